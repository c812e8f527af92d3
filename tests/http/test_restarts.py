"""With unchanged settings, a restart gives exactly the keys there were, within the container.
RESTART_SEEDS=N tries N histories for each case of the property test."""
import base64
import functools
import os
import random

import pytest

from support.client import filler
from support.disk import container, values, wait_for_stats
from support.documents import documents, order, reading
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

POLICIES = ["noeviction", "allkeys-lru", "allkeys-lfu", "allkeys-random", "allkeys-adaptive",
            "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"]
CONTAINER = 32 * MIB


def list_keys(client):
    keys, cursor = [], ""
    while cursor is not None:
        page = client.fetch(f"/keys?count=1000&cursor={cursor}")
        keys += page["keys"]
        cursor = page["cursor"]
    return sorted(keys)


def contents(client):
    """Every key, how many have a TTL, and the ETag and kind of TTL of a hundred."""
    keys = list_keys(client)
    sample = [(client.call("HEAD", f"/keys/{key}").headers["ETag"],
               client.fetch(f"/ttl/{key}")["ttl_ms"] is None)
              for key in keys[::len(keys) // 100 + 1]]
    return keys, client.stats()["expires"], sample


def restart(disk, server, client, settings):
    before = contents(client)
    server.stop()
    server, client = disk.start(**settings)
    peak = server.status_bytes("VmHWM")
    assert client.stats()["evicted_keys"] == 0
    assert contents(client) == before
    # A sanitizer's own memory dwarfs the server's.
    assert SANITIZED or "cgroup_dir" not in settings or peak <= CONTAINER * 0.9
    return server, client


def put_batch(client, sizes, ttl=None, make=filler):
    items = [{"key": key, "value_base64": base64.b64encode(make(size, number)).decode(), "ttl": ttl}
             for number, (key, size) in enumerate(sizes.items())]
    return client.post("/batch/put", {"items": items}).status


def fill_up(client, prefix, size, ttl=None):
    """Until no more fits, or keys are evicted. Returns the keys."""
    keys = []
    for step in min(1000, 200 * KIB // size + 1), 20, 1:
        while client.stats()["evicted_keys"] == 0:
            batch = [f"{prefix}{len(keys) + number}" for number in range(step)]
            if put_batch(client, dict.fromkeys(batch, size), ttl) != 200:
                break
            keys += batch
    return keys


def delete(client, keys):
    for first in range(0, len(keys), 1000):
        assert client.post("/batch/delete", {"keys": keys[first:first + 1000]}).status == 200


class History:
    """Random changes that keep a cache about full."""

    def __init__(self, seeded, server):
        self.random = seeded
        self.server = server
        self.client = server.client()
        self.room = self.client.memory()["maxmemory"]

    def ttl(self):
        return self.random.choice([None, None, 3600, 7200])

    def some_keys(self, most):
        keys = list_keys(self.client)
        return self.random.sample(keys, min(len(keys), most))

    def kind_of_value(self):
        """A size, and what makes values of that size."""
        return int(self.room / 2 ** self.random.uniform(3, 13)), filler

    def pour(self):
        size, make = self.kind_of_value()
        prefix, ttl = f"{self.random.randrange(6)}:", self.ttl()
        step = max(1, min(500, min(self.room // 8, 256 * KIB) // (size + 64)))
        for first in range(0, int(self.room * self.random.uniform(0.2, 1.2)) // (size + 64), step):
            keys = [f"{prefix}{first + number}" for number in range(step)]
            if put_batch(self.client, dict.fromkeys(keys, size), ttl, make) != 200:
                break

    def swap(self):
        """A batch that fits only as a whole."""
        size = min(self.room // 4, 700 * KIB)
        self.client.put("/keys/large:b", "v" * size)
        self.pour()
        put_batch(self.client, {"large:a": size, "large:b": 0}, self.ttl())
        put_batch(self.client, {"large:b": size, "large:a": 0}, self.ttl())

    def change_ttls(self):
        change = self.random.choice(["none", "1h", "3h"])
        for key in self.some_keys(150):
            self.client.put(f"/ttl/{key}?ttl={change}")

    def expire(self):
        keys = self.some_keys(30)
        brief = [key for key in keys if self.client.put(f"/ttl/{key}?ttl=1ms").status < 300]
        wait_until(lambda: all(self.client.get(f"/ttl/{key}").status == 404 for key in brief))

    def thin_out(self):
        share = self.random.random()
        delete(self.client, [key for key in list_keys(self.client) if self.random.random() < share])

    def invalidate(self):
        self.client.delete(f"/keys?prefix={self.random.randrange(6)}:")

    def flush(self):
        assert self.client.post("/admin/flush").status == 200

    def pour_during_a_snapshot(self):
        asker = self.server.raw().send_head("POST", "/admin/snapshot")
        self.pour()
        assert asker.read_reply("POST", "/admin/snapshot").status == 200

    def run(self, steps):
        changes = {self.pour: 5, self.swap: 2, self.change_ttls: 2, self.expire: 1,
                   self.thin_out: 2, self.invalidate: 1, self.flush: 0.3,
                   self.pour_during_a_snapshot: 2}
        for change in self.random.choices(list(changes), list(changes.values()), k=steps):
            change()
        self.pour_during_a_snapshot() if self.random.random() < 0.4 else self.pour()
        if self.random.random() < 0.5:
            self.change_ttls()


@functools.cache
def prose(shape, cipher):
    """Documents on end. Each cipher makes a language of them that has no word of the others."""
    text = b"".join(documents(2000, shape).values())
    return text.translate(bytes((byte + cipher) % 128 for byte in range(256)))


class DocumentHistory(History):
    """Its values compress, and keep changing shape, so that dictionaries come and go."""

    def __init__(self, seeded, server):
        super().__init__(seeded, server)
        self.room *= 3

    def kind_of_value(self):
        text = prose(self.random.choice([order, reading]), self.random.randrange(4))

        def make(size, _):
            start = self.random.randrange(len(text) - size)
            return text[start:start + size]

        return int(2 ** self.random.uniform(9, 14)), make


SEEDS = pytest.mark.parametrize("seed", range(int(os.environ.get("RESTART_SEEDS", 1))))


@SEEDS
@pytest.mark.parametrize("limit", ["maxmemory", "container"])
@pytest.mark.parametrize("appendonly", ["no", "yes"])
@pytest.mark.parametrize("policy", POLICIES)
def test_any_history_comes_back_whole(disk, tmp_path, policy, appendonly, limit, seed):
    seeded = random.Random(f"{policy} {appendonly} {limit} {seed}")
    settings = {"maxmemory_policy": policy, "appendonly": appendonly,
                "auto_aof_rewrite_percentage": seeded.choice([0, 100])}
    if limit == "maxmemory":
        settings["maxmemory"] = int(64 * KIB * 2 ** seeded.uniform(0, 6))
    else:
        # With no maxmemory, it is the resident limit that the cache runs into.
        settings |= container(tmp_path, CONTAINER) | {"maxmemory": seeded.choice(["auto", 0])}
    server, client = disk.start(**settings)
    for _ in range(2 if limit == "maxmemory" else 1):
        history = History(seeded, server)
        history.room = history.room or 17 * MIB
        history.run(steps=6 if limit == "maxmemory" else 3)
        wait_for_stats(client, rdb_bgsave_in_progress=0)
        server, client = restart(disk, server, client, settings)


@SEEDS
@pytest.mark.parametrize("appendonly", ["no", "yes"])
@pytest.mark.parametrize("policy", ["noeviction", "allkeys-adaptive", "volatile-lru"])
def test_any_history_of_compressed_values_comes_back_whole(disk, policy, appendonly, seed):
    seeded = random.Random(f"{policy} {appendonly} {seed}")
    settings = {"maxmemory_policy": policy, "appendonly": appendonly,
                "maxmemory": int(MIB * seeded.uniform(1.2, 3))}
    server, client = disk.start(**settings)
    DocumentHistory(seeded, server).pour()
    adopted = 0
    for _ in range(2):
        DocumentHistory(seeded, server).run(steps=6)
        client.configure(compression="no")  # or it might evict for a dictionary meanwhile
        adopted += client.stats()["compression_adopted_dictionaries"]
        server, client = restart(disk, server, client, settings | {"compression": "no"})
        client.configure(compression="auto")
    assert adopted > 0


@pytest.mark.parametrize("ttl", [3600, None])
def test_a_batch_that_fits_only_as_a_whole_costs_no_key(disk, ttl):
    settings = {"maxmemory": "2mb", "maxmemory_policy": "volatile-lru", "appendonly": "yes"}
    server, client = disk.start(**settings)
    client.put("/keys/b", "v" * 500_000)
    client.fill(150, 10_000, ttl=ttl)
    assert put_batch(client, {"a": 500_000, "b": 0}) == 200
    for number in range(150):
        client.delete(f"/ttl/key:{number}")
    assert restart(disk, server, client, settings)[1].stats()["keys"] > 145


@pytest.mark.parametrize("activedefrag", ["yes", "no"])
def test_a_container_that_was_refilled_with_larger_values_loads(disk, tmp_path, activedefrag):
    settings = {"maxmemory_policy": "noeviction", "appendonly": "yes",
                "activedefrag": activedefrag, **container(tmp_path, CONTAINER)}
    server, client = disk.start(**settings)
    keys = fill_up(client, "small:", 200)
    delete(client, [key for number, key in enumerate(keys) if number % 5])
    assert len(fill_up(client, "large:", 2000)) > 300
    restart(disk, server, client, settings)


@pytest.mark.parametrize("size, maxmemory", [(1, "4mb"), (100, "600kb"), (700, "200kb")])
def test_a_cache_filled_to_its_last_byte_loads_under_any_seed(disk, size, maxmemory):
    settings = {"maxmemory": maxmemory, "maxmemory_policy": "allkeys-lru"}
    server, client = disk.start(**{**settings, "maxmemory_policy": "noeviction"})
    keys = fill_up(client, "", size)
    for key in keys[:2100]:
        client.put(f"/ttl/{key}?ttl=1h")
    for _ in range(8):
        server.stop()
        server, client = disk.start(**settings)
        memory = client.memory()
        assert client.stats()["keys"] == len(keys)
        assert memory["used_memory"] - memory["mem_not_counted_for_evict"] <= memory["maxmemory"]


@pytest.mark.parametrize("policy", ["allkeys-lru", "noeviction"])
@pytest.mark.parametrize("count, size", [(4, 14 * MIB), (2, 40 * MIB), (60, 900 * KIB),
                                         (40_000, 1000)])
def test_a_file_from_larger_limits_never_passes_the_ceiling(disk, tmp_path, policy, count, size):
    server, client = disk.start()
    if size < MIB:
        client.fill(count, size)
    else:
        for number in range(count):
            assert client.put(f"/keys/key:{number}", b"v" * size).status == 201
    server.stop()
    settings = {"maxmemory_policy": policy, **container(tmp_path, CONTAINER)}
    if policy == "noeviction":
        assert "holds more than fits" in disk.refusal(**settings)
        return
    server, client = disk.start(**settings)
    assert SANITIZED or server.status_bytes("VmHWM") <= CONTAINER * 0.9
    room = client.memory()["maxmemory"]
    assert room * 0.7 // size <= client.stats()["keys"] <= room // size


def test_only_what_a_larger_log_ends_with_has_to_fit(disk):
    server, client = disk.start(appendonly="yes")
    client.fill(2000, 4000, ttl="1h")
    for number in range(100):
        client.delete(f"/ttl/key:{number}")
    server.stop()
    server, client = disk.start(maxmemory="1mb", maxmemory_policy="volatile-lru")
    assert None not in values(client, *(f"key:{number}" for number in range(100)))


def test_small_values_that_lay_together_fit_again_among_large_ones(disk):
    settings = {"maxmemory": 0, "maxmemory_rss": "160mb", "maxmemory_policy": "noeviction"}
    server, client = disk.start(**settings)
    client.fill(1000, 2000, "small:")
    large, count = filler(63 * KIB), 1000
    while (status := client.put(f"/keys/{count}", large).status) == 201:
        count += 1
    assert (status, count > 2500) == (507, True)
    server.process.terminate()
    assert server.process.wait(120) == 0
    assert disk.start(**settings)[1].stats()["keys"] == count
