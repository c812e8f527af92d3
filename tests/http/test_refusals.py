"""When the system refuses memory: at vm.max_map_count, and under ulimit -v and ulimit -d."""
import random
import resource
import signal
from itertools import count
from pathlib import Path

import pytest

from support.preload import preloading
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitizer ends the process at these limits")

LIMITS = ["vm.max_map_count", "RLIMIT_AS", "RLIMIT_DATA"]
ROOM = 40 * MIB


@pytest.fixture(scope="module")
def scarce_mappings(tmp_path_factory):
    return preloading("scarce_mappings", tmp_path_factory.mktemp("library"))


def mappings(server):
    return Path(f"/proc/{server.process.pid}/maps").read_bytes().count(b"\n")


def use_up_mappings(server, for_good=False):
    """For good, the server also loses each mapping that it gives up, and so its reserve."""
    server.process.send_signal(signal.SIGUSR2 if for_good else signal.SIGUSR1)
    most = int(Path("/proc/sys/vm/max_map_count").read_text())
    wait_until(lambda: mappings(server) > most, seconds=60)


@pytest.fixture
def limited(start, scarce_mappings):
    """Starts a server that the system lets have some tens of MiB, and a client of it."""
    def start_limited(limit, for_good=True, **settings):
        server = start(maxmemory="1gb", env=scarce_mappings, **settings)
        client = server.client()
        if limit == "vm.max_map_count":
            client.fill(ROOM // MIB, MIB, "first:", ttl="1h")
            use_up_mappings(server, for_good)
        else:
            most = server.status_bytes("VmSize" if limit == "RLIMIT_AS" else "VmData") + ROOM
            resource.prlimit(server.process.pid, getattr(resource, limit), (most, most))
        return server, client

    return start_limited


def put_until_stored(client, key, value):
    wait_until(lambda: client.put(f"/keys/{key}", value).status == 201, what=f"stored {key}")


@pytest.mark.parametrize("size", [20 * KIB, MIB])
def test_scattered_large_values_take_few_mappings(server, client, size):
    before = mappings(server)
    client.fill(100, size)
    client.post("/batch/delete", {"keys": [f"key:{number}" for number in range(0, 100, 2)]})
    client.post("/admin/purge")
    assert client.stats()["keys"] == 50
    assert mappings(server) < before + 10


@pytest.mark.parametrize("policy", ["allkeys-lru", "volatile-ttl"])
@pytest.mark.parametrize("limit", LIMITS)
def test_large_writes_evict_and_the_cause_is_logged(limited, limit, policy):
    server, client = limited(limit, maxmemory_policy=policy)
    value = random.Random(1).randbytes(MIB)
    assert {client.put(f"/keys/{number}?ttl=1h", value).status for number in range(100)} == {201}
    assert client.get("/keys/99").body == value
    stats = client.stats()
    assert stats["evicted_keys"] > 0 and stats["keys"] * MIB >= ROOM / 2
    wait_until(lambda: f"the likely cause is {limit}" in server.log())
    assert server.log().count("the system refused memory") <= 3
    assert server.client().get("/healthz").status == 200


@pytest.mark.parametrize("limit", LIMITS)
def test_writes_recover_as_sizes_shift(limited, limit):
    _, client = limited(limit, for_good=False)
    chance = random.Random(2)
    keys = count()

    def write_large():
        for _ in range(40):
            put_until_stored(client, next(keys), bytes(chance.randrange(20 * KIB, 3 * MIB)))

    write_large()
    for size in (1000, 3000):
        for _ in range(ROOM // (200 * size)):
            batch = {"items": [{"key": str(next(keys)), "value": "v" * size} for _ in range(200)]}
            wait_until(lambda: client.post("/batch/put", batch).status == 200)
        assert client.memory()["used_memory_dataset"] > ROOM / 2
    write_large()
    wait_until(lambda: client.put("/keys/chunked", iter([b"v" * MIB] * 3)).status == 201)
    assert client.get("/keys/chunked").body == b"v" * 3 * MIB
    assert client.memory()["used_memory_dataset"] > ROOM / 3


@pytest.mark.parametrize("limit", LIMITS)
def test_noeviction_refuses_serves_the_rest_and_recovers(limited, limit):
    server, client = limited(limit, maxmemory_policy="noeviction")
    stored = next(number for number in range(100)
                  if client.put(f"/keys/{number}", bytes(MIB)).status != 201)
    assert client.put("/keys/0", b"v" * MIB).problem == (503, "allocation_failed")
    assert {server.client().get(f"/keys/{number}").body for number in range(stored)} == {bytes(MIB)}
    wait_until(lambda: f"the likely cause is {limit}" in server.log())
    client.delete("/keys/1")
    assert client.put("/keys/0", b"v" * MIB).status == 204
    assert client.stats()["evicted_keys"] == 0


@pytest.mark.parametrize("small_keys", [0, 500, 40_000])
def test_writes_go_on_at_the_map_count_and_cost_no_key(start, scarce_mappings, small_keys):
    server = start(maxmemory="1gb", env=scarce_mappings)
    client = server.client()
    client.fill(small_keys, 1000)
    value = random.Random(3).randbytes(2_000_000)
    for size in (100_000, len(value), len(value)):
        use_up_mappings(server)
        keys = [f"/keys/{size}:{number}" for number in range(40)]
        assert {client.put(key, value[:size]).status for key in keys} <= {201, 204}
        assert client.get(keys[0]).body == value[:size]
    assert {client.put(key, iter([value] * 2)).status for key in keys} == {204}
    assert client.get(keys[0]).body == value * 2
    assert client.stats()["keys"] == small_keys + 80
    wait_until(lambda: "the likely cause is vm.max_map_count" in server.log())


def test_small_keys_are_not_evicted_for_a_block_that_they_bring_no_nearer(start, scarce_mappings):
    """A few large values fit in what is mapped. They have no TTL, since evicting one would help."""
    server = start(maxmemory="1gb", maxmemory_policy="volatile-random", env=scarce_mappings)
    client = server.client()
    client.fill(40_000, 1000, ttl="1h")
    use_up_mappings(server, for_good=True)
    statuses = [client.put(f"/keys/{number}", bytes(2_000_000)).status for number in range(60)]
    assert 503 in statuses
    assert client.stats()["evicted_keys"] < 200


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_large_writes_among_small_keys_evict_about_what_they_need(limited, limit):
    _, client = limited(limit)
    client.fill(28_000, 1000)
    for number in range(40):
        wait_until(lambda: client.put(f"/keys/{number % 3}", bytes(2_000_000)).status < 300)
    assert client.stats()["evicted_keys"] < 14_000


def test_room_that_small_values_have_left_serves_large_ones(limited):
    _, client = limited("RLIMIT_AS", maxmemory_policy="noeviction")
    client.put("/keys/kept", "v")
    client.fill(ROOM // 2 // 3500, 3500)
    assert client.put("/keys/large", bytes(ROOM // 2)).status == 503
    client.delete("/keys?prefix=key")
    put_until_stored(client, "large", bytes(ROOM // 2))
    assert client.get("/keys/kept").body == b"v"


def test_nothing_is_evicted_for_a_value_that_the_system_will_never_allow(limited):
    _, client = limited("RLIMIT_AS")
    client.fill(20, MIB)
    for _ in range(3):
        assert client.put("/keys/large", bytes(ROOM + 10 * MIB)).problem == (
            503, "allocation_failed")
    assert client.stats()["keys"] == 20


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_snapshots_are_saved_with_no_mapping_to_be_had(limited, start, tmp_path, appendonly):
    server, client = limited("vm.max_map_count", dir=tmp_path / "data", appendonly=appendonly)
    for _ in range(3):
        assert client.post("/admin/snapshot").status == 200
    keys = client.stats()["keys"]
    server.kill()
    client = start(dir=tmp_path / "data", maxmemory="1gb").client()
    wait_until(lambda: client.stats()["keys"] == keys)
