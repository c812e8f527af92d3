"""/keys/{key} and /meta/{key}: names and values."""
import gzip
import random

import pytest

from support.client import key_path
from support.connections import frozen
from support.server import KIB, MIB
from support.waiting import wait_until

VALUES = {
    "empty": b"",
    "every byte": bytes(range(256)),
    "json": b'{"id":101660004000155481467,"p":1.10}',
    "broken json": b'\xef\xbb\xbf{"a": 1, "a": \r\n',
    "http": b"0\r\n\r\nHTTP/1.1 200 OK\r\n\r\n",
    "several pools": random.Random(1).randbytes(100 * KIB + 1),
    "large": random.Random(2).randbytes(3 * MIB + 7),
}


def test_a_key_is_created_replaced_and_deleted(cache):
    assert cache.get("/keys/a").problem == (404, "key_not_found")
    assert cache.put("/keys/a", "one").status == 201
    assert cache.put("/keys/a", "two").status == 204
    assert cache.get("/keys/a").body == b"two"
    assert cache.delete("/keys/a").status == 204
    assert cache.get("/keys/a").status == 404
    assert cache.delete("/keys/a").status == 204


@pytest.mark.parametrize("value", VALUES.values(), ids=VALUES)
def test_a_value_comes_back_byte_for_byte(cache, value):
    stored = cache.put("/keys/a", value, {"Content-Type": "application/json"})
    reply = cache.get("/keys/a")
    assert (reply.status, reply.body) == (200, value)
    assert reply.headers["ETag"] == stored.headers["ETag"]


def test_type_and_encoding_come_back_and_go_with_the_value(cache):
    packed = gzip.compress(b"text " * 100)
    labels = {"Content-Type": 'Text/Plain; charset="UTF-8"', "Content-Encoding": "gzip"}
    cache.put("/keys/a", packed, labels)
    reply = cache.get("/keys/a")
    assert reply.body == packed
    assert {name: reply.headers[name] for name in labels} == labels
    cache.put("/keys/a", "plain")
    assert [cache.get("/keys/a").headers[name] for name in labels] == [
        "application/octet-stream", None]


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded",
                                          "multipart/form-data; boundary=b", "t/" + "x" * 253])
def test_no_content_type_makes_the_value_be_parsed(cache, content_type):
    cache.put("/keys/a", "a=%31&ttl=1+2", {"Content-Type": content_type})
    reply = cache.get("/keys/a")
    assert (reply.body, reply.headers["Content-Type"]) == (b"a=%31&ttl=1+2", content_type)


def test_each_of_many_content_types_stays_with_its_key(cache):
    for number in range(300):
        cache.put(f"/keys/{number}", "v", {"Content-Type": f"type/{number}"})
    for number in range(300):
        assert cache.get(f"/keys/{number}").headers["Content-Type"] == f"type/{number}"


@pytest.mark.parametrize("headers", [{"Content-Type": "t/" + "x" * 254}, {"Content-Type": "t/\xe9"},
                                     {"Content-Encoding": "\x01"},
                                     {"Content-Range": "bytes 0-2/9"}])
def test_a_header_that_cannot_be_honoured_leaves_the_old_value(cache, headers):
    cache.put("/keys/a", "old")
    reply = cache.put("/keys/a", "new", headers)
    assert reply.problem == (400, "invalid_header")
    assert next(iter(headers)) in reply.detail
    assert cache.get("/keys/a").body == b"old"


def test_head_has_the_headers_of_get(cache):
    cache.put("/keys/a?ttl=1h", "value", {"Content-Type": "text/plain"})
    head, get = cache.head("/keys/a"), cache.get("/keys/a")
    assert (head.status, head.headers["Content-Length"]) == (200, "5")
    assert head.headers.keys() == get.headers.keys()
    assert head.headers["ETag"] == get.headers["ETag"]
    assert cache.head("/keys/b").status == 404


@pytest.mark.parametrize("spellings", [
    ["a", "a.json", "a/", "a%00b", "%2Fv", "%252Fv"],
    ["a", "A", "a+b", "a%20b", "a/b", "a//b", "a/./b", "a/../a", ".", "..", "%00", "%FF", "a%3Fb",
     "a;b", "%C3%A9", "e%CC%81", "a%0D%0Ab"],
])
def test_these_are_different_keys(cache, spellings):
    for spelling in spellings:
        assert cache.put(f"/keys/{spelling}", spelling).status == 201
    assert [cache.get(f"/keys/{spelling}").body.decode() for spelling in spellings] == spellings


@pytest.mark.parametrize("one, other", [("a%2Fb", "a/b"), ("a%2fb", "a%2Fb"), ("a%2Bb", "a+b"),
                                        ("%61", "a"), ("%2Fv", "/v")])
def test_these_are_the_same_key(cache, one, other):
    cache.put(f"/keys/{one}", "value")
    assert cache.get(f"/keys/{other}").body == b"value"


@pytest.mark.parametrize("key", [b"k" * 2048, bytes(range(256)) * 8, b"\xff" * 2048],
                         ids=["plain", "every byte", "all escaped"])
def test_a_key_has_up_to_2048_bytes_of_any_kind(cache, key):
    assert cache.put(key_path(key), "value").status == 201
    assert cache.get(key_path(key)).body == b"value"
    reply = cache.put(key_path(key + b"k"), "value")
    assert reply.problem == (414, "key_too_long")
    assert "2049" in reply.detail and "2048" in reply.detail


@pytest.mark.parametrize("resource", ["keys", "ttl", "meta", "incr"])
def test_an_empty_key_is_refused_for_every_method(cache, resource):
    cache.put("/keys/a", "value")
    for method in ["GET", "HEAD", "PUT", "POST", "DELETE", "PATCH", "OPTIONS"]:
        assert cache.call(method, f"/{resource}/").status == 400, method
    assert cache.delete(f"/{resource}/?prefix=a").problem == (400, "invalid_key")
    assert cache.get("/keys/a").status == 200


@pytest.mark.parametrize("spelling", ["100%", "a%2", "a%zz"])
def test_a_stray_percent_sign_is_refused(cache, spelling):
    reply = cache.put(f"/keys/{spelling}", "value")
    assert reply.problem == (400, "invalid_key")
    assert "%25" in reply.detail


def test_meta_describes_a_key(cache):
    stored = cache.put("/keys/a?ttl=1h", b"v" * 1000, {"Content-Type": "text/csv"})
    meta = cache.fetch("/meta/a")
    assert (meta["size"], meta["content_type"]) == (1000, "text/csv")
    assert meta["etag"] == stored.headers["ETag"]
    assert 1000 < meta["memory_usage"] < 1400
    assert 3_500_000 < meta["ttl_ms"] <= 3_600_000
    cache.put("/keys/a", "v", {"Content-Encoding": "br"})
    meta = cache.fetch("/meta/a")
    assert (meta["ttl_ms"], meta["content_encoding"]) == (None, "br")
    assert cache.get("/meta/b").problem == (404, "key_not_found")


def test_only_reads_and_successful_writes_count_as_use(start):
    client = start(maxmemory_policy="allkeys-lfu", lfu_log_factor=0, lfu_decay_time=0).client()

    def uses(*request):
        before = client.fetch("/meta/a")["frequency"]
        client.call(*request)
        return client.fetch("/meta/a")["frequency"] - before

    client.put("/keys/a", "1")
    for request in [("GET", "/keys/a"), ("GET", "/keys/a?ttl=1h"), ("PUT", "/keys/a", "2"),
                    ("GET", "/keys/a", None, {"If-None-Match": "*"}),
                    ("POST", "/incr/a"), ("POST", "/batch/get", {"keys": ["a"]}),
                    ("POST", "/batch/put", {"items": [{"key": "a", "value": "x"}]})]:
        assert uses(*request) == 1, request
    for request in [("HEAD", "/keys/a"), ("GET", "/ttl/a"), ("PUT", "/ttl/a?ttl=1h"),
                    ("DELETE", "/ttl/a"), ("GET", "/keys"), ("GET", "/memory/top"),
                    ("POST", "/incr/a"), ("PUT", "/keys/a", "3", {"If-None-Match": "*"}),
                    ("GET", "/keys/a", None, {"If-Match": '"other"'})]:
        assert uses(*request) == 0, request


def test_idle_seconds_rise_until_the_key_is_used(cache):
    cache.put("/keys/idle", "v")
    cache.put("/keys/used", "v")
    wait_until(lambda: cache.fetch("/meta/used")["idle_seconds"] >= 1)
    cache.get("/keys/used")
    assert cache.fetch("/meta/used")["idle_seconds"] < cache.fetch("/meta/idle")["idle_seconds"]


@pytest.mark.parametrize("method, target, body, status, value", [
    ("PUT", "/keys/user%3A{}", b"new", 204, b"new"),
    ("POST", "/incr/user%3A{}", b"{}", 200, b"8"),
    ("GET", "/keys/user%3A{}", b"{}", 200, b"7"),
    ("DELETE", "/keys/user%3A{}", b"{}", 204, None),
])
def test_encoded_keys_stay_apart_when_their_requests_overlap(start, method, target, body, status,
                                                             value):
    """Every head is read before any body, in a cache so large that keys are fetched ahead."""
    server = start()
    client = server.client()
    client.fill(20000, 1)
    raws = []
    for number in range(16):
        assert client.put(f"/keys/user:{number}", "7").status == 201
        raws.append(server.raw().send_head(method, target.format(number), "Expect: 100-continue",
                                           f"Content-Length: {len(body)}"))
        assert raws[-1].read_head()[0] == 100
    with frozen(server):
        for raw in raws:
            raw.send(body)
    for number, raw in enumerate(raws):
        assert raw.read_reply(method, target.format(number)).status == status
        reply = client.get(f"/keys/user:{number}")
        assert (reply.body if reply.status == 200 else None) == value
