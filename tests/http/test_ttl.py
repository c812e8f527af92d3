"""Giving, reading and changing TTLs, and expiry."""
import time
from datetime import datetime

import pytest

from support.waiting import wait_until

HOUR = 3600
YEAR = 365 * 24 * HOUR


def lives(client, seconds, key="a"):
    """Whether the key has that long left, but for what a slow test may have used up."""
    left_ms = client.fetch(f"/ttl/{key}")["ttl_ms"]
    if seconds is None or left_ms is None:
        return seconds is None and left_ms is None
    return seconds - 30 < left_ms / 1000 <= seconds


@pytest.mark.parametrize("text, seconds", [("90", 90), ("90.5", 90.5), ("90000ms", 90), ("5m", 300),
                                           ("1h30m", 5400), ("7d", 168 * HOUR), ("none", None),
                                           ("36500d", 100 * YEAR)])
def test_a_ttl_is_given_as_a_parameter_or_a_header(cache, text, seconds):
    cache.put(f"/keys/a?ttl={text}", "v")
    cache.put("/keys/b", "v", {"TTL": text})
    assert lives(cache, seconds) and lives(cache, seconds, "b")


def test_the_ttl_header_of_a_reply_is_rounded_up(cache):
    cache.put("/keys/a?ttl=100.999", "v")
    seconds = int(cache.get("/keys/a").headers["TTL"])
    assert cache.fetch("/ttl/a")["ttl_ms"] / 1000 <= seconds <= 101
    cache.put("/keys/a", "v")
    assert "TTL" not in cache.get("/keys/a").headers
    assert cache.fetch("/ttl/a") == {"ttl_ms": None, "expires_at": None}


@pytest.mark.parametrize("text", ["3786912000.25", "2090-01-01T00:00:00.25Z",
                                  "2090-01-01T05:30:00.250%2B05:30", "2090-01-01T01:00:00.25+01:00",
                                  "2089-12-31T16:00:00.25-08:00"])
def test_expires_at_is_unix_seconds_or_rfc_3339(cache, text):
    cache.put(f"/keys/a?expires_at={text}", "v")
    reply = cache.fetch("/ttl/a")
    assert datetime.fromisoformat(reply["expires_at"].replace("Z", "+00:00")).timestamp() == (
        pytest.approx(3786912000.25, abs=0.1))
    assert reply["ttl_ms"] / 1000 == pytest.approx(3786912000 - time.time(), abs=30)


@pytest.mark.parametrize("resource", ["keys", "ttl"])
@pytest.mark.parametrize("instant", ["0", "1600000000", "1969-07-20T20:17:00Z"])
def test_a_past_expires_at_removes_the_key(cache, resource, instant):
    assert cache.put("/keys/a", "v").status == 201
    assert cache.put(f"/{resource}/a?expires_at={instant}").status == 204
    assert cache.get("/keys/a").status == 404
    assert cache.put(f"/keys/a?expires_at={instant}").status == 204
    assert cache.stats()["keys"] == 0


@pytest.mark.parametrize("query, cause", [
    ("ttl=0", "above zero"), ("ttl=-5", "above zero"), ("ttl=", "not a duration"),
    ("ttl", "not a duration"), ("ttl=soon", "not a duration"), ("ttl=1e3", "not a duration"),
    ("ttl=1h30", "not a duration"), ("ttl=5%00", "not a duration"), ("ttl=36600d", "100 years"),
    ("ttl=18446744073709561", "100 years"), ("ttl=" + "9" * 40, "100 years"),
    ("expires_at=1900000000000", "milliseconds"), ("expires_at=9999-01-01T00:00:00Z", "100 years"),
    ("expires_at=2090-01-01T00:00:00", "offset"), ("expires_at=2090-02-30T00:00:00Z", "RFC 3339"),
    ("expires_at=", "RFC 3339"), ("ttl=5&expires_at=3786912000", "only one"),
])
def test_a_bad_ttl_is_refused_and_changes_nothing(cache, query, cause):
    cache.put("/keys/a?ttl=1h", "1")
    for reply in [cache.put(f"/keys/a?{query}", "2"), cache.put(f"/ttl/a?{query}"),
                  cache.post(f"/incr/a?{query}")]:
        assert reply.problem == (400, "invalid_ttl")
        assert cause in reply.detail
    assert cache.get("/keys/a").body == b"1" and lives(cache, HOUR)


@pytest.mark.parametrize("query, header", [("", "0"), ("", "soon"), ("?ttl=5", "5")])
def test_a_bad_or_competing_ttl_header_is_refused(cache, query, header):
    assert cache.put(f"/keys/a{query}", "v", {"TTL": header}).problem == (400, "invalid_ttl")
    assert cache.get("/keys/a").status == 404


@pytest.mark.parametrize("query, seconds", [("", None), ("?ttl=none", None), ("?ttl=keep", HOUR),
                                            ("?ttl=5m", 300)])
def test_a_replaced_value_loses_its_ttl_unless_told_to_keep_it(cache, query, seconds):
    cache.put("/keys/a?ttl=1h", "old")
    cache.put(f"/keys/a{query}", "new")
    assert cache.get("/keys/a").body == b"new" and lives(cache, seconds)


def test_default_ttl_is_for_writes_that_give_none(start):
    client = start(default_ttl="1h").client()
    client.put("/keys/put", "v")
    client.put("/keys/new?ttl=keep", "v")
    client.post("/incr/counter")
    client.post("/batch/put", {"items": [{"key": "item", "value": "v"}]})
    assert all(lives(client, HOUR, key) for key in ["put", "new", "counter", "item"])
    client.put("/keys/a?ttl=none", "v")
    client.put("/keys/a?ttl=keep", "v")
    assert lives(client, None)


def test_get_renews_only_when_asked_in_the_query(cache):
    cache.put("/keys/a", "value")
    reply = cache.get("/keys/a?ttl=1h")
    assert (reply.body, reply.headers["TTL"]) == (b"value", "3600")
    cache.get("/keys/a", {"TTL": "5m"})
    assert cache.head("/keys/a?ttl=5m").status == 400
    assert cache.get("/keys/a?ttl=0").problem == (400, "invalid_ttl")
    assert lives(cache, HOUR)
    assert cache.get("/keys/a?ttl=2h", {"If-None-Match": reply.headers["ETag"]}).status == 304
    assert lives(cache, 2 * HOUR)
    assert cache.get("/keys/b?ttl=1h").status == 404


@pytest.mark.parametrize("size", [0, 20, 5000, 2_000_000])
def test_a_ttl_is_set_and_removed_without_touching_the_value(cache, size):
    etag = cache.put("/keys/a", b"v" * size, {"Content-Type": "text/csv"}).headers["ETag"]
    assert cache.put("/ttl/a?ttl=1h").status == 204 and lives(cache, HOUR)
    assert cache.delete("/ttl/a").status == 204 and lives(cache, None)
    reply = cache.get("/keys/a")
    assert (reply.body, reply.headers["ETag"]) == (b"v" * size, etag)


def test_the_ttl_routes_need_a_key_and_a_ttl(cache):
    for reply in [cache.get("/ttl/a"), cache.put("/ttl/a?ttl=5"), cache.delete("/ttl/a")]:
        assert reply.problem == (404, "key_not_found")
    cache.put("/keys/a", "v")
    assert cache.put("/ttl/a").problem == (400, "invalid_ttl")
    assert cache.put("/ttl/a?ttl=5&if=maybe").problem == (400, "invalid_parameter")


@pytest.mark.parametrize("rule, met_by", [("nx", [None]), ("xx", [600, 7200]), ("gt", [600]),
                                          ("lt", [None, 7200])])
def test_a_ttl_may_depend_on_the_old_one(cache, rule, met_by):
    for old in [None, 600, 7200]:
        cache.put(f"/keys/a?ttl={old or 'none'}", "v")
        assert cache.put(f"/ttl/a?ttl=1h&if={rule}").status == (204 if old in met_by else 412)
        assert lives(cache, HOUR if old in met_by else old)


def test_no_route_sees_an_expired_key(start):
    client = start(hz=1).client()
    client.put("/keys/a", "5")
    client.put("/ttl/a?ttl=1ms")
    wait_until(lambda: client.fetch("/keys")["keys"] == [])
    for resource in ["keys", "ttl", "meta"]:
        assert client.get(f"/{resource}/a").status == 404
    assert client.post("/incr/a").json == {"value": 1}
    assert client.stats()["expired_keys"] == 1


def test_keys_that_nobody_asks_for_expire_in_the_background(client):
    client.fill(4000, 100, "lasting:", ttl="1h")
    client.fill(1000, 100, "for ever:")
    dataset = client.memory()["used_memory_dataset"]
    client.fill(3000, 100, "brief:", ttl="200ms")
    wait_until(lambda: client.stats()["expired_keys"] == 3000)
    stats = client.stats()
    assert (stats["keys"], stats["expires"], stats["keyspace_misses"]) == (5000, 4000, 0)
    assert client.memory()["used_memory_dataset"] == dataset
