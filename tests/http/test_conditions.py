"""ETags, If-Match and If-None-Match."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.waiting import wait_until

MET, FAILED, NOT_MODIFIED = "met", "failed", "not modified"
CASES = [
    ({"If-Match": "TAG"}, MET),
    ({"If-Match": "*"}, MET),
    ({"If-Match": '"x,y" ,, TAG'}, MET),
    ({"If-Match": '"other"'}, FAILED),
    ({"If-Match": "W/TAG"}, FAILED),
    ({"If-None-Match": '"other", W/"more"'}, MET),
    ({"If-None-Match": "TAG"}, NOT_MODIFIED),
    ({"If-None-Match": '"other", W/TAG'}, NOT_MODIFIED),
    ({"If-None-Match": "*"}, NOT_MODIFIED),
    ({"If-Match": '"other"', "If-None-Match": "TAG"}, FAILED),
    ({"If-Match": "TAG", "If-None-Match": "TAG"}, NOT_MODIFIED),
]


def store(client, value, headers=None):
    return client.put("/keys/a", value, headers).headers["ETag"]


@pytest.mark.parametrize("conditions, verdict", CASES, ids=str)
def test_conditions_follow_rfc_9110(cache, conditions, verdict):
    for method, when_met, when_not_modified, afterwards in [
            ("GET", 200, 304, b"old"), ("HEAD", 200, 304, b"old"),
            ("PUT", 204, 412, b"new"), ("DELETE", 204, 412, None)]:
        etag = store(cache, "old")
        headers = {name: value.replace("TAG", etag) for name, value in conditions.items()}
        reply = cache.call(method, "/keys/a", "new" if method == "PUT" else None, headers)
        assert reply.status == {MET: when_met, NOT_MODIFIED: when_not_modified}.get(verdict, 412)
        assert verdict == MET or reply.headers["ETag"] == etag
        now = cache.get("/keys/a")
        assert (now.body if now.status == 200 else None) == (
            afterwards if verdict == MET else b"old")


@pytest.mark.parametrize("method, header, status", [
    ("GET", "If-Match", 404), ("GET", "If-None-Match", 404), ("PUT", "If-Match", 412),
    ("PUT", "If-None-Match", 201), ("DELETE", "If-Match", 412), ("DELETE", "If-None-Match", 204)])
def test_conditions_on_a_missing_key(cache, method, header, status):
    assert cache.call(method, "/keys/a", headers={header: "*"}).status == status
    assert cache.get("/keys/a").status == (200 if status == 201 else 404)


def test_a_list_may_span_header_lines(cache, shared_server):
    lines = ['If-None-Match: "one"', f"If-None-Match: {store(cache, 'v')}", 'If-None-Match: "two"']
    raw = shared_server.raw().send_head("GET", "/keys/a", *lines)
    assert raw.read_reply("GET", "/keys/a").status == 304


@pytest.mark.parametrize("header", ["If-Match", "If-None-Match"])
def test_an_etag_without_its_quotes_is_refused(cache, header):
    reply = cache.put("/keys/a", "new", {header: store(cache, "old").strip('"')})
    assert reply.problem == (400, "invalid_header")
    assert "quotes" in reply.detail
    assert cache.get("/keys/a").body == b"old"


def test_an_empty_if_match_does_not_make_a_write_unconditional(cache):
    store(cache, "old")
    assert cache.put("/keys/a", "new", {"If-Match": ""}).status in (400, 412)
    assert cache.get("/keys/a").body == b"old"


def test_an_etag_names_the_content_in_every_process(cache, client):
    contents = [("one", {}), ("two", {}), ("", {}), ("one", {"Content-Type": "text/plain"}),
                ("one", {"Content-Encoding": "gzip"}), ("one" * 100_000, {})]
    etags = [store(cache, *content) for content in contents]
    assert len(set(etags)) == len(contents)
    assert [store(client, *content) for content in reversed(contents)] == etags[::-1]


def test_conditions_are_judged_when_the_body_has_arrived(cache, shared_server):
    slow = shared_server.raw().send_head("PUT", "/keys/a", f"If-Match: {store(cache, 'old')}",
                                         "Content-Length: 4", "Expect: 100-continue")
    assert slow.read_head()[0] == 100
    store(cache, "overtaken")
    assert slow.send(b"slow").read_reply("PUT", "/keys/a").status == 412
    assert cache.get("/keys/a").body == b"overtaken"


def test_compare_and_set_loses_no_update(cache, shared_server):
    def add_twenty(client):
        for _ in range(20):
            status = 412
            while status == 412:
                old = client.get("/keys/a")
                status = client.put("/keys/a", str(int(old.body) + 1),
                                    {"If-Match": old.headers["ETag"]}).status

    store(cache, "0")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(add_twenty, [shared_server.client() for _ in range(4)]))
    assert cache.get("/keys/a").body == b"80"


def test_a_lock_is_free_again_once_it_expires(cache):
    assert cache.put("/keys/a?ttl=1h", "first", {"If-None-Match": "*"}).status == 201
    assert cache.put("/keys/a", "second", {"If-None-Match": "*"}).status == 412
    cache.put("/ttl/a?ttl=20ms")
    wait_until(lambda: cache.put("/keys/a", "second", {"If-None-Match": "*"}).status == 201)


@pytest.mark.parametrize("method, target", [
    ("GET", "/keys/a?ttl=1"), ("PUT", "/keys/a?expires_at=1"), ("PUT", "/ttl/a?ttl=1"),
    ("DELETE", "/ttl/a"), ("POST", "/incr/a")])
def test_a_failed_condition_leaves_value_and_ttl(cache, method, target):
    cache.put("/keys/a?ttl=1h", "1")
    assert cache.call(method, target, headers={"If-Match": '"other"'}).status == 412
    reply = cache.get("/keys/a")
    assert reply.body == b"1" and int(reply.headers["TTL"]) > 3000


@pytest.mark.parametrize("method, target, body", [
    ("POST", "/batch/put", {"items": [{"key": "a", "value": "new"}]}),
    ("POST", "/batch/delete", {"keys": ["a"]}), ("DELETE", "/keys?prefix=a", None)])
def test_a_write_of_many_keys_refuses_a_condition_rather_than_ignore_it(cache, method, target,
                                                                        body):
    store(cache, "old")
    reply = cache.call(method, target, body, {"If-None-Match": "*"})
    assert reply.problem == (400, "invalid_header")
    assert cache.get("/keys/a").body == b"old"
