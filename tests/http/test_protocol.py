"""Keep-alive, pipelining, HTTP/1.0, chunked uploads and Expect."""
import random
import socket

import pytest

from support.connections import frozen, wait_for_stat
from support.library import REFUSES_CHUNK_EXTENSIONS, expect_bad_framing
from support.server import KIB, MIB
from support.waiting import wait_until


@pytest.fixture
def raw(cache, shared_server):
    return shared_server.raw()


def request(method, target, body=b"", headers=""):
    return (f"{method} {target} HTTP/1.1\r\nHost: localhost\r\n{headers}"
            f"Content-Length: {len(body)}\r\n\r\n").encode() + body


SCRIPT = [
    (404, "GET", "/keys/a"), (404, "HEAD", "/keys/a"), (201, "PUT", "/keys/a", b"value"),
    (200, "HEAD", "/keys/a"), (304, "GET", "/keys/a", b"", "If-None-Match: *\r\n"),
    (412, "PUT", "/keys/a", b"other", "If-None-Match: *\r\n"), (409, "POST", "/incr/a"),
    (400, "PUT", "/keys/a?ttl=0", b"x" * 100 * KIB), (400, "POST", "/batch/get", b"{"),
    (404, "PUT", "/nowhere", request("DELETE", "/keys/a")), (405, "POST", "/keys/a", b"body"),
    (414, "PUT", "/keys/" + "k" * 2049, b"body"), (413, "PATCH", "/admin/config", b" " * 65 * KIB),
    (200, "HEAD", "/memory"), (200, "GET", "/keys"), (200, "GET", "/keys/a", b"ignored"),
]


@pytest.mark.parametrize("pipelined", [False, True])
def test_one_connection_lasts_through_misses_and_errors(raw, pipelined):
    if pipelined:
        raw.send(b"".join(request(*step) for _, *step in SCRIPT))
    for status, *step in SCRIPT:
        if not pipelined:
            raw.send(request(*step))
        reply = raw.read_reply(*step[:2])
        assert (reply.status, reply.headers["Connection"]) == (status, None), step[:2]
    assert reply.body == b"value"


def test_pipelined_requests_keep_their_order_behind_one_that_takes_many_turns(cache, raw):
    cache.fill(10_000, 1)
    raw.send(request("DELETE", "/keys?prefix=key") + request("POST", "/incr/key") * 200)
    assert raw.read_reply("DELETE", "/keys").json == {"deleted": 10_000}
    assert [raw.read_reply("POST", "/incr/key").json["value"] for _ in range(200)] == [
        *range(1, 201)]


def test_a_request_may_arrive_a_byte_at_a_time(cache, raw):
    for byte in request("PUT", "/keys/a%2Fb?ttl=1h", b"value"):
        raw.send(bytes([byte]))
    assert raw.read_reply("PUT", "/keys/a").status == 201
    assert cache.get("/keys/a/b").body == b"value"


@pytest.mark.parametrize("head", [b"GET /keys/a HTTP/1.0\r\n\r\n",
                                  request("GET", "/keys/a", headers="Connection: close\r\n")])
def test_the_connection_closes_after_the_reply_when_the_client_expects_that(cache, raw, head):
    cache.put("/keys/a", b"v" * MIB)
    assert raw.send(head).read_reply("GET", "/keys/a").body == b"v" * MIB
    assert raw.read_to_end() == 0


def test_http_1_0_may_ask_for_keep_alive(raw):
    for status in (201, 204):
        raw.send(b"PUT /keys/a HTTP/1.0\r\nConnection: keep-alive\r\nContent-Length: 1\r\n\r\nv")
        reply = raw.read_reply("PUT", "/keys/a")
        assert (reply.status, reply.headers["Connection"].lower()) == (status, "keep-alive")


def test_a_client_that_has_finished_sending_gets_its_reply(cache, raw):
    cache.put("/keys/a", "value")
    raw.send(request("GET", "/keys/a")).socket.shutdown(socket.SHUT_WR)
    assert raw.read_reply("GET", "/keys/a").body == b"value"


def test_a_proxy_may_send_the_whole_url(cache):
    assert cache.put("http://localhost:7380/keys/a://b/c?ttl=1h", "value").status == 201
    assert cache.get("/keys/a://b/c").body == b"value"


@pytest.mark.parametrize("sizes", [[], [1] * 300, [5000] * 30, [1, 3 * MIB, 17]],
                         ids=["none", "tiny", "middling", "large"])
def test_a_chunked_upload_is_the_same_as_a_whole_one(cache, sizes):
    chunks = [random.Random(place).randbytes(size) for place, size in enumerate(sizes)]
    chunked = cache.put("/keys/a?ttl=1h", iter(chunks), {"Content-Type": "image/png"})
    whole = cache.put("/keys/b?ttl=1h", b"".join(chunks), {"Content-Type": "image/png"})
    assert chunked.headers["ETag"] == whole.headers["ETag"]
    assert cache.get("/keys/a").body == b"".join(chunks)
    assert cache.fetch("/meta/a")["memory_usage"] <= cache.fetch("/meta/b")["memory_usage"] * 1.3


def test_chunks_may_have_extensions_and_trailers(cache, raw):
    raw.send_head("PUT", "/keys/a", "Transfer-Encoding: chunked")
    raw.send(b"3;name=value\r\nabc\r\nA\r\n0123456789\r\n0\r\nChecksum: none\r\n\r\n")
    if REFUSES_CHUNK_EXTENSIONS:
        expect_bad_framing(raw, "PUT", "/keys/a")
        assert cache.get("/keys/a").status == 404
    else:
        assert raw.read_reply("PUT", "/keys/a").status == 201
        assert cache.get("/keys/a").body == b"abc0123456789"


def test_a_json_body_may_be_chunked(cache):
    assert cache.post("/batch/get", iter([b'{"ke', b'ys": ["a"', b"]}"])).json == {"items": [None]}


def test_expect_is_answered_before_the_body_is_sent(raw):
    for status in (201, 204):
        raw.send_head("PUT", "/keys/a", "Content-Length: 5", "Expect: 100-continue")
        assert raw.read_head()[0] == 100
        assert raw.send(b"value").read_reply("PUT", "/keys/a").status == status


@pytest.mark.parametrize("target, length, status", [("/keys/a?ttl=0", 5, 400), ("/nowhere", 5, 404),
                                                    ("/keys/a", 65 * MIB, 413)])
def test_expect_spares_the_upload_of_a_doomed_body(raw, target, length, status):
    raw.send_head("PUT", target, f"Content-Length: {length}", "Expect: 100-continue")
    assert raw.read_reply("PUT", target).status == status


@pytest.mark.parametrize("framing, part", [("Content-Length: 100", b"new"),
                                           ("Transfer-Encoding: chunked", b"3\r\nnew\r\n")])
def test_an_interrupted_upload_changes_nothing(server, client, framing, part):
    client.put("/keys/a?ttl=1h", "old")
    raw = server.raw().send_head("PUT", "/keys/a", framing, "Expect: 100-continue")
    assert raw.read_head()[0] == 100
    raw.send(part).close()
    wait_until(lambda: client.stats()["connected_clients"] == 1)
    reply = client.get("/keys/a")
    assert reply.body == b"old" and "TTL" in reply.headers


def test_a_value_that_is_replaced_while_it_is_sent_arrives_whole(cache, shared_server):
    value = random.Random(3).randbytes(8 * MIB)
    cache.put("/keys/a", value)
    slow = shared_server.raw(receive_buffer=64 * KIB).send_head("GET", "/keys/a")
    assert slow.read_head()[0] == 200
    assert cache.memory()["mem_clients_normal"] < len(value) / 2, "the value was copied"
    cache.put("/keys/a", bytes(len(value)))
    cache.post("/admin/flush")
    assert slow.input.read(len(value)) == value


def test_requests_that_arrive_together_each_get_their_own_answer(server):
    """So many at once are read, handled and answered in separate passes."""
    crowd = [server.raw() for _ in range(20)]
    wait_for_stat(server.client(), "connected_clients", 21)
    with frozen(server):
        for number, raw in enumerate(crowd):
            raw.send_head("PUT", f"/keys/%20{number}", "Content-Length: 2").send(b"%02d" % number)
            raw.send_head("GET", f"/keys/%20{number}")
    for number, raw in enumerate(crowd):
        assert raw.read_reply("PUT", "/keys/k").status == 201
        assert raw.read_reply("GET", "/keys/k").body == b"%02d" % number
