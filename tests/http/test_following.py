"""GET /streams/{key}."""
import base64
import json
import signal
from http.client import IncompleteRead

import pytest

from support.commands import Commands
from support.connections import clients_of, wait_for_stat
from support.events import Subscriber
from support.server import KIB
from support.waiting import wait_until

DELETED = ("deleted", {})


class Follower(Subscriber):
    """Keeps the last id, as a browser does."""
    last_id = None

    def confirm(self):
        comment, *lines = self.next_block()
        assert comment == ": subscribed"
        self.take_fields(lines)

    def take_fields(self, lines):
        fields = dict(line.split(": ", 1) for line in lines)
        assert len(fields) == len(lines)
        self.last_id = fields.get("id", self.last_id)
        return fields

    def next_event(self):
        while (lines := self.next_block()) == [": heartbeat"]:
            pass
        fields = self.take_fields(lines)
        return fields["event"], json.loads(fields["data"])

    def next_entry(self):
        kind, entry = self.next_event()
        assert (kind, entry.pop("id")) == ("message", self.last_id)
        return entry

    def next_ids(self, count):
        return [self.next_entry() and int(self.last_id.removesuffix("-0")) for _ in range(count)]


@pytest.fixture
def redis(cache):
    return Commands(cache)


@pytest.fixture
def follow(shared_server, cache):
    streams = []

    def open_stream(query="", last_id=None, **options):
        headers = [f"Last-Event-ID: {last_id}"] if last_id else []
        streams.append(Follower(shared_server, f"/streams/s{query}", headers=headers, **options))
        return streams[-1]

    yield open_stream
    for stream in streams:
        stream.close()
    wait_for_stat(cache, "pubsub_clients", 0)


def add(redis, *numbers, value="v"):
    for first in range(0, len(numbers), 500):
        redis.pipeline([("XADD", "s", number, "f", value) for number in numbers[first:first + 500]])


# ---- Where it starts ----

@pytest.mark.parametrize("query, last_id, expected", [
    ("", None, [2, 4, 6]), ("?after=0", None, [2, 4, 6]), ("?after=2-0", None, [4, 6]),
    ("?after=3", None, [4, 6]), ("?after=$", None, [6]), ("?after=6", None, []),
    ("?after=$", "2-0", [4, 6]), ("?after=0", "4-0", [6])])
def test_old_entries_come_first_and_then_new_ones(redis, follow, query, last_id, expected):
    add(redis, 2, 4)
    stream = follow(query, last_id)
    add(redis, 6, 8)
    assert stream.next_ids(len(expected) + 1) == [*expected, 8]


@pytest.mark.parametrize("version", ["HTTP/1.1", "HTTP/1.0"])
@pytest.mark.parametrize("query", ["", "?after=0", "?after=$"])
def test_a_key_that_does_not_exist_is_waited_for(redis, follow, query, version):
    stream = follow(query, version=version)
    redis("FLUSHALL")
    add(redis, 1)
    assert stream.next_event() == ("message", {"id": "1-0", "fields": {"f": "v"}})


def test_a_client_that_loses_its_connection_misses_nothing(redis, follow):
    add(redis, 1)
    stream, seen = follow("?after=$"), []
    for number in (2, 4, 6):
        stream.close()
        add(redis, number, number + 1)
        stream = follow("?after=$", stream.last_id)
        seen += stream.next_ids(1)
    assert seen + stream.next_ids(3) == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("target, headers, status, code", [
    ("/streams/text", {}, 409, "wrong_type"), ("/streams/s?after=x", {}, 400, "invalid_parameter"),
    ("/streams/s", {"Last-Event-ID": "$"}, 400, "invalid_header")])
def test_refusals(cache, target, headers, status, code):
    cache.put("/keys/text")
    assert cache.get(target, headers).problem == (status, code)


# ---- Gaps ----

def test_trimming_is_told_only_to_those_who_have_missed_something(redis, follow):
    add(redis, 1, 2, 3, 4, 5)
    redis.pipeline([("XTRIM", "s", "MINID", 3), ("XDEL", "s", 4)])
    for stream in (follow("?after=1"), follow(last_id="1-0")):
        assert stream.next_event() == ("trimmed", {"through": "2-0"})
        assert follow(last_id=stream.last_id).next_ids(2) == stream.next_ids(2) == [3, 5]
    assert follow().next_ids(1) == [3]
    assert follow(last_id="4-0").next_ids(1) == [5]


def test_trimming_is_told_to_a_follower_that_is_connected(redis, follow):
    stream = follow()
    redis.transaction([("XADD", "s", "MAXLEN", 1, number, "f", "v") for number in (1, 2, 3)])
    assert stream.next_event() == ("trimmed", {"through": "2-0"})
    assert stream.next_ids(1) == [3]


@pytest.mark.parametrize("commands", [
    [("DEL", "s")], [("FLUSHALL",)], [("PEXPIRE", "s", 1)], [("RENAME", "s", "t")],
    [("SET", "s", 1), ("DEL", "s")]], ids=lambda commands: commands[0][0])
def test_a_deletion_is_told_and_a_new_stream_is_followed_from_its_start(redis, follow, commands):
    add(redis, 5)
    stream = follow()
    assert stream.next_ids(1) == [5]
    redis.transaction(commands)
    assert (stream.next_event(), stream.last_id) == (DELETED, "0-0")
    add(redis, 1)
    assert stream.next_ids(1) == [1]


@pytest.mark.parametrize("commands, first", [
    ([("DEL", "s"), ("XADD", "s", 5, "f", "v")], 5),
    ([("XADD", "t", 9, "f", "v"), ("RENAME", "t", "s")], 9)], ids=["same id", "renamed"])
def test_a_stream_that_is_replaced_at_once_counts_as_deleted(redis, follow, commands, first):
    add(redis, 5)
    stream = follow()
    assert stream.next_ids(1) == [5]
    redis.transaction(commands)
    assert (stream.next_event(), stream.next_ids(1)) == (DELETED, [first])


@pytest.mark.parametrize("numbers", [(), (1,), (7,)])
def test_a_deletion_is_told_to_a_client_that_comes_back(redis, follow, numbers):
    add(redis, *numbers)
    stream = follow(last_id="5-0")
    add(redis, 8)
    assert (stream.next_event(), stream.next_ids(len(numbers) + 1)) == (DELETED, [*numbers, 8])


def test_an_eviction_is_told_and_a_drain_ends_the_stream(start):
    server = start(maxmemory="1mb", maxmemory_policy="allkeys-lru")
    client, stream = server.client(), Follower(server, "/streams/s")
    add(Commands(client), 1)
    assert stream.next_ids(1) == [1]

    def is_evicted():
        client.fill(60, 20 * KIB)
        return client.get("/meta/s").status == 404

    wait_until(is_evicted)
    assert stream.next_event() == DELETED
    server.process.send_signal(signal.SIGTERM)
    assert stream.next_block() is None
    assert server.process.wait(20) == 0


# ---- What an entry may hold ----

@pytest.mark.parametrize("repeats", [1, 997, 40000])
def test_any_text_arrives_as_it_was_added(redis, follow, repeats):
    fields = {"": "", "a\n\nid: 9": 'é\r\n"\\\0😀' * repeats,
              **{f"name {number}": "x" * number for number in range(200)}}
    stream = follow()
    redis("XADD", "s", 1, *(text for field in fields.items() for text in field))
    assert stream.next_entry() == {"fields": fields}


@pytest.mark.parametrize("length", [0, 1, 2, 300 * KIB])
def test_an_entry_that_is_not_utf8_is_all_in_base64(redis, follow, length):
    fields = {b"name": b"text", b"other": b"x" * length + b"\xff"}
    redis("XADD", "s", 1, *(text for field in fields.items() for text in field))
    encoded = follow().next_entry()["fields_base64"]
    assert {base64.b64decode(name): base64.b64decode(value, validate=True)
            for name, value in encoded.items()} == fields


def test_fields_whose_names_repeat_come_as_pairs(redis, follow):
    redis("XADD", "s", 1, "a", 1, "b", 2, "a", 3)
    assert follow().next_entry() == {"fields": [["a", "1"], ["b", "2"], ["a", "3"]]}


# ---- Slow followers ----

def stall(client, follow):
    """A follower that has stopped reading, once the kernel takes no more for it."""
    stream = follow(receive_buffer=4 * KIB)
    sent = []

    def has_stopped():
        sent.append(client.stats()["total_net_output_bytes"])
        return len(sent) > 3 and sent[-1] - sent[-4] < 16 * KIB

    wait_until(has_stopped)
    return stream


def test_a_slow_follower_holds_no_backlog_and_gets_every_entry(cache, redis, follow):
    add(redis, *range(1, 1001), value="x" * 2 * KIB)
    stream = stall(cache, follow)
    row, = [row for row in clients_of(cache) if row["state"] == "streaming"]
    assert row["output_bytes"] == 0
    assert row["buffer_bytes"] - cache.stats()["client_socket_bytes"] < 64 * KIB
    assert stream.next_ids(1000) == list(range(1, 1001))


def test_an_entry_that_is_trimmed_while_it_is_sent_is_finished(cache, redis, follow):
    for number in range(1, 41):
        add(redis, number, value="x" * 100 * KIB)
    stream = stall(cache, follow)
    redis("XTRIM", "s", "MAXLEN", 1)
    while (event := stream.next_event())[0] == "message":
        assert event[1]["fields"] == {"f": "x" * 100 * KIB}
    assert (event, stream.next_ids(1)) == (("trimmed", {"through": "39-0"}), [40])


def test_a_huge_entry_that_goes_while_it_is_sent_ends_the_connection(cache, redis, follow):
    assert cache.post("/redis/xadd/s/1/f", b"\1" * 4096 * KIB).status == 200
    stream = follow(receive_buffer=4 * KIB)
    assert stream.pending or stream.response.read1(1)
    redis("DEL", "s")
    with pytest.raises((ConnectionResetError, IncompleteRead)):
        stream.next_block()
