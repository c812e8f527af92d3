"""Collections on the REST routes: as JSON under /keys, and what the other routes make of them."""
import json
import math
import random
import struct

import pytest

from support.connections import clients_of, stall_reader, wait_until_closed, wait_until_still
from support.events import Subscriber
from support.server import KIB, MIB
from support.waiting import wait_until

AWKWARD = ["", "a\"b\\c", "line\nbreak\0\x1f", "Zoë 計測 🦆", "\u2028"]
TYPES = ["hash", "list", "set", "zset"]


def sample(kind, count, width=0):
    """As GET gives it, but for the order of a hash or a set."""
    names = (AWKWARD + [f"name-{number:0{width}}" for number in range(count)])[:count]
    if kind == "hash":
        return dict(zip(names, reversed(names)))
    return {name: rank / 4 - 1 for rank, name in enumerate(names)} if kind == "zset" else names


def put(client, kind, content, key="k", query="", headers=None):
    return client.put(f"/keys/{key}?type={kind}{query}", content, headers)


def comparable(kind, content):
    return {"set": sorted, "zset": lambda scores: list(scores.items())}.get(
        kind, lambda same: same)(content)


def command(client, *arguments):
    return client.post("/redis", list(arguments)).json["result"]


@pytest.mark.parametrize("count", [1, 7, 3000])
@pytest.mark.parametrize("kind", TYPES)
def test_what_is_put_comes_back_and_can_be_put_again(cache, kind, count):
    content = sample(kind, count)
    written = put(cache, kind, content)
    read = cache.get("/keys/k")
    assert (written.status, read.status) == (201, 200)
    assert comparable(kind, read.json) == comparable(kind, content)
    assert (read.headers["Larder-Type"], read.headers["Content-Type"]) == (kind, "application/json")
    assert read.headers["ETag"] == written.headers["ETag"]
    assert put(cache, kind, read.body).status == 204
    assert cache.get("/keys/k").body == read.body


@pytest.mark.parametrize("count", [3, 3000])
def test_head_has_the_headers_of_get(cache, count):
    put(cache, "hash", sample("hash", count), query="&ttl=1h")
    head, got = cache.head("/keys/k"), cache.get("/keys/k")
    assert int(head.headers["Content-Length"]) == len(got.body)
    assert 3500 < int(head.headers["TTL"]) <= 3600
    for name in "Larder-Type", "ETag", "Content-Type", "Cache-Control":
        assert head.headers[name] == got.headers[name]


def test_elements_longer_than_a_piece_come_back_whole(cache):
    content = {"é" * 40_000: "\x01🦆\"" * 30_000, "short": "x" * MIB}
    assert put(cache, "hash", content).status == 201
    assert cache.fetch("/keys/k") == content


@pytest.mark.parametrize("score, text", [
    (0.1, "0.1"), (-3.0, "-3"), (-0.0, "0"), (1e15, "1e+15"), (2.0 ** 53, "9007199254740992"),
    (0.1 + 0.2, "0.30000000000000004"), (5e-324, "5e-324"),
    (1.7976931348623157e308, "1.7976931348623157e+308"),
    ("inf", '"inf"'), ("+inf", '"inf"'), ("-inf", '"-inf"'), ("2.50", "2.5"),
])
def test_a_score_has_its_shortest_form(cache, score, text):
    put(cache, "zset", {"m": score})
    assert cache.get("/keys/k").body.decode() == f'{{"m":{text}}}\n'


def test_any_score_comes_back_exactly(cache):
    numbers = struct.unpack("2000d", random.Random(1).randbytes(8 * 2000))
    scores = {str(index): number for index, number in enumerate(numbers) if math.isfinite(number)}
    put(cache, "zset", scores)
    read = json.loads(cache.get("/keys/k").body, parse_int=float)
    assert list(read.items()) == sorted(scores.items(), key=lambda item: item[1])


@pytest.mark.parametrize("kind, body, stored", [
    ("hash", '{"n": 1.50, "big": 1e400, "t": true}', {"n": "1.50", "big": "1e400", "t": "true"}),
    ("hash", '{"a": "1", "b": "2", "a": "3"}', {"a": "3", "b": "2"}),
    ("zset", '{"a": 1, "b": 2, "a": 3}', {"b": 2, "a": 3}),
    ("set", '["1", 1, "b", "b"]', ["1", "b"]),
    ("list", '["1", 1, false]', ["1", "1", "false"]),
    ("HASH", '\ufeff{"a": "é"}\r\n', {"a": "é"}),
    ("list", '["é"]'.encode("utf-16"), ["é"]),
    ("list", iter([b'["a', b'b", "c"', b"]"]), ["ab", "c"]),
])
def test_bodies_that_are_taken(cache, kind, body, stored):
    assert put(cache, kind, body).status == 201
    assert cache.fetch("/keys/k") == stored


@pytest.mark.parametrize("kind, body, code, words", [
    ("hash", '["a"]', "invalid_body", "is an array, but for a hash it must be an object"),
    ("set", '{"a": "b"}', "invalid_body", "for a set it must be an array"),
    ("list", '"a"', "invalid_body", "The body is a string"),
    ("hash", '{"a": "1", "home": {}}', "invalid_body", "The value of 'home' is an object"),
    ("hash", '{"a": null}', "invalid_body", "The value of 'a' is null"),
    ("list", '["a", "b", ["c"]]', "invalid_body", "The element at index 2 is an array"),
    ("zset", '{"ada": "high"}', "invalid_body", "The score of 'ada' is 'high'"),
    ("zset", '{"ada": "nan"}', "invalid_body", "The score of 'ada' is 'nan'"),
    ("zset", '{"ada": 1e999}', "invalid_body", "The score of 'ada' is 1e999"),
    ("zset", '{"ada": true}', "invalid_body", "The score of 'ada' is a boolean"),
    ("list", "", "invalid_json", "it is empty"),
    ("list", '["a"] ["b"]', "invalid_json", "more after the end"),
    ("list", json.dumps(sample("list", 3000))[:-1], "invalid_json", "ends too soon"),
    ("list", b'["\xff"]', "invalid_json", "not UTF-8"),
    ("stream", "[]", "invalid_parameter", "XADD"),
    ("map", "{}", "invalid_parameter", "hash, list, set, zset"),
    ("", "{}", "invalid_parameter", "hash, list, set, zset"),
], ids=lambda argument: repr(argument)[:30])
def test_a_refused_body_names_its_fault_and_changes_nothing(cache, kind, body, code, words):
    cache.put("/keys/k?ttl=1h", "old")
    reply = put(cache, kind, body)
    assert reply.problem == (400, code) and words in reply.detail
    kept = cache.get("/keys/k")
    assert kept.body == b"old" and "TTL" in kept.headers


@pytest.mark.parametrize("kind, body", [("hash", {}), ("list", [])])
def test_an_empty_collection_removes_the_key(cache, kind, body):
    cache.put("/keys/k", "old")
    assert put(cache, kind, body, headers={"If-None-Match": "*"}).status == 412
    for _ in range(2):
        reply = put(cache, kind, body)
        assert reply.status == 204 and "ETag" not in reply.headers
        assert cache.get("/keys/k").status == 404


@pytest.mark.parametrize("query", ["", "?type=string"])
def test_a_value_replaces_a_collection(cache, query):
    put(cache, "set", sample("set", 3000))
    assert cache.put(f"/keys/k{query}", '["a"]').status == 204
    read = cache.get("/keys/k")
    assert read.body == b'["a"]' and "Larder-Type" not in read.headers


@pytest.mark.parametrize("count", [3, 3000])
def test_lifetimes_are_those_of_a_value(cache, count):
    def seconds():
        return (cache.fetch("/ttl/k")["ttl_ms"] or 0) / 1000

    content = sample("list", count)
    put(cache, "list", content)
    assert seconds() == 0
    assert cache.fetch("/keys/k?ttl=1h") == content and 3500 < seconds() <= 3600
    assert put(cache, "list", content, query="&ttl=keep").status == 204 and seconds() > 3500
    assert cache.put("/ttl/k?ttl=2h&if=gt").status == 204 and seconds() > 7000
    assert cache.delete("/ttl/k").status == 204 and seconds() == 0
    assert put(cache, "list", content, headers={"TTL": "1h"}).status == 204 and seconds() > 3500
    assert put(cache, "list", content).status == 204 and seconds() == 0
    assert put(cache, "list", content, query="&expires_at=1").status == 204
    assert cache.get("/keys/k").status == 404


@pytest.mark.parametrize("count", [3, 3000])
def test_an_etag_matches_until_the_collection_changes(cache, count):
    content = sample("list", count)
    assert put(cache, "list", content, headers={"If-Match": "*"}).status == 412
    first = put(cache, "list", content, headers={"If-None-Match": "*"}).headers["ETag"]
    assert put(cache, "list", content, headers={"If-None-Match": "*"}).status == 412
    assert cache.put("/ttl/k?ttl=1h", headers={"If-Match": first}).status == 204
    unchanged = cache.get("/keys/k", {"If-None-Match": first})
    assert (unchanged.status, unchanged.headers["ETag"]) == (304, first)
    assert cache.fetch("/meta/k")["etag"] == first

    command(cache, "LSET", "k", 1, "changed")
    changed = cache.get("/keys/k", {"If-None-Match": first})
    assert changed.json[1] == "changed"
    stale = {"If-Match": first}
    for reply in (put(cache, "list", content, headers=stale), cache.put("/keys/k", "v", stale),
                  cache.delete("/keys/k", stale), cache.get("/keys/k", stale)):
        assert (reply.status, reply.headers["ETag"]) == (412, changed.headers["ETag"])
    second = put(cache, "list", ["new"], headers={"If-Match": changed.headers["ETag"]})
    assert cache.delete("/keys/k", {"If-Match": second.headers["ETag"]}).status == 204
    assert cache.get("/keys/k").status == 404


def test_a_range_is_ignored(cache):
    put(cache, "list", ["a", "b"])
    reply = cache.get("/keys/k", {"Range": "bytes=0-2"})
    assert (reply.status, reply.json, reply.headers["Accept-Ranges"]) == (200, ["a", "b"], "none")


def test_a_stream_loses_no_field(cache):
    wide = [[f"f{number}", "v"] for number in range(1001)]
    command(cache, "XADD", "k", "1-1", "a", "1", "b", "\n")
    command(cache, "XADD", "k", "2-0", "tag", "x", "other", "", "tag", "y")
    command(cache, "XADD", "k", "3-0", *sum(wide[:1000], []))
    command(cache, "XADD", "k", "4-0", *sum(wide, []))
    reply = cache.get("/keys/k")
    assert reply.headers["Larder-Type"] == "stream"
    assert reply.json == [{"id": "1-1", "fields": {"a": "1", "b": "\n"}},
                          {"id": "2-0", "fields": [["tag", "x"], ["other", ""], ["tag", "y"]]},
                          {"id": "3-0", "fields": dict(wide[:1000])},
                          {"id": "4-0", "fields": wide}]
    command(cache, "XTRIM", "k", "MAXLEN", 0)
    assert cache.fetch("/keys/k") == []


@pytest.mark.parametrize("kind, path, words", [
    ("hash", "hset/k/photo", "field 'photo'"), ("list", "rpush/k", "element 3000"),
    ("set", "sadd/k", r"member 'a\xff'"), ("zset", "zadd/k/1", r"member 'a\xff'"),
    ("stream", "xadd/k/7-1/photo", "entry 7-1"),
])
def test_bytes_that_are_not_utf8_are_an_error_that_points_to_redis(cache, kind, path, words):
    if kind in TYPES:
        put(cache, kind, sample(kind, 3000))
    assert cache.post(f"/redis/{path}", b"a\xff").status == 200
    reply = cache.get("/keys/k")
    assert reply.problem == (409, "not_utf8") and words in reply.detail and "/redis" in reply.detail
    assert cache.head("/keys/k").status == 409


def test_the_other_routes(cache):
    for count, kind in enumerate(TYPES, start=1):
        put(cache, kind, sample(kind, 100 * count), key=f"c:{kind}")
    command(cache, "XADD", "c:stream", "*", "a", "b")
    cache.put("/keys/c:string", "hello")
    expected = {"hash": 100, "list": 200, "set": 300, "zset": 400, "stream": 1, "string": 5}
    top = {row["key"]: row for row in cache.fetch("/memory/top")["keys"]}
    stats, metrics = cache.stats(), cache.get("/metrics").body.decode()
    for kind, length in expected.items():
        meta, row = cache.fetch(f"/meta/c:{kind}"), top[f"c:{kind}"]
        assert (meta["type"], meta["length"]) == (kind, length)
        assert (row.get("type", "string"), row.get("length", row["size"])) == (kind, length)
        assert meta["memory_usage"] == row["memory_usage"] > 5 * length
        assert cache.fetch(f"/keys?type={kind}")["keys"] == [f"c:{kind}"]
        assert stats[f"keys_{kind}"] == 1 and f'_keys_by_type{{type="{kind}"}} 1\n' in metrics

    assert cache.get("/keys?type=map").problem == (400, "invalid_parameter")
    assert cache.post("/incr/c:hash").problem == (409, "wrong_type")
    items = cache.post("/batch/get", {"keys": ["c:hash", "c:string"]}).json["items"]
    assert items[0] is None and items[1]["value"] == "hello"
    assert cache.post("/batch/put", {"items": [{"key": "c:hash", "value": "v"}]}).status == 200
    assert cache.post("/batch/delete", {"keys": ["c:list"]}).json == {"deleted": 1}
    assert cache.delete("/keys/c:set").status == 204
    assert cache.delete("/keys?type=zset").problem == (400, "invalid_parameter")
    assert cache.delete("/keys?prefix=c:&type=zset").json == {"deleted": 1}
    assert sorted(cache.fetch("/keys")["keys"]) == ["c:hash", "c:stream", "c:string"]
    assert [cache.stats()[f"keys_{kind}"] for kind in expected] == [0, 0, 0, 0, 1, 2]


def test_events_uses_and_cors(start):
    server = start(cors_origins="*")
    client, events = server.client(), Subscriber(server, "/events")
    put(client, "set", ["a"])
    command(client, "SADD", "k", "b")
    client.head("/keys/k")
    client.post("/batch/get", {"keys": ["k"]})
    exposed = client.get("/keys/k", {"Origin": "https://app.example"}).headers
    assert "Larder-Type" in exposed["Access-Control-Expose-Headers"].split(", ")
    assert (client.stats()["keyspace_hits"], client.stats()["keyspace_misses"]) == (1, 0)
    command(client, "SREM", "k", "a", "b")
    assert [events.next_change()[0] for _ in range(3)] == ["set", "set", "del"]


# ---- Memory ----

def long_list(count):
    return [f"{number:0100}" for number in range(count)]


def test_a_slow_reader_gets_one_instant_and_holds_little(start):
    server = start(maxmemory_clients="40mb")
    client = server.client()
    content = long_list(60_000)
    put(client, "list", content)
    reader = server.raw(receive_buffer=4 * KIB).send_head("GET", "/keys/k")
    length = int(reader.read_head()[1]["Content-Length"])
    command(client, "LSET", "k", -1, "changed")
    assert max(row["buffer_bytes"] for row in clients_of(client)) < length / 8
    client.delete("/keys/k")
    wait_until(lambda: max(row["buffer_bytes"] for row in clients_of(client)) > length / 2)
    assert json.loads(reader.input.read(length)) == content
    wait_until(lambda: client.memory()["mem_clients_normal"] < MIB)


def test_a_reader_that_keeps_a_deleted_collection_is_closed_and_evicts_nothing(start):
    server = start(maxmemory="10mb")
    client = server.client()
    client.configure(**{"maxmemory-clients": "40mb"})
    put(client, "list", long_list(60_000))
    client.configure(**{"maxmemory-clients": "1mb"})
    assert len(client.fetch("/keys/k")) == 60_000
    reader = stall_reader(server, "k")
    wait_until_still(client, 1)
    client.delete("/keys/k")
    wait_until_closed(reader)
    client.fill(60, 100 * KIB)
    stats = client.stats()
    assert (stats["keys"], stats["evicted_keys"], stats["evicted_clients"]) == (60, 0, 1)


def test_the_output_limit_holds(start):
    client = start(client_output_buffer_limit="normal 100kb 0 0").client()
    put(client, "list", long_list(2000))
    assert int(client.head("/keys/k").headers["Content-Length"]) > 200_000
    assert client.get("/keys/k").problem == (507, "response_too_large")


@pytest.mark.parametrize("settings, problem, words", [
    ({"maxmemory_clients": "1mb"}, (413, "body_too_large"), "under /redis"),
    ({"maxmemory": "512kb"}, (413, "value_too_large"), "maxmemory"),
    ({"maxmemory": "1mb", "maxmemory_policy": "noeviction"}, (507, "out_of_memory"), "noeviction"),
    ({"client_query_buffer_limit": "512kb"}, (413, "body_too_large"), "client-query-buffer-limit"),
])
def test_a_collection_that_finds_no_room_changes_nothing(start, settings, problem, words):
    client = start(**{"maxmemory_clients": "8mb", **settings}).client()
    client.fill(4, 100 * KIB)
    put(client, "set", ["old"])
    reply = put(client, "list", long_list(7000))
    assert reply.problem == problem and words in reply.detail
    assert client.fetch("/keys/k") == ["old"] and client.stats()["keys"] == 5
    wait_until(lambda: client.memory()["mem_clients_normal"] < 100 * KIB)


def test_a_collection_evicts_to_fit_and_is_evicted_whole(start):
    client = start(maxmemory="1mb", maxmemory_clients="8mb").client()
    client.fill(9, 100 * KIB)
    assert put(client, "list", long_list(7000)).status == 201
    assert client.stats()["evicted_keys"] > 0 and client.fetch("/meta/k")["length"] == 7000
    assert put(client, "list", long_list(7000), key="other").status == 201
    assert client.get("/keys/k").status == 404


def test_the_doctor_advises_compression_only_if_there_are_values(start):
    client = start(maxmemory="2mb", maxmemory_clients="8mb", compression="no").client()

    def findings():
        return [finding["code"] for finding in client.fetch("/memory/doctor")["findings"]]

    for number in range(24):
        put(client, "list", long_list(1000), key=number)
    assert client.stats()["evicted_keys"] > 0 and "full_without_compression" not in findings()
    client.put("/keys/value", "v")
    assert "full_without_compression" in findings()
