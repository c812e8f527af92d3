"""maxmemory and the eight policies."""
import random

import pytest

from support.client import filler
from support.server import KIB, MIB
from support.waiting import wait_until

ALLKEYS = ["allkeys-lru", "allkeys-lfu", "allkeys-random"]
VOLATILE = ["volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"]
SIZE = 4000  # some 250 of these fill the cache


@pytest.fixture
def small(start):
    """Starts a cache of 1 MiB."""
    return lambda policy: start(maxmemory=MIB, maxmemory_policy=policy).client()


def counted_bytes(client):
    memory = client.memory()
    return memory["used_memory"] - memory["mem_not_counted_for_evict"]


def count(client, prefix):
    return len(client.fetch(f"/keys?prefix={prefix}&count=1000")["keys"])


def fill_until_refused(client):
    for number in range(MIB // SIZE):
        reply = client.put(f"/keys/full:{number}", filler(SIZE, number))
        if reply.status != 201:
            return reply
    pytest.fail("more than maxmemory was stored")


@pytest.mark.parametrize("policy", ALLKEYS + VOLATILE)
def test_every_write_succeeds_and_the_data_stays_within_maxmemory(small, policy):
    client = small(policy)
    chance = random.Random(6)
    for number in range(100):
        value = chance.randbytes(chance.choice([10, 1000, 20 * KIB, 200 * KIB]))
        assert client.put(f"/keys/{number}?ttl=1h", value).status == 201
        assert client.get(f"/keys/{number}").body == value
        client.fill(30, 100, f"{number}:", ttl="1h")
        assert counted_bytes(client) <= MIB
    stats = client.stats()
    assert stats["evicted_keys"] == 3100 - stats["keys"] > 0
    assert counted_bytes(client) > 0.7 * MIB


@pytest.mark.parametrize("policy", ["allkeys-lru", "allkeys-lfu", "volatile-lru", "volatile-lfu"])
def test_keys_in_use_outlast_the_others(small, policy):
    client = small(policy)
    client.fill(20, SIZE, "hot:", ttl="1h")
    for turn in range(40):
        client.post("/batch/get", {"keys": [f"hot:{number}" for number in range(20)]})
        client.fill(20, SIZE, f"cold:{turn}:", ttl="1h")
    assert client.stats()["evicted_keys"] > 500
    assert count(client, "hot:") >= 18


@pytest.mark.parametrize("policy, survivors", [("allkeys-lfu", range(18, 21)),
                                               ("allkeys-lru", range(3)),
                                               ("allkeys-random", range(8))])
def test_only_lfu_keeps_once_popular_keys_through_a_scan(start, policy, survivors):
    client = start(maxmemory=MIB, maxmemory_policy=policy, lfu_decay_time=0).client()
    client.fill(20, SIZE, "hot:")
    client.post("/batch/get", {"keys": [f"hot:{number}" for number in range(20)] * 10})
    client.fill(1500, SIZE, "scan:")
    assert count(client, "hot:") in survivors


def test_volatile_ttl_evicts_what_would_expire_soonest(small):
    client = small("volatile-ttl")
    client.fill(50, SIZE, "late:", ttl="7d")
    client.fill(600, SIZE, "soon:", ttl="1h")
    assert client.stats()["evicted_keys"] > 300
    assert count(client, "late:") >= 45


@pytest.mark.parametrize("policy", VOLATILE)
def test_a_volatile_policy_never_evicts_a_key_without_a_ttl(small, policy):
    client = small(policy)
    client.fill(100, SIZE, "lasting:")
    client.fill(400, SIZE, "passing:", ttl="1h")
    passing = count(client, "passing:")
    assert client.put("/keys/large", bytes(800 * KIB)).problem == (507, "out_of_memory")
    assert count(client, "passing:") == passing > 0
    reply = fill_until_refused(client)
    assert reply.problem == (507, "out_of_memory") and "with a TTL" in reply.detail
    assert (count(client, "lasting:"), count(client, "passing:")) == (100, 0)


def test_noeviction_refuses_writes_and_serves_the_rest(small):
    client = small("noeviction")
    client.put("/keys/a?ttl=1h", "old")
    reply = fill_until_refused(client)
    assert reply.problem == (507, "out_of_memory")
    assert all(part in reply.detail for part in ["noeviction", "maxmemory", str(MIB), str(SIZE)])
    assert client.put("/keys/a", bytes(2 * SIZE)).status == 507
    old = client.get("/keys/a")
    assert old.body == b"old" and "TTL" in old.headers
    assert client.put("/keys/full:0", filler(SIZE, 1)).status == 204
    assert client.delete("/keys/full:1").status == 204
    assert client.put("/keys/b", filler(SIZE)).status == 201
    assert (client.stats()["evicted_keys"], client.stats()["refused_writes"]) == (0, 2)
    assert counted_bytes(client) <= MIB


@pytest.mark.parametrize("value", [bytes(MIB), [bytes(300 * KIB)] * 4], ids=["whole", "chunked"])
def test_nothing_is_evicted_for_a_write_that_is_refused(small, value):
    client = small("allkeys-lru")
    client.fill(200, SIZE)
    reply = client.put("/keys/key:0", value if isinstance(value, bytes) else iter(value))
    assert reply.problem == (413, "value_too_large") and "maxmemory" in reply.detail
    assert client.put("/keys/key:0", bytes(MIB // 2), {"If-None-Match": "*"}).status == 412
    assert (count(client, "key:"), client.fetch("/meta/key:0")["size"]) == (200, SIZE)


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-random"])
def test_expired_keys_give_way_before_live_ones(start, policy):
    client = start(maxmemory=MIB, maxmemory_policy=policy, hz=1).client()
    client.fill(100, SIZE, "live:")
    client.fill(100, SIZE, "due:", ttl="50ms")
    wait_until(lambda: count(client, "due:") == 0)
    client.fill(100, SIZE, "new:")
    assert (count(client, "live:"), client.stats()["evicted_keys"]) == (100, 0)


def test_a_lowered_maxmemory_is_reached_without_any_write(client):
    client.fill(8000, 1000)
    client.configure(maxmemory="1mb")
    wait_until(lambda: counted_bytes(client) <= MIB)
    assert 500 < client.stats()["keys"] == 8000 - client.stats()["evicted_keys"]


def test_a_new_policy_applies_to_the_keys_already_there(small):
    client = small("noeviction")
    fill_until_refused(client)
    client.post("/batch/get", {"keys": [f"full:{number}" for number in range(10, 20)] * 20})
    client.configure(maxmemory_policy="allkeys-lfu")
    client.fill(500, SIZE)
    assert client.stats()["evicted_keys"] >= 499
    assert len(client.fetch("/keys?match=full:1?")["keys"]) >= 9
