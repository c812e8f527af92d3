"""The commands on keys: what a comparison with Redis cannot show."""
import time

import pytest

from support.commands import Commands
from support.disk import ALWAYS
from support.waiting import wait_until

YEAR_4000 = 64_060_588_800


@pytest.fixture
def redis(cache):
    return Commands(cache)


def pages(redis, *options):
    cursor = 0
    while True:
        cursor, keys = redis("SCAN", cursor, *options)
        yield int(cursor), keys
        if cursor == b"0":
            return


def test_rest_and_commands_see_the_same_deadline(cache, redis):
    cache.put("/keys/a?ttl=1h", b"v")
    assert 3_000_000 < redis("PTTL", "a") <= 3_600_000
    assert redis("EXPIRETIME", "a") == pytest.approx(time.time() + 3600, abs=600)
    assert redis("EXPIRE", "a", 7200) == 1
    assert 6_600_000 < cache.fetch("/meta/a")["ttl_ms"] <= 7_200_000
    assert redis("PERSIST", "a") == 1
    assert cache.fetch("/meta/a")["ttl_ms"] is None


def test_a_key_is_gone_once_its_time_is_up(redis):
    assert redis.transaction([["MSET", "a", 1, "b", 2], ["PEXPIRE", "a", 1],
                              ["EXISTS", "a", "b"]]) == [b"OK", 1, 2]
    wait_until(lambda: redis("TTL", "a") == -2)
    assert redis.pipeline([["KEYS", "*"], ["RANDOMKEY"], ["GET", "a"]]) == [[b"b"], b"b", None]


def test_a_date_too_far_for_the_data_file_becomes_the_year_4000(disk):
    server, client = disk.start(**ALWAYS)
    assert Commands(client).pipeline([
        ["SET", "a", 1, "PXAT", 2**63 - 1], ["SET", "b", 1], ["EXPIRE", "b", 10**15],
    ]) == [b"OK", b"OK", 1]
    server.kill()
    _, client = disk.start(**ALWAYS)
    assert Commands(client).pipeline([["EXPIRETIME", "a"], ["EXPIRETIME", "b"]]) == [YEAR_4000] * 2


def test_a_renamed_or_copied_value_keeps_its_labels_and_etag(cache, redis):
    etag = cache.put("/keys/a", b"{}", {"Content-Type": "application/json"}).headers["ETag"]
    assert redis.pipeline([["COPY", "a", "b"], ["RENAME", "a", "c"]]) == [1, b"OK"]
    for key in "bc":
        headers = cache.get(f"/keys/{key}").headers
        assert (headers["ETag"], headers["Content-Type"]) == (etag, "application/json")


def test_there_is_one_database(redis):
    assert redis.error("COPY", "a", "b", "DB", 1) == "ERR DB index is out of range"


def test_memory_usage_is_that_of_meta(cache, redis):
    redis("SET", "a", "v" * 1000)
    assert 1000 < redis("MEMORY", "USAGE", "a") == cache.fetch("/meta/a")["memory_usage"]


def test_a_scan_gives_each_key_once_while_the_table_grows_and_shrinks(cache, redis):
    cache.fill(2000, 1)
    seen = []
    for number, (cursor, keys) in enumerate(pages(redis, "COUNT", 100, "MATCH", "key:*")):
        assert cursor < 2**53 and len(keys) < 200
        seen += keys
        if number == 3:
            cache.fill(4000, 1, prefix="other:")
        elif number == 15:
            assert cache.delete("/keys?prefix=other:").json == {"deleted": 4000}
    assert number > 15
    assert sorted(seen) == sorted(b"key:%d" % number for number in range(2000))


def test_a_scan_counts_the_keys_that_it_looks_at_and_not_those_that_match(cache, redis):
    cache.fill(1000, 1)
    found = list(pages(redis, "MATCH", "none", "COUNT", 50))
    assert len(found) > 10 and not any(keys for _, keys in found)


def test_a_scan_can_give_types(redis):
    redis("SET", "a", 1)
    assert redis("SCAN", 0, "WITHTYPE") == [b"0", [b"a", b"string"]]


def test_keys_and_a_vast_count_go_through_a_large_table(cache, redis):
    cache.fill(10_000, 1)
    listed, (cursor, scanned), last = redis.pipeline([
        ["KEYS", "key:*"], ["SCAN", 0, "COUNT", 2**63 - 1], ["KEYS", "key:999?"]])
    assert sorted(listed) == sorted(scanned) == sorted(b"key:%d" % n for n in range(10_000))
    assert (cursor, len(last)) == (b"0", 10)


def test_a_pattern_has_a_limit(redis):
    assert redis("KEYS", "?" * 2048) == []
    assert redis.error("KEYS", "?" * 2049) == "ERR a pattern may have at most 2048 bytes"
