"""Large heads: cookies, many headers, and a body that comes in the same packet."""
import pytest

from support.connections import wait_until_still
from support.server import KIB
from support.transports import TRANSPORTS, listening_on

LIMIT, RECORD = 10 * KIB, 64
BODY = b"b" * 30_000


@pytest.fixture(params=TRANSPORTS)
def server(request, start, tmp_path):
    return start(**listening_on(tmp_path, request.param))


@pytest.mark.parametrize("cookies", [
    ["_oauth2_proxy=" + "c" * 7000],
    ["; ".join(f"part{number}=" + "c" * 3500 for number in range(2))],
    ["; ".join(f"c{number}=v" for number in range(800))],
    ["a=" + "c" * 3500] * 2,
], ids=["one", "split", "many", "two headers"])
def test_the_cookies_of_a_login_proxy_reach_the_dashboard(server, cookies):
    raw = server.raw()
    for _ in range(2):
        raw.send_head("GET", "/", "Accept: text/html", "Authorization: Bearer " + "t" * 1500,
                      *(f"Cookie: {cookie}" for cookie in cookies))
        assert b"<html" in raw.read_reply("GET", "/").body


def upload(headers, excess=0, name="Note"):
    """A PUT with this many headers that counts for exactly the limit, plus the excess."""
    lines = ["PUT /keys/k HTTP/1.1", "Host: localhost", f"Content-Length: {len(BODY)}",
             *["a:"] * (headers - 3), f"{name}: "]
    padding = LIMIT + excess - headers * RECORD - len("\r\n".join(lines) + "\r\n\r\n")
    return ("\r\n".join(lines) + "n" * padding + "\r\n\r\n").encode() + BODY


@pytest.mark.parametrize("name", ["Note", "Cookie"])
def test_a_head_at_the_limit_is_served_with_its_body_in_the_same_packet(server, name):
    for headers in [*range(3, 149, 5), 149]:
        raw = server.raw()
        for _ in range(2):
            assert raw.send(upload(headers, name=name)).read_reply("PUT", "/keys/k").status < 300
        raw.close()
    assert server.client().get("/keys/k").body == BODY


@pytest.mark.parametrize("headers", [3, 60, 140])
@pytest.mark.parametrize("name", ["Note", "Cookie"])
def test_a_head_one_byte_over_gets_one_refusal(server, headers, name):
    raw = server.raw().send(upload(headers, excess=1, name=name))
    reply = raw.read_reply("PUT", "/keys/k")
    assert reply.problem == (431, "head_too_large") and str(LIMIT) in reply.detail
    assert raw.read_to_end() == 0


def test_it_is_served_on_a_connection_that_was_opened_long_before(start):
    server = start()
    raw = server.raw()
    wait_until_still(server.client(), 1)
    assert raw.send(upload(149)).read_reply("PUT", "/keys/k").status == 201


def test_a_client_that_turns_out_to_send_many_headers_is_asked_to_reconnect(start):
    client = start().client()
    many = {f"X-{number}": "v" for number in range(120)}
    assert client.get("/healthz").status == client.get("/healthz", many).status == 200
    assert client.put("/keys/k", BODY, many).status == 201
