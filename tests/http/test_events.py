"""/events and /channels/{name}."""
import json
import signal
import socket
import struct

import pytest

from support.client import key_path
from support.events import Subscriber
from support.server import KIB
from support.transports import TRANSPORTS, listening_on
from support.waiting import wait_until

DROPPED = "client_output_buffer_limit_disconnections"
FORGERY = "event: flush{0}data: {{}}{0}{0}"


def publish(client, text, channel="news"):
    return client.post(f"/channels/{channel}", text).json["receivers"]


def numbered(number):
    return f"{number:08}" * (4 * KIB)


@pytest.mark.parametrize("version", ["HTTP/1.1", "HTTP/1.0"])
def test_every_kind_of_write_is_announced_in_order(server, client, version):
    stream = Subscriber(server, "/events", version=version)
    client.put("/keys/a", "1")
    client.post("/incr/a")
    client.delete("/keys/a")
    client.post("/batch/put", {"items": [{"key": key, "value": ""} for key in "bcd"]})
    client.post("/batch/delete", {"keys": ["b"]})
    client.delete("/keys?prefix=c")
    client.put("/keys/d?expires_at=1")
    client.post("/admin/flush")
    client.put("/keys/brief?ttl=1ms")
    assert [stream.next_change() for _ in range(12)] == [
        ("set", "a"), ("set", "a"), ("del", "a"), ("set", "b"), ("set", "c"), ("set", "d"),
        ("del", "b"), ("del", "c"), ("del", "d"), ("flush", None), ("set", "brief"),
        ("expired", "brief")]


def test_what_changes_nothing_is_not_announced(server, client):
    client.put("/keys/a", "text")
    stream = Subscriber(server, "/events")
    client.get("/keys/a")
    client.delete("/keys/absent")
    assert client.put("/keys/a", "new", {"If-None-Match": "*"}).status == 412
    assert client.post("/incr/a").status == 409
    publish(client, "not a key")
    client.put("/keys/last")
    assert stream.next_change() == ("set", "last")


def test_each_evicted_key_is_announced(start):
    server = start(maxmemory="1mb")
    client, stream = server.client(), Subscriber(server, "/events?types=evicted")
    client.fill(200, 10 * KIB)
    evicted = {stream.next_change() for _ in range(client.stats()["evicted_keys"])}
    assert evicted
    assert evicted == {("evicted", f"key:{number}") for number in range(200)
                       if client.head(f"/keys/key:{number}").status == 404}


def test_prefix_and_types_filter_but_a_flush_concerns_every_prefix(server, client):
    stream = Subscriber(server, "/events?prefix=user%2F&types=del,flush")
    for key in ["use", "other/user/", "user/1"]:
        client.put(f"/keys/{key}")
        client.delete(f"/keys/{key}")
    client.post("/admin/flush")
    assert [stream.next_change(), stream.next_change()] == [("del", "user/1"), ("flush", None)]


@pytest.mark.parametrize("query", ["types=sett", "types=set,,del", "prefix=" + "p" * 2049])
def test_a_bad_filter_is_refused(client, query):
    assert client.get(f"/events?{query}").problem == (400, "invalid_parameter")


def test_a_stream_tells_proxies_not_to_hold_it_back_and_head_subscribes_to_nothing(client):
    headers = client.head("/events").headers
    assert headers["Content-Type"] == "text/event-stream; charset=utf-8"
    assert (headers["Cache-Control"], headers["X-Accel-Buffering"]) == ("no-store", "no")
    assert client.stats()["pubsub_clients"] == 0


def test_line_breaks_in_a_key_forge_no_event(server, client):
    stream = Subscriber(server, "/events")
    for line_break in ["\n", "\r", "\r\n"]:
        key = '"}\0\\' + 2 * line_break + FORGERY.format(line_break)
        client.put(key_path(key))
        assert stream.next_change() == ("set", key)
    client.put(key_path(b"\xff\n"))
    assert json.loads(stream.next_event()[1]) == {"key_base64": "/wo="}


def test_a_message_arrives_as_one_event_with_its_line_breaks_as_line_feeds(server, client):
    stream = Subscriber(server, "/channels/news")
    forgeries = [2 * line_break + FORGERY.format(line_break) for line_break in ["\n", "\r", "\r\n"]]
    for text in [*forgeries, "", " spaces ", ": heartbeat", "Åé€🥫", "\n" * 9000, "x" * 64 * KIB]:
        assert publish(client, text) == 1
        assert stream.next_event() == ("message", text.replace("\r\n", "\n").replace("\r", "\n"))


def test_a_message_reaches_exactly_the_subscribers_of_its_channel(server, client):
    assert publish(client, "too early") == 0
    streams = [Subscriber(server, f"/channels/{name}") for name in ["a/b", "a%2Fb", "a"]]
    assert publish(client, "long", "a/b") == 2
    assert publish(client, "short", "a") == 1
    assert [stream.next_event()[1] for stream in streams] == ["long", "long", "short"]


def test_a_message_must_be_utf8(client):
    assert client.post("/channels/news", b"\xff").problem == (400, "invalid_body")


def test_a_quiet_stream_gets_a_heartbeat_and_outlasts_the_timeouts(start):
    server = start(timeout=2, request_timeout=2)
    stream = Subscriber(server, "/channels/news")
    assert stream.next_block() == [": heartbeat"]
    assert publish(server.client(), "still here") == 1
    assert stream.next_event() == ("message", "still here")


@pytest.mark.parametrize("transport, settings, counter", [
    *[(transport, {"client_output_buffer_limit": "pubsub 256kb 0 0"}, DROPPED)
      for transport in TRANSPORTS],
    ("tcp", {"client_output_buffer_limit": "pubsub 0 128kb 0"}, DROPPED),
    ("tcp", {"client_output_buffer_limit": "pubsub 0 0 0", "maxmemory_clients": "2mb"},
     "evicted_clients"),
])
def test_a_subscriber_that_stops_reading_is_dropped_and_the_rest_lose_nothing(
        start, tmp_path, transport, settings, counter):
    server = start(**listening_on(tmp_path, transport), **settings)
    client = server.client()
    Subscriber(server, "/channels/news", receive_buffer=4 * KIB)
    readers = [Subscriber(server, "/channels/news") for _ in range(2)]
    for number in range(3000):
        receivers = publish(client, numbered(number))
        assert [reader.next_event()[1] for reader in readers] == 2 * [numbered(number)]
        if receivers == 2:
            break
    stats = client.stats()
    assert (stats["pubsub_clients"], stats[counter]) == (2, 1)


@pytest.fixture(params=TRANSPORTS)
def backlog(request, start, tmp_path):
    """A server, and a subscriber for which it holds most of 40 messages."""
    server = start(**listening_on(tmp_path, request.param),
                   client_output_buffer_limit="pubsub 8mb 64kb 600")
    stream, client = Subscriber(server, "/channels/news", receive_buffer=32 * KIB), server.client()
    for number in range(40):
        publish(client, numbered(number))
    largest = client.fetch("/admin/clients")["clients"][0]
    assert largest["class"] == "pubsub" and largest["output_bytes"] > 64 * KIB
    return server, stream


def test_a_drain_delivers_the_backlog_and_ends_the_stream_properly(backlog):
    server, stream = backlog
    quiet = Subscriber(server, "/events")
    server.process.send_signal(signal.SIGTERM)
    assert quiet.next_block() is None
    assert [stream.next_event()[1] for _ in range(40)] == [numbered(n) for n in range(40)]
    assert stream.next_block() is None
    assert server.process.wait(timeout=30) == 0


def test_a_subscriber_that_takes_nothing_is_dropped_at_the_request_timeout(backlog):
    server, _ = backlog
    server.client().configure(**{"request-timeout": "300ms"})
    wait_until(lambda: "it took nothing of its response" in server.log())


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_subscribers_that_vanish_leave_nothing_behind(start, tmp_path, transport):
    server = start(**listening_on(tmp_path, transport))
    client = server.client()
    before = client.memory()["mem_clients_normal"]
    streams = [Subscriber(server, target, version=version, receive_buffer=4 * KIB)
               for version in 2 * ["HTTP/1.1", "HTTP/1.0"]
               for target in ["/events", "/channels/news"]]
    for number in range(20):
        publish(client, numbered(number))
    for stream in streams[:4]:
        stream.raw.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    for stream in streams:
        stream.close()
    wait_until(lambda: client.stats()["connected_clients"] == 1)
    assert publish(client, "anyone?") == 0
    assert client.memory()["mem_clients_normal"] == before


def test_a_reading_subscriber_survives_a_large_invalidation(start):
    server = start(client_output_buffer_limit="pubsub 4mb 0 0")
    client = server.client()
    count, prefix = 20000, "s" * 500
    client.fill(count, 1, prefix=prefix)
    stream = Subscriber(server, "/events")
    server.raw().send_head("DELETE", "/keys?prefix=s")
    lines = 0
    while lines < 3 * count:
        piece = stream.response.read1(1 << 20)
        assert piece
        lines += piece.count(b"\n")
    assert client.stats()[DROPPED] == 0
