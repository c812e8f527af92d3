"""Range and If-Range."""
import random
import subprocess

import pytest

from support.server import KIB, MIB
from support.transports import TRANSPORTS, listening_on

VALUE = b"0123456789"


@pytest.fixture
def etag(cache):
    labels = {"Content-Type": "text/html", "Content-Encoding": "br"}
    return cache.put("/keys/a?ttl=1h", VALUE, labels).headers["ETag"]


@pytest.mark.parametrize("asked, told, part", [
    ("2-4", "2-4", b"234"), ("7-", "7-9", b"789"), ("-2", "8-9", b"89"), ("8-99", "8-9", b"89"),
    ("0-", "0-9", VALUE), ("-99", "0-9", VALUE)])
def test_a_part_comes_with_the_headers_of_the_whole(cache, etag, asked, told, part):
    whole, reply = cache.get("/keys/a"), cache.get("/keys/a", {"Range": f"bytes={asked}"})
    assert (reply.status, reply.body) == (206, part)
    assert reply.headers["Content-Range"] == f"bytes {told}/10"
    for name in set(whole.headers) - {"Date", "Content-Length", "TTL"}:
        assert reply.headers[name] == whole.headers[name]
    assert whole.headers["Accept-Ranges"] == "bytes" and "TTL" in reply.headers


@pytest.mark.parametrize("asked", ["10-", "10-20", "-0", "9" * 30 + "-"])
def test_a_range_past_the_end_is_refused_and_changes_nothing(cache, etag, asked):
    reply = cache.get("/keys/a?ttl=5h", {"Range": f"bytes={asked}"})
    assert reply.problem == (416, "range_not_satisfiable")
    assert (reply.headers["Content-Range"], reply.headers["ETag"]) == ("bytes */10", etag)
    assert "Content-Encoding" not in reply.headers
    assert cache.fetch("/ttl/a")["ttl_ms"] <= 3600_000


@pytest.mark.parametrize("lines", [["bytes=0-1,4-5"], ["bytes=0-1", "bytes=4-5"], ["bytes=5-2"],
                                   ["lines=0-1"], ["bytes"], [""]], ids=str)
def test_what_is_not_one_range_of_bytes_gets_the_whole(shared_server, etag, lines):
    raw = shared_server.raw().send_head("GET", "/keys/a", *[f"Range: {line}" for line in lines])
    reply = raw.read_reply("GET", "/keys/a")
    assert (reply.status, reply.body) == (200, VALUE) and "Content-Range" not in reply.headers


def test_only_a_get_of_a_value_is_cut(cache, etag):
    part = {"Range": "bytes=99-"}
    head = cache.head("/keys/a", part)
    assert (head.status, head.headers["Content-Length"]) == (200, "10")
    assert head.headers["Accept-Ranges"] == "bytes"
    assert [cache.get("/keys/b", part).status, cache.get("/meta/a", part).status,
            cache.put("/keys/b", VALUE, part).status] == [404, 200, 201]


def test_an_empty_value_has_no_part(cache):
    cache.put("/keys/a")
    assert cache.get("/keys/a", {"Range": "bytes=0-"}).headers["Content-Range"] == "bytes */0"
    assert cache.get("/keys/a", {"Range": "bytes=-5"}).status == 200


@pytest.mark.parametrize("asked, met", [("bytes=2-", 206), ("bytes=10-", 416)])
def test_if_range_takes_only_the_current_strong_etag(cache, etag, asked, met):
    assert cache.get("/keys/a", {"Range": asked, "If-Range": etag}).status == met
    for other in ['"other"', f"W/{etag}", f'{etag}, "other"', "*", "",
                  "Fri, 01 Jan 2100 00:00:00 GMT"]:
        reply = cache.get("/keys/a", {"Range": asked, "If-Range": other})
        assert (reply.status, reply.body) == (200, VALUE), other
    assert cache.get("/keys/a", {"If-Range": '"other"'}).body == VALUE


@pytest.mark.parametrize("asked", ["bytes=2-", "bytes=10-"])
def test_conditions_come_before_the_range(cache, etag, asked):
    unchanged = cache.get("/keys/a", {"Range": asked, "If-None-Match": etag})
    assert unchanged.status == 304 and "Content-Range" not in unchanged.headers
    assert cache.get("/keys/a", {"Range": asked, "If-Match": '"other"'}).status == 412


def test_a_part_is_a_hit_and_can_renew_a_key_that_had_no_ttl(client):
    client.put("/keys/a", VALUE)
    assert client.get("/keys/a?ttl=1h", {"Range": "bytes=3-4"}).body == b"34"
    assert client.fetch("/ttl/a")["ttl_ms"] and client.stats()["keyspace_hits"] == 1


def test_the_output_limit_judges_the_part(start):
    server = start(client_output_buffer_limit="normal 64kb 0 0")
    client = server.client()
    client.put("/keys/a", bytes(MIB))
    assert len(client.get("/keys/a", {"Range": f"bytes=-{64 * KIB}"}).body) == 64 * KIB
    assert client.get("/keys/a", {"Range": f"bytes={MIB}-"}).status == 416
    for headers in [{"Range": f"bytes=0-{64 * KIB}"}, {"Range": "bytes=0-0", "If-Range": '"old"'}]:
        assert client.get("/keys/a", headers).problem == (507, "response_too_large")


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_large_part_is_not_copied_and_outlives_an_overwrite(start, tmp_path, transport):
    server = start(**listening_on(tmp_path, transport))
    client, value = server.client(), random.Random(1).randbytes(16 * MIB)
    client.put("/keys/a", value)
    before = client.memory()["used_memory"]
    reader = server.raw(receive_buffer=64 * KIB).send_head("GET", "/keys/a", "Range: bytes=1001-")
    assert reader.read_head()[0] == 206
    assert client.memory()["used_memory"] < before + MIB
    client.put("/keys/a", "new")
    assert reader.input.read(len(value) - 1001) == value[1001:]


def test_a_page_of_a_listed_origin_can_ask_for_a_part(start):
    origin = {"Origin": "https://app.example"}
    client = start(cors_origins="*").client()
    client.put("/keys/a", VALUE)
    allowed = client.call("OPTIONS", "/keys/a", headers={
        **origin, "Access-Control-Request-Method": "GET"}).headers["Access-Control-Allow-Headers"]
    shown = client.get("/keys/a", {**origin, "Range": "bytes=1-"}).headers
    assert {"Range", "If-Range"} <= set(allowed.split(", "))
    assert {"Content-Range", "Accept-Ranges"} <= set(
        shown["Access-Control-Expose-Headers"].split(", "))


@pytest.mark.parametrize("kept", [0, 1, 700_000, MIB])
def test_curl_resumes_a_download(shared_server, cache, tmp_path, kept):
    value = random.Random(2).randbytes(MIB)
    cache.put("/keys/a", value)
    (tmp_path / "copy").write_bytes(value[:kept])
    subprocess.run(["curl", "-sS", "-C", "-", "-o", tmp_path / "copy",
                    f"{shared_server.url}/keys/a"], check=True, timeout=30)
    assert (tmp_path / "copy").read_bytes() == value
