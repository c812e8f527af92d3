"""The commands on strings, bitmaps and HyperLogLogs: what a comparison with Redis cannot show."""
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from support.client import filler
from support.commands import CommandError, Commands
from support.disk import ALWAYS
from support.documents import document, documents, long_document, put_all, wait_until_compressed
from support.server import KIB, MIB

TOO_LONG = "ERR string exceeds maximum allowed size (client-query-buffer-limit)"
LABELS = {"Content-Type": "text/x-own", "Content-Encoding": "own"}


@pytest.fixture
def redis(cache):
    return Commands(cache)


def ones(value):
    return int.from_bytes(value, "big").bit_count()


def fill_up(redis):
    """Until not even a small key fits."""
    for size in (20 * KIB, 500, 1):
        for first in range(0, 10_000, 50):
            if isinstance(redis.pipeline([["SET", f"{size}:{number}", "v" * size]
                                          for number in range(first, first + 50)])[-1],
                          CommandError):
                break


# ---- One keyspace ----

def test_a_string_is_a_value(cache, redis):
    cache.put("/keys/a", bytes(range(256)), LABELS)
    assert redis("GET", "a") == bytes(range(256))
    assert redis("SET", "a", 41) == b"OK"
    reply = cache.get("/keys/a")
    assert (reply.body, reply.headers["Content-Type"]) == (b"41", "application/octet-stream")
    assert cache.post("/incr/a").json == {"value": 42}
    assert redis("INCR", "a") == 43


@pytest.mark.parametrize("command", [
    ["INCR"], ["INCRBYFLOAT", 0.5], ["APPEND", "x" * 5000], ["SETRANGE", 1, "x"], ["SETBIT", 0, 1],
    ["BITFIELD", "SET", "u8", 8, 1]], ids=lambda command: command[0])
def test_a_change_keeps_labels_and_deadline_and_gives_the_right_etag(cache, redis, command):
    before = cache.put("/keys/a?ttl=1h", b"1", LABELS).headers["ETag"]
    redis(command[0], "a", *command[1:])
    meta = cache.fetch("/meta/a")
    assert (meta["content_type"], meta["content_encoding"]) == tuple(LABELS.values())
    assert meta["ttl_ms"] > 0
    assert before != meta["etag"] == cache.put("/keys/b", redis("GET", "a"), LABELS).headers["ETag"]


def test_default_ttl_is_for_every_key_that_is_written_without_one(start):
    redis = Commands(start(default_ttl="1h").client())
    writes = [["SET", 1], ["SET", 1, "KEEPTTL"], ["SETNX", 1], ["GETSET", 1], ["MSET", 1],
              ["MSETNX", 1], ["INCR"], ["INCRBYFLOAT", 1], ["APPEND", 1], ["SETRANGE", 9000, 1],
              ["SETBIT", 1, 0], ["BITFIELD", "SET", "u8", 0, 1], ["PFADD", 1], ["PFMERGE"],
              ["HSET", 1, 1], ["RPUSH", 1], ["SADD", 1], ["ZADD", 1, 1], ["XADD", "*", 1, 1]]
    redis.pipeline([[name, key, *rest] for key, (name, *rest) in enumerate(writes)])
    redis.pipeline([["BITOP", "NOT", "bits", 0], ["SUNIONSTORE", "union", 16]])
    for key in [*range(len(writes)), "bits", "union"]:
        assert 3000 < redis("TTL", key) <= 3600, key
    redis.pipeline([["PERSIST", 0], ["INCR", 0], ["APPEND", 0, 1], ["SET", 0, 1, "KEEPTTL"],
                    ["COPY", 0, "copy"], ["PERSIST", 15], ["RPUSH", 15, 2]])
    assert redis.pipeline([["TTL", 0], ["TTL", "copy"], ["TTL", 15]]) == [-1] * 3


def test_compressed_values_read_and_change_like_any(start):
    client = start(compression="yes").client()
    redis = Commands(client)
    put_all(client, documents(1000))
    wait_until_compressed(client, 1000)
    long = long_document(1, 20_000)
    pairs = [part for number in range(300) for part in (f"new:{number}", document(number))]
    assert redis("MSET", "long", long, *pairs) == b"OK"
    assert client.memory()["compressed_keys"] == 1301
    short = document(0)
    assert redis.pipeline([
        ["MGET", "long", "new:0"], ["STRLEN", "long"], ["GETRANGE", "long", 100, -2],
        ["BITCOUNT", "long"], ["GETBIT", "long", 1], ["BITFIELD", "long", "GET", "u8", 8],
        ["BITOP", "XOR", "mixed", "long", "new:0", "long"], ["GET", "mixed"],
        ["GETDEL", "doc:1"], ["SETBIT", "doc:0", 0, 1], ["GET", "doc:0"],
        ["APPEND", "long", "!"], ["GETSET", "long", "x"],
    ]) == [[long, short], 20_000, long[100:-1], ones(long), 1, [long[1]], 20_000,
           short.ljust(20_000, b"\0"), document(1), 0, b"\xfb" + short[1:], 20_001, long + b"!"]
    assert [error.text[:24] for error in redis.pipeline([
        ["INCR", "doc:2"], ["INCRBYFLOAT", "doc:2", 1], ["PFADD", "doc:2", 1],
    ])] == ["ERR value is not an inte", "ERR value is not a valid", "WRONGTYPE Key is not a v"]


# ---- Limits ----

def test_no_value_grows_beyond_the_limit(start):
    redis = Commands(start(client_query_buffer_limit="1mb").client())
    assert redis("SETBIT", "a", 8 * MIB - 1, 1) == 0
    refusals = redis.pipeline([
        ["APPEND", "a", "x"], ["SETRANGE", "a", MIB - 1, "xx"], ["SETBIT", "a", 8 * MIB, 0],
        ["SETBIT", "b", 2**32 - 1, 1],
        ["BITFIELD", "a", "SET", "u8", 0, 1, "SET", "u2", 8 * MIB - 1, 0]])
    assert {(error.text, error.code) for error in refusals} == {(TOO_LONG, "value_too_large")}
    assert redis.pipeline([["STRLEN", "a"], ["BITCOUNT", "a"], ["EXISTS", "b"],
                           ["GETBIT", "a", 2**32 - 1]]) == [MIB, 1, 0, 0]


def test_bitop_does_not_read_one_value_over_and_over(redis):
    redis("SETBIT", "a", 8 * MIB - 1, 1)
    assert "at most 1 GiB" in redis.error("BITOP", "OR", "b", *["a"] * 1025)


def test_a_full_cache_refuses_whole_commands_and_still_removes(start):
    client = start(maxmemory="1mb", maxmemory_policy="noeviction", compression="no").client()
    redis = Commands(client)
    redis.pipeline([["MSET", "a", 1, "b", 2], ["SETBIT", "bits", 800_000, 1]])
    fill_up(redis)
    large = "v" * 30_000
    refusals = redis.pipeline([
        ["SET", "a", large, "GET"], ["MSET", "a", 5, "new", large], ["MSETNX", "new", large],
        ["APPEND", "a", large], ["SETBIT", "bits", 1_600_000, 1], ["BITOP", "NOT", "a", "bits"],
        ["COPY", "bits", "new"], ["PFADD", "new", *range(3000)]])
    assert {(error.text[:4], error.code) for error in refusals} == {("OOM ", "out_of_memory")}
    assert redis.pipeline([
        ["MGET", "a", "new"], ["INCR", "a"], ["SETBIT", "bits", 0, 1], ["BITCOUNT", "bits"],
        ["GETDEL", "b"], ["EXPIRE", "a", 0], ["UNLINK", "bits"],
    ]) == [[b"1", None], 2, 0, 2, b"2", 1, 1]


def test_large_writes_evict_to_make_their_room(start):
    client = start(maxmemory="4mb", maxmemory_policy="allkeys-lru", compression="no").client()
    redis = Commands(client)
    client.fill(16_000, 200)
    large = "v" * 600_000
    assert redis.pipeline([
        ["MSET", "a", large, "b", large], ["BITOP", "XOR", "c", "a", "b"],
        ["SETRANGE", "c", MIB, "\1"], ["BITCOUNT", "c"], ["EXISTS", "a", "b"],
    ]) == [b"OK", 600_000, MIB + 1, 1, 2]
    assert client.stats()["evicted_keys"] > 5000


# ---- Large values ----

def test_the_log_gets_only_what_changes(disk):
    server, client = disk.start(**ALWAYS)
    redis = Commands(client)
    client.put("/keys/large", filler(10_000_000))
    redis("PFADD", "dense", *range(5000))
    size = disk.file.stat().st_size
    assert redis.pipeline([
        ["SETRANGE", "large", 5_000_000, "\0\0"], ["SETBIT", "large", 40_000_001, 1],
        ["BITFIELD", "large", "SET", "u8", "#5000001", 66], ["APPEND", "large", "end"],
        ["PFADD", "dense", *"abcdefgh"], ["PFCOUNT", "dense"],
    ])[:5] == [10_000_000, 0, [0], 10_000_003, 1]
    assert 0 < disk.file.stat().st_size - size < 500
    reads = [["GETRANGE", "large", 5_000_000, 5_000_001], ["GETRANGE", "large", -3, -1],
             ["GET", "dense"]]
    before = redis.pipeline(reads)
    server.kill()
    assert Commands(disk.start(**ALWAYS)[1]).pipeline(reads) == before
    assert before[:2] == [b"@B", b"end"]


def test_large_bitmaps_are_counted_searched_and_combined(cache, redis):
    value = bytes(3 * MIB) + random.Random(1).randbytes(MIB + 3)
    cache.put("/keys/a", value)
    first = 8 * len(value) - int.from_bytes(value, "big").bit_length()
    assert redis.pipeline([
        ["BITCOUNT", "a"], ["BITCOUNT", "a", 1, -2], ["BITPOS", "a", 1], ["BITOP", "NOT", "b", "a"],
        ["BITPOS", "b", 0], ["BITOP", "OR", "b", "a", "b"], ["BITPOS", "b", 0],
    ]) == [ones(value), ones(value[:-1]), first, len(value), first, len(value), 8 * len(value)]


def test_a_count_in_slices_sees_one_instant(shared_server, redis):
    """One bit moves between the two ends."""
    last = 32 * MIB - 1
    redis("SETBIT", "a", last, 1)

    def move():
        with closing(shared_server.client()) as client:
            for number in range(40):
                Commands(client)("BITFIELD", "a", "SET", "u1", 0, 1 - number % 2,
                                 "SET", "u1", last, number % 2)

    with ThreadPoolExecutor() as pool:
        moving = pool.submit(move)
        assert redis.pipeline([["BITCOUNT", "a"]] * 20) == [1] * 20
        moving.result()


# ---- HyperLogLog ----

def test_a_hyperloglog_is_small_and_counting_does_not_change_it(cache, redis):
    redis("PFADD", "few", *range(10))
    redis("PFADD", "many", *range(20_000))
    assert redis("STRLEN", "few") < 50 and redis("STRLEN", "many") == 12 * KIB + 16
    before = redis("MGET", "few", "many")
    assert redis("PFCOUNT", "few") == 10
    assert redis("PFCOUNT", "many") == pytest.approx(20_000, rel=0.03)
    assert redis("MGET", "few", "many") == before


def test_a_damaged_hyperloglog_is_an_error_and_stays_as_it_is(redis):
    redis.pipeline([["PFADD", "a", 1], ["APPEND", "a", "x"], ["PFADD", "good", 1]])
    before = redis("MGET", "a", "good")
    assert {error.text for error in redis.pipeline([
        ["PFCOUNT", "a"], ["PFCOUNT", "good", "a"], ["PFADD", "a", 2], ["PFMERGE", "good", "a"],
    ])} == {"INVALIDOBJ Corrupted HLL object detected"}
    assert redis("MGET", "a", "good") == before


def test_only_so_many_hyperloglogs_are_merged_at_once(redis):
    redis("PFADD", 0, "a")
    assert redis("PFCOUNT", *range(10_000)) == 1
    for name in "PFCOUNT", "PFMERGE":
        assert "at most 10000 keys" in redis.error(name, *range(10_001))
