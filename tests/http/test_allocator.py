"""Defrag, lazy freeing and returning pages, as a client sees them."""
import pytest

from support.client import filler
from support.connections import stall_reader
from support.disk import values
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

EAGER = {"active_defrag_ignore_bytes": "1mb", "active_defrag_cycle_min": 25}
COUNT = 2000
SIZE = 3500
KEPT = [f"key:{number}" for number in range(0, COUNT, 8)]
KEPT_VALUES = [filler(SIZE, number) for number in range(0, COUNT, 8)]


def fragment(client):
    """Leaves every eighth key, and so one in each slab."""
    client.put("/keys/ballast", bytes(2 * MIB))  # the sanitized build scales its holes to the data
    client.fill(COUNT, SIZE)
    doomed = [f"key:{number}" for number in range(COUNT) if number % 8]
    for first in range(0, len(doomed), 1000):
        client.post("/batch/delete", {"keys": doomed[first:first + 1000]})


def waste(client):
    return client.memory()["allocator_frag_bytes"]


def large_page_allowance(client):
    """What an empty server wastes, where jemalloc's pages of 64 KiB make that over a megabyte."""
    empty = waste(client)
    return empty if empty > MIB else 0


def test_defrag_is_on_by_default_keeps_values_and_stops(client):
    allowance = large_page_allowance(client)
    fragment(client)
    wait_until(lambda: waste(client) - allowance < 3 * MIB
               and not client.memory()["active_defrag_running"])
    assert client.stats()["active_defrag_hits"] > 0
    assert values(client, *KEPT) == KEPT_VALUES


@pytest.mark.parametrize("name, holding, releasing", [
    ("activedefrag", "no", "yes"),
    ("active-defrag-ignore-bytes", "100mb", "1mb"),
    ("active-defrag-threshold-lower", 1000, 10),
])
def test_a_setting_holds_defrag_back(start, name, holding, releasing):
    client = start(**{**EAGER, "active_defrag_threshold_upper": 1000,
                      name.replace("-", "_"): holding}).client()
    fragment(client)
    client.put("/keys/clock?ttl=250ms")
    wait_until(lambda: client.stats()["expired_keys"], what="a few ticks")
    assert client.stats()["active_defrag_hits"] == 0
    before = waste(client)
    client.configure(**{name: releasing})
    wait_until(lambda: waste(client) < before / 2)


def test_values_being_sent_survive_defrag(start):
    server = start(activedefrag="no", **EAGER)
    client = server.client()
    allowance = large_page_allowance(client)
    fragment(client)
    reader = server.raw(receive_buffer=4 * KIB)
    targets = [f"/keys/{key}" for key in KEPT]
    for target in targets:
        reader.send_head("GET", target)
    wait_until(lambda: client.stats()["client_socket_bytes"] > 0)
    client.configure(activedefrag="yes")
    wait_until(lambda: waste(client) - allowance < 2 * MIB)
    assert [reader.read_reply("GET", target).body for target in targets] == KEPT_VALUES


def delete(client):
    client.delete("/keys/k")


def overwrite(client):
    client.put("/keys/k", b"small")


def expire(client):
    client.put("/ttl/k?ttl=1ms")


def evict(client):
    client.configure(maxmemory="2mb")


@pytest.mark.parametrize("lazy", [True, False])
@pytest.mark.parametrize("setting, remove", [("user_del", delete), ("server_del", overwrite),
                                             ("expire", expire), ("eviction", evict)])
def test_each_lazyfree_setting_governs_its_kind_of_removal(start, setting, remove, lazy):
    names = ["user_del", "server_del", "expire", "eviction"]
    settings = {f"lazyfree_lazy_{name}": lazy == (name == setting) for name in names}
    client = start(**settings).client()
    client.put("/keys/k", bytes(3 * MIB))
    remove(client)
    wait_until(lambda: client.memory()["used_memory"] < 2 * MIB)
    memory = client.memory()
    assert (memory["lazyfreed_objects"], memory["lazyfree_pending_objects"]) == (lazy, 0)


def test_a_value_deleted_while_it_is_sent_is_freed_afterwards(server, client):
    client.put("/keys/k", bytes(3 * MIB))
    reader = stall_reader(server, "k")
    delete(client)
    assert client.get("/keys/k").status == 404
    assert client.memory()["used_memory"] > 3 * MIB
    reader.close()
    wait_until(lambda: client.memory()["used_memory"] < 2 * MIB)


def test_pages_return_to_the_system_while_idle(client):
    before = client.memory()["used_memory_rss"]
    client.fill(2000, 10_000, ttl="200ms")
    wait_until(lambda: client.stats()["keys"] == 0)
    assert client.memory()["used_memory_dataset"] == 0
    # A sanitizer keeps freed memory, to catch its use.
    wait_until(lambda: SANITIZED or client.memory()["used_memory_rss"] < before + 3 * MIB)


def test_purge_returns_free_pages_at_once(start):
    client = start(hz=1).client()
    client.put("/keys/k", bytes(800 * KIB))
    client.delete("/keys/k")
    reply = client.post("/admin/purge").json
    assert reply["used_memory_rss"] == pytest.approx(client.memory()["used_memory_rss"], abs=MIB)
    assert SANITIZED or reply["released_bytes"] > 500 * KIB
