"""/batch/get, /batch/put and /batch/delete."""
import json
import random
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.client import key_path
from support.server import KIB, MIB

GOOD = {"key": "a", "value": "new"}


def get(client, *keys):
    reply = client.post("/batch/get", {"keys": keys})
    assert reply.status == 200, reply
    return reply.json["items"]


def put(client, *items, headers=None):
    return client.post("/batch/put", {"items": items}, headers)


def base64(data):
    return b64encode(data).decode()


def test_items_come_in_order_with_null_for_a_miss(cache):
    etag = cache.put("/keys/a", "one", {"Content-Type": 'text/x; q="\\"'}).headers["ETag"]
    cache.put("/keys/b?ttl=1h", "")
    b, miss, a, again = get(cache, "b", "c", "a", "a")
    assert a == again == {"key": "a", "value": "one", "content_type": 'text/x; q="\\"',
                          "etag": etag, "ttl_ms": None}
    assert miss is None
    assert b["value"] == "" and 3_500_000 < b["ttl_ms"] <= 3_600_000


def test_an_item_is_stored_as_put_would_store_it(cache):
    labels = {"Content-Type": "text/plain", "Content-Encoding": "identity"}
    assert put(cache, {"key": "a/%41", "value": "é\n\0😀", "content_type": "text/plain",
                       "content_encoding": "identity"}).json == {"stored": 1}
    reply = cache.get("/keys/a/%2541")
    assert reply.body.decode() == "é\n\0😀"
    assert reply.headers["ETag"] == cache.put("/keys/b", reply.body, labels).headers["ETag"]
    assert get(cache, "b")[0]["content_encoding"] == "identity"


@pytest.mark.parametrize("ttl, seconds", [(90, 90), (90.5, 91), ("5m", 300), ("keep", 3600),
                                          ("none", 0), (None, 0)])
def test_an_item_has_its_own_ttl(cache, ttl, seconds):
    cache.put("/keys/a?ttl=1h", "old")
    assert put(cache, {**GOOD, "ttl": ttl}).status == 200
    assert seconds - 30 < int(cache.get("/keys/a").headers.get("TTL", 0)) <= seconds


def test_a_ttl_may_have_an_exponent(cache):
    items = ",".join(f'{{"key": "{number}", "value": "", "ttl": 1e3}}' for number in range(1000))
    assert cache.post("/batch/put", f'{{"items": [{items}]}}').json == {"stored": 1000}
    assert 970_000 < get(cache, "999")[0]["ttl_ms"] <= 1_000_000


def test_a_ttl_header_is_refused_rather_than_ignored(cache):
    assert put(cache, GOOD, headers={"TTL": "60"}).problem == (400, "invalid_header")
    assert get(cache, "a") == [None]


def test_the_later_of_two_items_with_one_key_wins(cache):
    put(cache, {"key": "a", "value": "first", "ttl": 60}, {"key": "a", "value": "second"})
    [item] = get(cache, "a")
    assert (item["value"], item["ttl_ms"], cache.stats()["keys"]) == ("second", None, 1)


def test_delete_counts_the_keys_that_were_there(cache):
    cache.fill(3, 1)
    assert cache.post("/batch/delete", {"keys": ["key:0", "key:0", "key:2", "x"]}).json == {
        "deleted": 2}
    assert cache.fetch("/keys")["keys"] == ["key:1"]


def test_a_batch_may_be_empty(cache):
    assert get(cache) == []
    assert put(cache).json == {"stored": 0}
    assert cache.post("/batch/delete", {"keys": []}).json == {"deleted": 0}


@pytest.mark.parametrize("value", [
    b"\xff", b"\xff\0", b"\xed\xa0\x80", b"\xc0\x80", b"text" * 20_000 + b"\xc3",
    random.Random(4).randbytes(200_001)], ids=lambda value: f"{len(value)} bytes")
def test_bytes_that_are_not_utf_8_travel_as_base64(cache, value):
    key = b"\xfe" + value[-2047:]
    assert put(cache, {"key_base64": base64(key), "value_base64": base64(value)}).status == 200
    assert cache.get(key_path(key)).body == value
    [item] = get(cache, {"key_base64": base64(key).rstrip("=")})
    assert (b64decode(item["key_base64"]), b64decode(item["value_base64"])) == (key, value)
    assert cache.post("/batch/delete", {"keys": [{"key_base64": base64(key)}]}).json["deleted"] == 1


@pytest.mark.parametrize("ensure_ascii", [True, False])
def test_long_text_survives_being_worked_on_in_pieces(cache, ensure_ascii):
    text = "".join(random.Random(5).choices('a"\\\n\0\x1f\x7fé€\u2028😀', k=150_000))
    body = json.dumps({"items": [{"key": text[:300], "value": text}]}, ensure_ascii=ensure_ascii)
    assert cache.post("/batch/put", body).status == 200
    [item] = get(cache, text[:300])
    assert (item["key"], item["value"]) == (text[:300], text)


@pytest.mark.parametrize("item, code, cause", [
    ({"key": "b", "value": {"x": 1}}, "invalid_body", "serialise"),
    ({"key": "b", "value": 5}, "invalid_body", "serialise"),
    ({"key": "b", "value": None}, "invalid_body", "serialise"),
    ({"key": "b", "value": "", "value_base64": ""}, "invalid_body", "exactly one"),
    ({"key": "b", "value_base64": "a-b_"}, "invalid_body", "base64"),
    ({"key": "b", "value_base64": "AAAAA"}, "invalid_body", "base64"),
    ({"key": "b", "value_base64": "A"}, "invalid_body", "base64"),
    ({"key": "b", "value_base64": "AA==AAAA"}, "invalid_body", "base64"),
    ({"key_base64": "!", "value": ""}, "invalid_body", "base64"),
    ({"value": ""}, "invalid_body", "exactly one"),
    ({"key": 5, "value": ""}, "invalid_body", "a number"),
    ({"key": "", "value": ""}, "invalid_key", "0 bytes"),
    ({"key": "é" * 1025, "value": ""}, "invalid_key", "2050 bytes"),
    ({"key_base64": base64(bytes(6000)), "value": ""}, "invalid_key", "6000 bytes"),
    ({"key": "b", "value": "", "tll": 5}, "invalid_body", "'tll'"),
    ({"key": "b", "value": "", "ttl": 0}, "invalid_ttl", "above zero"),
    ({"key": "b", "value": "", "ttl": 18446744073709561}, "invalid_ttl", "100 years"),
    ({"key": "b", "value": "", "ttl": True}, "invalid_body", "ttl"),
    ({"key": "b", "value": "", "content_type": "a\r\nB: c"}, "invalid_body", "printable"),
    ("b", "invalid_body", "not an object"),
], ids=lambda value: str(value)[:50])
def test_one_bad_item_is_named_and_none_is_stored(cache, item, code, cause):
    cache.put("/keys/a", "old")
    reply = put(cache, GOOD, item)
    assert reply.problem == (400, code)
    assert "items[1]" in reply.detail and cause in reply.detail
    assert [found and found["value"] for found in get(cache, "a", "b")] == ["old", None]


@pytest.mark.parametrize("body, code, cause", [
    ("", "invalid_json", "empty"), ('{"keys": ["a"', "invalid_json", "too soon"),
    ("{'keys': ['a']}", "invalid_json", "double quotes"),
    ('{"keys": ["a",]}', "invalid_json", "byte 14"), ('{"keys": ["a"]} x', "invalid_json", "more"),
    (b'{"keys": ["a", "\xe9"]}', "invalid_json", "UTF-8"),
    ('{"keys": ["a", "\\ud800"]}', "invalid_json", "surrogate"),
    ('{"keys": ["a"]}'.encode("utf-32"), "invalid_json", "UTF-32"),
    ('{"keys": ["a"]}'.encode("utf-16") + b"\n", "invalid_json", "UTF-16"),
    ("[" * 10_000, "invalid_json", "nested"), ('["a"]', "invalid_body", '{"keys": [...]}'),
    ("{}", "invalid_body", "keys"), ('{"keys": "a"}', "invalid_body", "list"),
    ('{"keys": ["a"], "keys": []}', "invalid_body", "one member"),
    ('{"keys": ["a", null]}', "invalid_body", "keys[1]"),
    ('{"keys": ["a", {"key": "b", "key": "c"}]}', "invalid_body", "twice"),
], ids=lambda value: repr(value)[:30])
def test_a_bad_body_is_explained_and_deletes_nothing(cache, body, code, cause):
    cache.put("/keys/a", "v")
    reply = cache.post("/batch/delete", body)
    assert reply.problem == (400, code)
    assert cause in reply.detail
    assert cache.get("/keys/a").status == 200


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "BOM"])
def test_a_body_is_read_however_it_was_saved(cache, encoding, mark):
    value = "é€😀\r\n" * 10_000
    text = json.dumps({"items": [{"key": "ключ", "value": value}]}, ensure_ascii=False, indent="\t")
    body = f"{mark} {text} \n".replace("\n", "\r\n").encode(encoding)
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Content-Encoding": "Identity"}
    assert cache.post("/batch/put", body, headers).json == {"stored": 1}
    assert cache.get(key_path("ключ")).body.decode() == value


def test_a_compressed_body_is_refused_by_name(cache):
    reply = cache.post("/batch/get", b"\x1f\x8b\x08", {"Content-Encoding": "gzip"})
    assert reply.problem == (400, "invalid_json") and "Content-Encoding" in reply.detail


def test_a_batch_holds_1000_keys(cache):
    keys = [str(number) for number in range(1001)]
    items = [{"key": key, "key_base64": None, "value": key, "value_base64": None, "ttl": 600,
              "content_type": "text/plain", "content_encoding": "identity"} for key in keys]
    assert put(cache, *items).problem == (413, "batch_too_large")
    assert put(cache, *items[:1000]).json == {"stored": 1000}
    for route in ["/batch/get", "/batch/delete"]:
        for too_many in [keys, keys * 100]:
            assert cache.post(route, {"keys": too_many}).problem == (413, "batch_too_large")
    assert [item["value"] for item in get(cache, *keys[:1000])] == keys[:1000]


def test_a_batch_holds_8_mib_each_way(cache):
    value = "v" * (8 * MIB - len(json.dumps({"items": [{"key": "a", "value": ""}]})))
    assert put(cache, {"key": "a", "value": value + "v"}).problem == (413, "body_too_large")
    assert put(cache, {"key": "a", "value": value}).status == 200
    assert get(cache, "a")[0]["value"] == value
    assert cache.post("/batch/get", {"keys": ["a", "a"]}).problem == (507, "response_too_large")


@pytest.mark.parametrize("policy, count, problem", [("noeviction", 15, (507, "out_of_memory")),
                                                    ("allkeys-lru", 40, (413, "value_too_large"))])
def test_a_batch_that_does_not_fit_changes_nothing(start, policy, count, problem):
    client = start(maxmemory="2mb", maxmemory_policy=policy).client()
    client.fill(10, 100 * KIB)
    client.put("/keys/a", "old")
    items = [{"key": f"new:{number}", "value": "v" * 100 * KIB} for number in range(count)]
    assert put(client, GOOD, *items).problem == problem
    assert client.get("/keys/a").body == b"old"
    assert (client.stats()["keys"], client.stats()["evicted_keys"]) == (11, 0)


def test_a_reader_never_sees_half_of_a_batch(cache, shared_server):
    keys = [str(number) for number in range(40)]

    def write(client):
        for letter in "abcdefghijklmnopqrst":
            items = [{"key": key, "value": letter * 20 * KIB} for key in keys]
            assert put(client, *items).status == 200
            if letter in "ejo":
                assert client.post("/batch/delete", {"keys": keys}).json == {"deleted": 40}

    with ThreadPoolExecutor(1) as thread:
        writing = thread.submit(write, shared_server.client())
        while not writing.done():
            assert len({item and item["value"] for item in get(cache, *keys)}) == 1
        writing.result()
    assert {item["value"][0] for item in get(cache, *keys)} == {"t"}


@pytest.mark.parametrize("tag, key, verdict", [
    ("u1", "{u1}:name", None), ("u1", "x:{u1}:{u2}", None), ("u1", "u1", None),
    ("%C3%A9%20", "{é }", None), ("%7B%7Da", "{}a", None), ("u1", "{u2}:{u1}", "wrong_tag"),
    ("u1", "u1:name", "wrong_tag"), ("u1", "{u1", "wrong_tag"), ("u1", "{U1}", "wrong_tag"),
    ("", "a", "invalid_header"), ("100%", "a", "invalid_header")])
def test_every_key_must_have_the_tag_that_a_proxy_routed_by(cache, tag, key, verdict):
    headers = {"Larder-Tag": tag}
    for reply in [cache.post("/batch/delete", {"keys": [key]}, headers),
                  cache.post("/batch/get", {"keys": [key]}, headers),
                  put(cache, {"key": key, "value": "v"}, headers=headers)]:
        assert reply.json.get("code") == verdict
    assert cache.stats()["keys"] == (0 if verdict else 1)
