"""Requests that no HTTP library would send, users' bytes, and the limits."""
import json

import pytest

from support.client import key_path
from support.library import (REFUSES_BY_ITSELF, REFUSES_CHUNK_EXTENSIONS, expect_bad_framing,
                             status_or_none)
from support.server import KIB, MIB

CHUNKS = b"1\r\nx\r\n0\r\n\r\n"
SMUGGLED = b"PUT /keys/smuggled HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\n\r\n"
AWKWARD = b'"\\\r\nSet-Cookie: a=b\r\n\x00\x1b[2J%s%n\xff\xe2\x80\xa8\xc2\x85'


@pytest.mark.parametrize("lines", [
    ["Content-Length: 11", "Content-Length: 11"],
    ["Content-Length: 0", "content-length: 11"],
    ["Content-Length: 11", "Transfer-Encoding: chunked"],
    ["Transfer-Encoding: chunked", "Content-Length: 11"],
    ["Transfer-Encoding: chunked", "Transfer-Encoding: chunked"],
    ["Transfer-Encoding: gzip, chunked"],
    ["Transfer-Encoding: identity"],
    ["Transfer-Encoding: chunked "],
    ["Transfer-Encoding:"],
    ["Transfer-Encoding : chunked"],
    ["Transfer-Encoding:", " chunked"],
    ["Transfer-: chunked", " Encoding"],
    ["Content-Length: 1", " 1"],
    ["Content-Length: 11\x000"],
    ["Note: a\rContent-Length: 11"],
    [": no name", "Content-Length: 11"],
    [":", "Content-Length: 11"],
    ["\0Note: a", "Content-Length: 11"],
    ["Host: localhost"],
], ids=repr)
def test_doubtful_framing_is_refused_and_nothing_after_it_is_served(server, client, lines):
    head = "\r\n".join(["PUT /keys/a HTTP/1.1", "Host: localhost", *lines, "", ""])
    raw = server.raw().send(head.encode() + CHUNKS + SMUGGLED)
    expect_bad_framing(raw, "PUT", "/keys/a")
    assert client.stats()["keys"] == 0


@pytest.mark.parametrize("start_of_request, status", [
    (b"PUT /keys/a\0b HTTP/1.1\r\n\r\n", 400),
    (b"PUT\0S /keys/a HTTP/1.1\r\n\r\n", 400),
    (b"PUT /keys/a b HTTP/1.1\r\n\r\n", 400),
    (b"PUT /keys/a\rb HTTP/1.1\r\n\r\n", 400),
    (b"PUT \r\n\r\n", 400),
    (b"PUT /keys/a HTTP/2.0\r\n\r\n", 505),
    (b"PUT /keys/a HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n" + CHUNKS, 400),
    (b"PUT /keys/a HTTP/1.1\r\nno colon\r\n\r\n", 400),
    (b"PUT /keys/a HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400),
    (b"PUT /keys/a HTTP/1.1\r\nContent-Length: 0, 0\r\n\r\n", 400),
    (b"PUT /keys/a HTTP/1.1\r\nContent-Length: 18446744073709551615\r\n\r\n", 413),
    (b"PUT /keys/a HTTP/1.1\r\nContent-Length: 18446744073709551616\r\n\r\n", 413),
    (b"PUT /keys/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nxy\r\n0\r\n\r\n", 400),
    (b"PUT /keys/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n-1\r\n", 400),
    (b"PUT /keys/a?" + b"_&" * 600 + b" HTTP/1.1\r\n\r\n", 400),
    (b"PUT /keys/" + b"k" * 20_000 + b" HTTP/1.1\r\n\r\n", 414),
    (b"PUT /keys/a HTTP/1.1\r\nNote: " + b"n" * 20_000 + b"\r\n\r\n", 431),
    (b"PUT /keys/a HTTP/1.1\r\n" + b"A: b\r\n" * 1000 + b"\r\n", 431),
], ids=lambda value: repr(value)[:70])
def test_malformed_http_is_refused_and_closed(server, client, start_of_request, status):
    raw = server.raw().send(start_of_request + SMUGGLED)
    assert status_or_none(raw)[0] in ([status, 400, None] if REFUSES_BY_ITSELF else [status])
    raw.read_to_end()
    assert client.stats()["keys"] == 0


def test_bare_line_feeds_are_served_or_refused_whole(server, client):
    raw = server.raw().send(b"PUT /keys/a HTTP/1.1\nHost: localhost\nContent-Length: 1\n\nx")
    assert status_or_none(raw)[0] in ([400, None] if REFUSES_BY_ITSELF else [201])
    assert client.stats()["keys"] == (not REFUSES_BY_ITSELF)


@pytest.mark.parametrize("line_break", [b"\r\n"] if REFUSES_BY_ITSELF else [b"\r\n", b"\n"])
def test_unusual_but_valid_requests_are_served_however_they_are_cut(server, line_break):
    lines = [b"", b"PUT http://localhost/keys/\xc3\xa9?_=a+b HTTP/1.1", b"hOST:localhost",
             b"Empty:", b"Cookie: a=b; c", b"Long: \t" + b"\xe9" * 9000 + b" ",
             b"Transfer-Encoding: Chunked", b"", b"1" if REFUSES_CHUNK_EXTENSIONS else b"1;a=b",
             b"x", b"0", b"Trailer: t", b"", b""]
    request, raw = line_break.join(lines), server.raw()
    for step in [len(request), 1000, 7]:
        for offset in range(0, len(request), step):
            raw.send(request[offset:offset + step])
        assert raw.read_reply("PUT", "/keys/a").status in (201, 204)
    assert server.client().get(key_path("é")).body == b"x"


def test_the_body_of_a_refused_request_is_not_taken_for_a_request(server, client):
    raw = server.raw().send_head("PUT", "/keys/a?ttl=0", f"Content-Length: {len(SMUGGLED)}")
    raw.send(SMUGGLED).send_head("GET", "/keys/smuggled")
    assert raw.read_reply("PUT", "/keys/a").status == 400
    assert raw.read_reply("GET", "/keys/smuggled").status == 404


@pytest.mark.parametrize("line", ["TTL: 5", "Content-Type: a/b", "Authorization: Bearer a"])
def test_a_header_that_takes_one_value_cannot_be_repeated(server, line):
    raw = server.raw().send_head("PUT", "/keys/a", line, line)
    assert raw.read_reply("PUT", "/keys/a").problem == (400, "invalid_header")


# ---- Users' bytes stay text ----

def test_a_content_type_cannot_add_a_header(server, client):
    item = {"key": "a", "value": "", "content_type": "text/plain\r\nSet-Cookie: a=b"}
    assert client.post("/batch/put", {"items": [item]}).status == 400
    for line in ["Content-Type: a\x1bb", "Content-Encoding: \xff"]:
        raw = server.raw().send_head("PUT", "/keys/a", line)
        assert raw.read_reply("PUT", "/keys/a").problem == (400, "invalid_header")
    assert client.stats()["keys"] == 0


def test_stored_html_cannot_run_as_a_page_of_the_server(client):
    client.put("/keys/page", "<script></script>", {"Content-Type": "text/html"})
    headers = client.get("/keys/page").headers
    assert headers["Content-Security-Policy"] == "sandbox"
    assert headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_awkward_bytes_break_no_reply_and_no_log_line(start, log_format):
    server = start(access_log="yes", log_format=log_format)
    client, escaped = server.client(), key_path(AWKWARD).removeprefix("/keys/")
    raw_bytes = '"\\%s\xff\xe2\x80\xa8\xc2\x85'
    text = AWKWARD.decode("latin-1")
    client.put(f"/keys/{escaped}", "1", {"Content-Type": 'a/"\\'})
    replies = [client.get(target.format(escaped)) for target in [
        "/keys", "/memory/top", "/meta/{}", "/keys?count={}", "/stats?{}", "/events?types={}"]]
    replies += [client.put(f"/keys/a?ttl={escaped}"),
                client.get("/stats", {"Origin": raw_bytes}),
                client.get("/stats", {"Host": raw_bytes}),
                client.post("/batch/get", AWKWARD),
                client.post("/batch/get", {text: []}),
                client.patch("/admin/config", {text: 1}),
                client.patch("/admin/config", {"maxmemory": text}),
                server.raw().send_head("GET", f"/keys/{raw_bytes}").read_reply("GET", "/keys/a")]
    for reply in replies:
        assert json.loads(reply.body.decode()) and "Set-Cookie" not in reply.headers
    server.stop()
    lines = server.log().splitlines()
    assert all(line.isprintable() for line in lines)
    levels = [json.loads(line)["level"] if log_format == "json" else line.split()[1].rstrip(":")
              for line in lines]
    assert levels.count("access") == len(replies) + 1


# ---- Limits ----

def padded(document, size):
    return json.dumps(document).ljust(size)


@pytest.mark.parametrize("most, send, problem", [
    (2048, lambda client, n: client.put("/keys/" + "%ff" * n), (414, "key_too_long")),
    (2048, lambda client, n: client.post("/channels/" + "c" * n), (414, "key_too_long")),
    (255, lambda client, n: client.put("/keys/a", "", {"Content-Type": "t" * n}),
     (400, "invalid_header")),
    (32, lambda client, n: client.get("/stats?" + "&".join(n * "_")), (400, "invalid_parameter")),
    (1000, lambda client, n: client.get(f"/keys?count={n}"), (400, "invalid_parameter")),
    (1000, lambda client, n: client.post("/batch/get", {"keys": n * ["k"]}),
     (413, "batch_too_large")),
    (8 * MIB, lambda client, n: client.post("/batch/get", padded({"keys": []}, n)),
     (413, "body_too_large")),
    (64 * KIB, lambda client, n: client.post("/channels/a", "m" * n), (413, "body_too_large")),
    (64 * KIB, lambda client, n: client.post("/channels/a", iter([b"m" * n])),
     (413, "body_too_large")),
    (64 * KIB, lambda client, n: client.patch("/admin/config", padded({}, n)),
     (413, "body_too_large")),
], ids=["key", "channel", "content type", "parameters", "page", "batch keys", "batch bytes",
        "message", "chunked message", "settings"])
def test_a_limit_is_exact_and_its_refusal_states_it(client, most, send, problem):
    assert send(client, most).status < 300
    reply = send(client, most + 1)
    assert reply.problem == problem
    assert str(most) in reply.detail.replace(",", "")


def test_a_body_over_the_limit_is_refused_before_it_is_sent(server):
    raw = server.raw().send_head("PUT", "/keys/a", f"Content-Length: {64 * MIB + 1}")
    assert raw.read_reply("PUT", "/keys/a").problem == (413, "body_too_large")


@pytest.mark.parametrize("name", ["Note", "Cookie"])
def test_a_head_near_the_limit_is_served_or_refused_but_never_ignored(start, name):
    server = start(cors_origins="*")
    labels = {"Content-Type": "t" * 255, "Content-Encoding": "e" * 255}
    server.client().put("/keys/a?ttl=1h", "value", labels)
    statuses = []
    for size in range(8 * KIB, 16 * KIB, 61):
        raw = server.raw().send_head("GET", "/keys/a", "Origin: http://" + "o" * 248,
                                     f"{name}: a={'n' * size}")
        statuses.append(raw.read_head()[0])
        raw.close()
    assert statuses == sorted(statuses) and set(statuses) == {200, 431}
