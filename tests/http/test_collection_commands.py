"""Hashes, lists, sets and sorted sets, in what a comparison with Redis cannot show."""
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import pytest

from support.commands import CommandError, Commands
from support.server import KIB, MIB
from support.waiting import wait_until

ADD = {"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}
READ = {b"hash": ["HGETALL"], b"list": ["LRANGE", 0, -1], b"set": ["SMEMBERS"],
        b"zset": ["ZRANGE", 0, -1, "WITHSCORES"], b"none": ["GET"]}
RANDOM = {"hash": "HRANDFIELD", "set": "SRANDMEMBER", "zset": "ZRANDMEMBER"}
SCAN = {"hash": "HSCAN", "set": "SSCAN", "zset": "ZSCAN"}
REMOVE = {"hash": "HDEL", "set": "SREM", "zset": "ZREM"}
PACKED, TREE = 20, 300  # lengths on either side of the change of form
LARGE = "x" * (40 * KIB)

# Each works on the keys of `fill_all`.
GROWING = [
    ["HSET", "hash", "m0", "1", "new", LARGE], ["HMSET", "hash", "new", LARGE],
    ["HSETNX", "hash", "new", LARGE], ["HINCRBY", "hash", LARGE, 1],
    ["HINCRBYFLOAT", "hash", LARGE, 0.5], ["LPUSH", "list", "new", LARGE], ["RPUSH", "list", LARGE],
    ["LPUSHX", "list", LARGE], ["RPUSHX", "list", LARGE], ["LSET", "list", 3, LARGE],
    ["LINSERT", "list", "AFTER", "m3", LARGE], ["SADD", "set", "new", LARGE],
    ["ZADD", "zset", 99, "m0", 1, LARGE], ["ZINCRBY", "zset", 1, LARGE + "y"],
]
SHRINKING = [
    ["HDEL", "hash", "m0", "m9"], ["LPOP", "list"], ["RPOP", "list", 2], ["BLPOP", "list", 1],
    ["BRPOP", "list", 1], ["LMPOP", 1, "list", "LEFT"], ["BLMPOP", 1, 1, "list", "RIGHT"],
    ["LREM", "list", 0, "m9"], ["LTRIM", "list", 1, -2], ["SREM", "set", "m0", "m9"],
    ["SPOP", "set"], ["SPOP", "set", 3], ["ZREM", "zset", "m9"],
    ["ZREMRANGEBYLEX", "zset", "-", "[m0"], ["ZPOPMIN", "zset"], ["ZPOPMAX", "zset", 2],
    ["BZPOPMIN", "zset", 1], ["BZPOPMAX", "zset", 1], ["ZMPOP", 1, "zset", "MIN"],
    ["BZMPOP", 1, 1, "zset", "MAX"], ["ZREMRANGEBYRANK", "zset", 1, 2],
    ["ZREMRANGEBYSCORE", "zset", 3, 6],
]
STORING = [
    ["SUNIONSTORE", "target", "set"], ["SINTERSTORE", "target", "set", "set"],
    ["SDIFFSTORE", "target", "set", "none"], ["ZUNIONSTORE", "target", 2, "zset", "set"],
    ["ZINTERSTORE", "target", 2, "zset", "set"], ["ZDIFFSTORE", "target", 2, "zset", "none"],
    ["ZRANGESTORE", "target", "zset", 0, -1],
]


@pytest.fixture
def redis(cache):
    return Commands(cache)


def names(numbers):
    return [b"m%d" % number for number in numbers]


def fill(redis, kind, key, members):
    for first in range(0, len(members), 5000):
        elements = ({"hash": [member, member], "zset": [0, member]}.get(kind, [member])
                    for member in members[first:first + 5000])
        redis(ADD[kind], key, *(word for element in elements for word in element))


def fill_all(redis, length):
    """A key of each type, named after it."""
    for kind in ("hash", "list", "set"):
        fill(redis, kind, kind, names(range(length)))
    redis("ZADD", "zset", *(word for pair in enumerate(names(range(length))) for word in pair))


def contents(redis, keys=(*ADD, "target")):
    ways = [READ[kind] for kind in redis.pipeline([["TYPE", key] for key in keys])]
    return redis.pipeline([[way[0], key, *way[1:]] for key, way in zip(keys, ways)])


# ---- A full cache ----

def overfull(start, prepare):
    """A cache that holds more than it may, so that it stays full whatever is removed."""
    client = start(maxmemory_policy="noeviction", compression="no").client()
    redis = Commands(client)
    prepare(redis)
    client.fill(20, 100 * KIB)
    client.configure(maxmemory=MIB)
    assert redis.error("SADD", "new", "m").startswith("OOM ")
    return redis


@pytest.mark.parametrize("length", [PACKED, TREE])
def test_a_full_cache_refuses_all_of_a_command_that_adds(start, length):
    redis = overfull(start, lambda redis: fill_all(redis, length))
    before = contents(redis)
    moving = [["LMOVE", "list", "target", "LEFT", "LEFT"], ["RPOPLPUSH", "list", "target"],
              ["BLMOVE", "list", "target", "LEFT", "LEFT", 1]]
    # A tree's leaves follow from a random key, and can shrink by more than the new key takes.
    moving += [["SMOVE", "set", "target", "m3"]] * (length == PACKED)
    for command in GROWING + STORING + moving:
        assert redis.error(*command).startswith("OOM "), command[0]
        assert contents(redis) == before, command[0]


@pytest.mark.parametrize("length", [PACKED, TREE])
def test_a_full_cache_takes_every_command_that_removes(start, length):
    redis = overfull(start, lambda redis: fill_all(redis, length))
    for command in SHRINKING:
        before = sum(map(len, contents(redis, list(ADD))))
        redis(*command)
        assert sum(map(len, contents(redis, list(ADD)))) < before, command


def test_a_full_cache_takes_large_removals_and_unions(start):
    def prepare(redis):
        fill_all(redis, 8000)
        fill(redis, "list", "turns", [b"keep", b"drop"] * 4000)

    redis = overfull(start, prepare)
    assert len(redis("ZUNION", 2, "zset", "set")) == 8000
    popped = redis("SPOP", "set", 5000)
    assert sorted(popped + redis("SMEMBERS", "set")) == sorted(names(range(8000)))
    assert redis("ZPOPMIN", "zset", 5000)[::2] == names(range(5000))
    assert redis("ZCARD", "zset") == 3000
    assert redis("HDEL", "hash", *names(range(0, 8000, 2))) == 4000
    assert redis("LREM", "turns", 0, "drop") == 4000
    assert redis("LRANGE", "turns", 0, -1) == [b"keep"] * 4000


def test_a_move_that_finds_no_room_keeps_a_large_element(start, tmp_path):
    """With a log, removing it is a large edit."""
    client = start(dir=tmp_path, appendonly="yes", maxmemory_policy="noeviction").client()
    wait_until(lambda: client.get("/readyz").status == 200, what="the data")
    redis = Commands(client)
    redis("SADD", "set", "other", LARGE)
    client.fill(20, 100 * KIB)
    client.configure(maxmemory=MIB)
    assert redis.error("SMOVE", "set", "long" * 500, LARGE).startswith("OOM ")
    assert redis("SISMEMBER", "set", LARGE) == 1


def test_a_store_form_evicts_for_its_outcome_but_a_read_does_not(start):
    client = start(maxmemory=4 * MIB, maxmemory_policy="allkeys-lru", compression="no").client()
    redis = Commands(client)
    members = [b"%0200d" % number for number in range(5000)]
    client.fill(1200, 4000)
    fill(redis, "set", "set", members)
    evicted = client.stats()["evicted_keys"]
    assert sorted(redis("SUNION", "set", "none")) == members
    assert client.stats()["evicted_keys"] == evicted > 0
    assert redis("SUNIONSTORE", "target", "set", "none") == 5000
    assert client.stats()["evicted_keys"] > evicted
    assert redis("SINTERCARD", 2, "set", "target") == 5000


# ---- Deadlines ----

@pytest.mark.parametrize("length", [PACKED, TREE])
def test_edits_keep_a_deadline_and_store_forms_clear_it(redis, length):
    fill_all(redis, length)
    redis.pipeline([["EXPIRE", key, 5000] for key in ADD])
    moving = [["LMOVE", "list", "list", "LEFT", "RIGHT"], ["SMOVE", "set", "target", "new"]]
    for command in SHRINKING + GROWING + moving:
        redis(*command)
        assert min(redis.pipeline([["TTL", key] for key in ADD])) > 4000, command[0]
    fill_all(redis, length)
    for command in STORING:
        redis("SET", "target", "plain", "EX", 5000)
        assert redis(*command) > 0
        assert redis("TTL", "target") == -1, command[0]


# ---- Order ----

def test_small_hashes_and_sets_keep_the_order_of_insertion(redis):
    members = [b"30", b"b", b"2", b"a", b"100"]
    fill(redis, "hash", "hash", members)
    fill(redis, "set", "set", members)
    redis("HSET", "hash", "b", "changed")
    assert redis("HKEYS", "hash") == redis("SMEMBERS", "set") == members


def test_a_score_of_minus_zero_is_zero(redis):
    redis("ZADD", "zset", "-0", "b", 0, "a")
    assert redis("ZRANGE", "zset", 0, -1, "WITHSCORES") == [b"a", b"0", b"b", b"0"]


# ---- Scans ----

@pytest.mark.parametrize("kind", SCAN)
def test_a_scan_gives_what_stays_exactly_once_while_the_rest_changes(redis, kind):
    staying = names(range(1000))
    fill(redis, kind, "key", staying)
    seen, cursor, steps = Counter(), b"0", 0
    while steps == 0 or cursor != b"0":
        cursor, items = redis(SCAN[kind], "key", cursor, "COUNT", 50)
        seen.update(items[::1 if kind == "set" else 2])
        steps += 1
        fill(redis, kind, "key", [b"%d:%d" % (steps, number) for number in range(400)])
        redis(REMOVE[kind], "key", *(f"{steps - 2}:{number}" for number in range(400)))
    assert steps >= 20
    assert set(seen.values()) == {1} and seen.keys() >= set(staying)


# ---- Random members ----

def expect_even(counts, outcomes):
    """Pearson's statistic, with a bound that a fair draw passes less than once in 10^9 runs."""
    assert counts.keys() == set(outcomes)
    mean, freedom = counts.total() / len(counts), len(counts) - 1
    statistic = sum((count - mean) ** 2 / mean for count in counts.values())
    assert statistic < freedom + 2 * (21 * freedom) ** 0.5 + 42


@pytest.mark.parametrize("kind", RANDOM)
def test_random_members_are_fair_whatever_their_size(redis, kind):
    members = names(range(TREE)) + [b"%0700d" % number for number in range(5)]
    fill(redis, kind, "key", members)
    expect_even(Counter(redis(RANDOM[kind], "key", -15000)), members)
    samples = redis.pipeline([[RANDOM[kind], "key", 100]] * 120)
    assert {len(set(sample)) for sample in samples} == {100}
    expect_even(Counter(member for sample in samples for member in sample), members)


def test_every_member_and_every_pair_is_as_likely_as_any_other(redis):
    members = names(range(4))
    for command in ("SRANDMEMBER", "SPOP"):
        ones, pairs = (redis.pipeline([["SADD", "set", *members], [command, "set", *count]] * 500)
                       for count in ([], [2]))
        expect_even(Counter(ones[1::2]), members)
        expect_even(Counter(tuple(sorted(pair)) for pair in pairs[1::2]), combinations(members, 2))


def test_a_random_field_comes_with_its_own_value(redis):
    fill(redis, "hash", "hash", names(range(TREE)))
    for count in (-50, 50):
        items = redis("HRANDFIELD", "hash", count, "WITHVALUES")
        assert len(items) == 100 and items[::2] == items[1::2]


@pytest.mark.parametrize("count", [0, 1, TREE - 1, TREE, 2 ** 63 - 1])
def test_spop_takes_as_many_as_it_is_asked_for(redis, count):
    fill(redis, "set", "set", names(range(TREE)))
    popped = redis("SPOP", "set", count)
    assert len(popped) == min(count, TREE)
    assert sorted(popped + redis("SMEMBERS", "set")) == sorted(names(range(TREE)))
    assert redis("EXISTS", "set") == (count < TREE)


# ---- Limits ----

@pytest.mark.parametrize("kind", RANDOM)
def test_a_negative_count_has_limits(redis, kind):
    fill(redis, kind, "key", [LARGE])
    for count in (-1_000_001, -(2 ** 63 - 1), -10_000):
        assert "1000000 elements, and 256 MiB" in redis.error(RANDOM[kind], "key", count)
        assert redis(RANDOM[kind], "none", count) == []
    assert redis(RANDOM[kind], "key", -3) == [LARGE.encode()] * 3
    assert redis(RANDOM[kind], "key", 2 ** 63 - 1) == [LARGE.encode()]


def test_a_key_may_be_named_any_number_of_times_unless_its_scores_add_up(redis):
    redis("SADD", "set", "a")
    assert redis("SUNION", *["set"] * 40000) == redis("SINTER", *["set"] * 40000) == [b"a"]
    assert redis("ZUNION", 16, *["set"] * 16, "WITHSCORES") == [b"a", b"16"]
    assert "16 times" in redis.error("ZUNION", 17, *["set"] * 17)


def test_a_difference_with_many_small_sets(redis):
    fill(redis, "set", "set", names(range(5000)))
    small = [f"small:{number}" for number in range(1000)]
    redis.pipeline([["SADD", key, member] for key, member in zip(small, names(range(1000)))])
    rest = sorted(names(range(1000, 5000)))
    assert sorted(redis("SDIFF", "set", *small)) == redis("ZDIFF", 1001, "set", *small) == rest
    assert redis("SDIFFSTORE", "set", "set", *small) == 4000


def test_a_union_that_the_clients_memory_cannot_hold_is_refused_and_leaves_nothing(start):
    client = start(maxmemory_clients=4 * MIB).client()
    redis = Commands(client)
    before = client.memory()["used_memory"]
    for first in range(0, 10000, 1000):
        fill(redis, "set", "set", [b"%0400d" % number for number in range(first, first + 1000)])
    with pytest.raises(CommandError, match="maxmemory-clients"):
        redis("SUNION", "set", "none")
    assert redis("SINTERCARD", 1, "set") == 10000
    assert redis("DEL", "set") == 1
    wait_until(lambda: client.memory()["used_memory"] < before + MIB, what="the set's memory")


# ---- Slices ----

def test_long_reads_see_one_instant_while_another_client_writes(shared_server, redis):
    """At any instant the token is in exactly one of two sets, and exactly once in the list."""
    members = names(range(10000))
    fill(redis, "set", "left", members[:5000] + [b"token"])
    fill(redis, "set", "right", members[5000:])
    fill(redis, "list", "list", [b"token"] + members)
    moves = [["SMOVE", "left", "right", "token"], ["SMOVE", "right", "left", "token"]]

    def read():
        reader = Commands(shared_server.client())
        for _ in range(3):
            assert sorted(reader("SUNION", "left", "right")) == sorted(members + [b"token"])
            assert reader("ZINTER", 2, "left", "right") == []
            assert len(reader("LPOS", "list", "token", "COUNT", 0)) == 1

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read)
        while not reading.done():
            moves.reverse()
            redis.pipeline([moves[0], ["RPOPLPUSH", "list", "list"]])
        reading.result()


def test_a_long_read_that_is_given_up_lets_go_of_its_keys(start):
    server = start()
    client = server.client()
    redis = Commands(client)
    empty_bytes = client.memory()["used_memory"]
    fill(redis, "set", "set", [b"%0100d" % number for number in range(20000)])
    leaving = server.client()
    leaving.request("POST", "/redis/pipeline", json.dumps([["ZUNION", 1, "set"]] * 20))
    wait_until(lambda: client.stats()["keyspace_hits"] > 0, what="the union to start")
    others = [each for each in client.fetch("/admin/clients")["clients"]
              if each["address"].endswith(f":{leaving.sock.getsockname()[1]}")]
    assert client.delete(f"/admin/clients/{others[0]['id']}").status == 204
    assert redis("DEL", "set") == 1
    wait_until(lambda: client.memory()["used_memory"] < empty_bytes + MIB, what="the set's memory")
