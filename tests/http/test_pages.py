"""The pages that the data keeps resident, whatever the kernel's page."""
import random

import pytest

from support.client import filler_item
from support.preload import preloading
from support.server import EMULATOR, KIB, MIB, SANITIZED


@pytest.fixture(scope="module")
def unmeasured(tmp_path_factory):
    """The environment in which the store's own accounts are all that holds the server to its limit.
    Measuring would make up for their errors, and take an emulator for part of the process."""
    return None if SANITIZED else preloading("hidden_status", tmp_path_factory.mktemp("library"))


@pytest.fixture
def container(start, tmp_path, unmeasured):
    def start_contained(limit):
        (tmp_path / "memory.max").write_text(f"{limit}\n")
        return start(cgroup_dir=tmp_path, env=unmeasured if EMULATOR else None)

    return start_contained


def allowance(server, client, limit):
    """The most that the process may have resident. Where that includes an emulator, which grows as
    it meets new code, the process is taken to start with 8 MiB."""
    if not EMULATOR:
        return limit
    for size in (10, 5000, 100 * KIB):
        client.fill(3, size, "warm:")
    client.delete("/keys?prefix=warm")
    client.memory()
    return limit + server.status_bytes("VmRSS") - 8 * MIB


def write_sizes(client, sizes, total, prefix):
    """Writes values of `sizes()` bytes until they add up to `total`, and returns their number."""
    written = 0
    while total > 0:
        lengths = [sizes()]
        while len(lengths) < 500 and sum(lengths) < min(total, 100 * KIB):
            lengths.append(sizes())
        items = [filler_item(f"{prefix}{written + number}", length, written + number)
                 for number, length in enumerate(lengths)]
        assert client.post("/batch/put", {"items": items}).status == 200
        written += len(lengths)
        total -= sum(lengths)
    return written


def test_a_few_large_values_cost_no_small_one_its_place(container):
    client = container(512 * MIB).client()
    client.fill(10_000, 100)
    for number in range(5):
        assert client.put(f"/keys/large:{number}", bytes(900_000)).status == 201
    assert (client.stats()["keys"], client.stats()["evicted_keys"]) == (10_005, 0)


@pytest.mark.parametrize("size", [10, 1000, 15_000, 20_000, 70_000, 230_000, 270_000, 900_000])
def test_a_key_costs_little_more_than_its_value(cache, size):
    cache.put("/keys/k", bytes(size))
    assert size < cache.fetch("/meta/k")["memory_usage"] <= size * 1.1 + 64


@pytest.mark.parametrize("size", [KIB, 1055, 4 * KIB, 16 * KIB, 20 * KIB, 40 * KIB, 64 * KIB])
def test_a_full_cache_is_mostly_payload(start, size):
    budget = 4 * MIB
    client = start(maxmemory=budget).client()
    write_sizes(client, lambda: size, budget, "sixteen:byte")
    stats = client.stats()
    assert stats["evicted_keys"] > 0
    assert stats["keys"] * size >= 0.85 * budget


def test_a_small_container_fills_with_many_sizes_and_stays_within_its_limit(container):
    server = container(32 * MIB)
    client = server.client()
    most = allowance(server, client, 0.9 * 32 * MIB)
    budget = client.memory()["maxmemory"]
    chance = random.Random(3)

    def any_size():
        return int(2 ** chance.uniform(3, 18))

    written = write_sizes(client, any_size, 0.85 * budget, "first:")
    assert client.stats()["keys"] == written
    for turn, sizes in enumerate([any_size, lambda: chance.randrange(14_000), lambda: 700,
                                  lambda: 200 * KIB, any_size]):
        write_sizes(client, sizes, budget, f"{turn}:")
        memory = client.memory()
        assert memory["used_memory"] - memory["mem_not_counted_for_evict"] > 0.95 * budget
    assert SANITIZED or server.status_bytes("VmHWM") <= most


@pytest.mark.parametrize("size", [1000, 4000, 15_000])
def test_the_data_keeps_to_its_share_of_maxmemory_rss(start, unmeasured, size):
    """The allocator's records and the offcuts of its slabs come to megabytes here."""
    server = start(maxmemory=0, maxmemory_rss="100mb", maxmemory_clients="2mb", env=unmeasured)
    client = server.client()
    most = allowance(server, client, 100 * MIB)
    write_sizes(client, lambda: size, 95 * MIB, "key:")
    assert client.stats()["evicted_keys"] > 0
    assert client.memory()["used_memory_dataset"] > 80 * MIB
    assert SANITIZED or server.status_bytes("VmHWM") <= most
