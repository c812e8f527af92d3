"""PUBLISH, /redis/subscribe and /redis/psubscribe, which share their channels with /channels."""
import json

import pytest

from support.commands import Commands
from support.connections import wait_for_stat
from support.events import Subscriber
from support.server import KIB
from support.waiting import wait_until


class Listener(Subscriber):
    """Reads as the SDKs do, for which each line of data is a message."""

    def confirm(self):
        self.greeting = self.next_line()

    def next_line(self):
        while (lines := self.next_block()) == [": heartbeat"]:
            pass
        line, = lines
        assert line.startswith("data: ")
        return line.removeprefix("data: ")


@pytest.fixture
def listen(shared_server, cache):
    streams = []

    def open_stream(target, kind=Listener, **options):
        streams.append(kind(shared_server, target, **options))
        return streams[-1]

    yield open_stream
    for stream in streams:
        stream.close()
    wait_for_stat(cache, "pubsub_clients", 0)


@pytest.mark.parametrize("asking", [{}, {"body": b"[]"}, {"method": "POST", "body": b"[ ]"}])
def test_both_ways_of_publishing_reach_every_kind_of_subscriber(listen, cache, asking):
    by_name = listen("/redis/subscribe/news%2Fa", **asking)
    by_pattern = listen("/redis/psubscribe/n%3Fws*", **asking)
    plain = listen("/channels/news/a", Subscriber)
    listen("/redis/subscribe/news*", **asking)
    assert (by_name.greeting, by_pattern.greeting) == ("subscribe,news/a,1", "psubscribe,n?ws*,1")
    assert Commands(cache)("PUBLISH", "news/a", "one, two") == 3
    assert cache.post("/channels/news/a", "").json["receivers"] == 3
    for text in ("one, two", ""):
        assert by_name.next_line() == f"message,news/a,{text}"
        assert by_pattern.next_line() == f"pmessage,n?ws*,news/a,{text}"
        assert plain.next_event() == ("message", text)
    assert Commands(cache).pipeline([("PUBLISH", name, "") for name in ("nows", "ews", "")]) == [
        1, 0, 0]


def test_the_command_comes_in_any_letter_case_and_the_channel_keeps_its_own(listen):
    assert listen("/redis/SUBSCRIBE/News").greeting == "subscribe,News,1"
    assert listen("/redis/pSubscribe/N*").greeting == "psubscribe,N*,1"


@pytest.mark.parametrize("line_break", ["\n", "\r", "\r\n"])
def test_neither_a_text_nor_a_name_can_forge_a_message(listen, cache, line_break):
    stream = listen("/redis/psubscribe/[^,%0A]*")
    assert stream.greeting == "psubscribe,[^%2C%0A]*,1"
    forgery = f'"é\\{line_break * 2}data: pmessage,*,other,forged{line_break}'
    Commands(cache).pipeline([("PUBLISH", "news", forgery), ("PUBLISH", f"a,b{line_break}", "x")])
    _, _, channel, text = stream.next_line().split(",", 3)
    assert (channel, json.loads(text)) == ("news", forgery)
    escaped = "".join(f"%{ord(character):02X}" for character in line_break)
    assert stream.next_line().split(",")[2:] == [f"a%2Cb{escaped}", "x"]


def test_a_stream_stays_utf8_whatever_is_published(listen, cache):
    by_name, plain = listen("/redis/subscribe/a%FF"), listen("/channels/a%FF", Subscriber)
    assert Commands(cache)("PUBLISH", b"a\xff", b"\xc3\xa9\xff!\xe2\x82") == 2
    assert by_name.next_line() == "message,a%FF,é\ufffd!\ufffd"
    assert plain.next_event() == ("message", "é\ufffd!\ufffd")


def test_the_hardest_pattern_matches_the_longest_name(listen, cache):
    listen("/redis/psubscribe/" + "*a" * 127 + "b")
    assert Commands(cache).pipeline([("PUBLISH", "a" * 2047 + end, "") for end in "ab"]) == [0, 1]


def test_what_is_over_a_limit_is_refused_with_that_limit(cache):
    redis = Commands(cache)
    assert "2048" in redis.error("PUBLISH", "a" * 2049, "")
    assert "1048576" in redis.error("PUBLISH", "a", "x" * (1024 * KIB + 1))
    assert "255" in cache.get("/redis/psubscribe/" + "a" * 256).json["error"]


@pytest.mark.parametrize("target, body, status, code", [
    ("/redis/subscribe/", b"", 400, "invalid_key"),
    ("/redis/subscribe/a", b'["b"]', 400, "invalid_body"),
    ("/redis/psubscribe/a?b", b"", 400, "unknown_parameter"),
    ("/redis/subscribe/" + "a" * 2049, b"", 414, "key_too_long")], ids=range(4))
def test_errors_are_in_the_form_that_sdks_read(cache, target, body, status, code):
    reply = cache.post(target, body)
    assert (reply.status, reply.json["code"], set(reply.json)) == (status, code, {"error", "code"})


def test_a_subscriber_that_does_not_read_is_closed_at_the_pubsub_limit(start):
    server = start(client_output_buffer_limit="pubsub 256kb 0 0")
    client = server.client()
    Listener(server, "/redis/psubscribe/*", receive_buffer=4 * KIB)
    wait_until(lambda: Commands(client).pipeline([("PUBLISH", "a", "x" * 32 * KIB)] * 4)[-1] == 0)
    assert client.stats()["client_output_buffer_limit_disconnections"] == 1
