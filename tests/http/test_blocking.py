"""Commands that wait for a key."""
import json
import select
import signal
import socket
import ssl
import struct
import time

import pytest

from support.client import RawClient, filler
from support.commands import BASE64, Commands, outcome
from support.connections import clients_of, frozen, wait_for_stat
from support.disk import wait_for_stats
from support.events import Subscriber
from support.server import KIB
from support.transports import TRANSPORTS, listening_on
from support.waiting import wait_until

READ_FOR_GROUP = ("XREADGROUP", "GROUP", "g", "c", "COUNT", 1, "BLOCK", 0, "STREAMS", "s", ">")


class Pending:
    """A request that has been sent, and whose answer is read later."""

    def __init__(self, server, body, target="/redis", url=None):
        self.raw, self.target = server.raw(url), target
        text = json.dumps(body).encode()
        self.raw.send_head("POST", target, f"Content-Length: {len(text)}",
                           *(f"{name}: {value}" for name, value in BASE64.items())).send(text)

    def is_answered(self):
        return bool(select.select([self.raw.socket], [], [], 0)[0])

    def reply(self):
        return self.raw.read_reply("POST", self.target)

    def result(self):
        fields = self.reply().json
        return list(map(outcome, fields)) if isinstance(fields, list) else outcome(fields)


class Scene:
    """A server, with a client that pushes and looks on."""

    def __init__(self, server, client=None):
        self.server, self.client = server, client or server.client()
        self.redis = Commands(self.client)

    def blocked(self):
        return sum(row["state"] == "blocked" for row in clients_of(self.client))

    def wait_for_blocked(self, count):
        wait_until(lambda: self.blocked() == count, what=f"{count} blocked")

    def block(self, *command, **options):
        """Returns once it waits."""
        before = self.blocked()
        pending = Pending(self.server, command, **options)
        self.wait_for_blocked(before + 1)
        return pending


@pytest.fixture
def scene(shared_server, cache):
    scene = Scene(shared_server, cache)
    yield scene
    for row in clients_of(cache):
        if row["state"] == "blocked":
            cache.delete(f"/admin/clients/{row['id']}")


# ---- Order ----

def test_one_push_serves_as_many_as_it_can_in_order_of_arrival(scene):
    waiters = [scene.block("BLPOP", "q", 0) for _ in range(5)]
    assert scene.redis("RPUSH", "q", "a", "b", "c") == 3
    assert [waiter.result()[1] for waiter in waiters[:3]] == [b"a", b"b", b"c"]
    assert scene.blocked() == 2
    scene.redis("RPUSH", "q", "d", "e", "f")
    assert [waiter.result()[1] for waiter in waiters[3:]] == [b"d", b"e"]
    assert scene.redis("LRANGE", "q", 0, -1) == [b"f"]


@pytest.mark.parametrize("rival", [("LPOP", "q"), ("BLPOP", "q", 0.001), ("RPOPLPUSH", "q", "r")])
def test_the_next_command_of_a_pipeline_does_not_overtake(scene, rival):
    waiter = scene.block("BRPOP", "q", 0)
    assert scene.redis.pipeline([("RPUSH", "q", "a"), rival]) == [1, None]
    assert waiter.result() == [b"q", b"a"]


def test_a_transaction_is_whole_before_anyone_is_served_and_who_finds_nothing_stays_first(scene):
    first, second = scene.block("BLPOP", "q", 0), scene.block("BLPOP", "q", 0)
    assert scene.redis.transaction([("RPUSH", "q", "a"), ("LPOP", "q")]) == [1, b"a"]
    scene.redis.transaction([("RPUSH", "q", "b"), ("LPUSH", "q", "c")])
    assert (first.result()[1], second.result()[1]) == (b"c", b"b")


def test_a_script_is_whole_before_anyone_is_served_and_the_next_one_does_not_overtake(start):
    scene = Scene(start(scripts="yes"))
    waiter = scene.block("BLPOP", "q", 0)
    pushing = "redis.call('RPUSH', 'q', 'a', 'b') return redis.call('LPOP', 'q')"
    popping = "return redis.call('LPOP', 'q')"
    assert scene.redis.pipeline([("EVAL", pushing, 0), ("EVAL", popping, 0)]) == [b"a", None]
    assert waiter.result() == [b"q", b"b"]


def test_a_client_is_served_once_from_the_key_that_changed_first(scene):
    waiter = scene.block("BLPOP", "a", "b", "b", 0)
    scene.redis.transaction([("RPUSH", "b", 1, 2), ("RPUSH", "a", 3)])
    assert waiter.result() == [b"b", b"1"]
    assert scene.redis.pipeline([("LLEN", "a"), ("LLEN", "b")]) == [1, 1]


def test_an_element_goes_along_a_chain_of_moves_before_the_next_command(scene):
    last = scene.block("BLPOP", "c", 0)
    moves = [scene.block("BLMOVE", *keys, "LEFT", "LEFT", 0) for keys in ("bc", "ab")]
    assert scene.redis.pipeline([("RPUSH", "a", "x"), ("EXISTS", "a", "b", "c")]) == [1, 0]
    assert [move.result() for move in moves] == [b"x", b"x"]
    assert last.result() == [b"c", b"x"]


def test_a_crowd_that_takes_several_turns_is_not_overtaken(scene):
    crowd = [Pending(scene.server, ("BLPOP", "q", 0)) for _ in range(400)]
    scene.wait_for_blocked(len(crowd))
    assert scene.redis.pipeline([("RPUSH", "q", *range(401)), ("LPOP", "q")]) == [401, b"400"]
    assert sorted(int(waiter.result()[1]) for waiter in crowd) == list(range(400))
    for waiter in crowd:
        waiter.raw.close()


def test_every_one_of_many_keys_finds_its_waiter(scene):
    keys = [[f"{owner}:{number}" for number in range(300)] for owner in range(6)]
    waiters = [scene.block("BLPOP", *own, 0) for own in keys]
    for owner in (3, 0, 5, 1, 4, 2):
        key = keys[owner][59 * owner]
        scene.redis("RPUSH", key, owner)
        assert waiters[owner].result() == [key.encode(), b"%d" % owner]


# ---- What wakes a client, and what does not ----

def test_other_types_and_removals_leave_a_client_blocked(scene):
    waiter = scene.block("BLPOP", "a", "b", 0)
    scene.redis.pipeline([("SET", "a", 1), ("DEL", "a"), ("FLUSHALL",), ("ZADD", "b", 1, "m"),
                          ("DEL", "b"), ("SET", "a", 1)])
    assert scene.blocked() == 1
    scene.redis("RPUSH", "b", "x")
    assert waiter.result() == [b"b", b"x"]


def test_lists_and_sorted_sets_have_their_own_waiters(scene):
    for_list, for_scores = scene.block("BLPOP", "k", 0), scene.block("BZPOPMIN", "k", 0)
    scene.redis.pipeline([("ZADD", "k", 2, "m"), ("RPUSH", "k", "x")])
    assert (for_scores.result(), for_list.result()) == ([b"k", b"m", b"2"], [b"k", b"x"])


@pytest.mark.parametrize("command", ["RENAME", "COPY"])
def test_a_list_that_arrives_whole_serves_too(scene, command):
    waiter = scene.block("BLPOP", "q", 0)
    scene.redis.pipeline([("RPUSH", "other", "a"), (command, "other", "q")])
    assert waiter.result() == [b"q", b"a"]


def test_a_list_that_is_put_serves_before_the_next_request(scene):
    waiter, raw = scene.block("BLPOP", "q", 0), scene.server.raw()
    with frozen(scene.server):
        raw.send_head("PUT", "/keys/q?type=list", "Content-Length: 5").send(b'["a"]')
        raw.send_head("DELETE", "/keys/q")
    assert waiter.result() == [b"q", b"a"]


def test_a_move_to_another_type_fails_and_leaves_the_element_to_the_next(scene):
    mover = scene.block("BLMOVE", "q", "to", "LEFT", "LEFT", 0)
    second = scene.block("BLPOP", "q", 0)
    scene.redis.pipeline([("SET", "to", 1), ("RPUSH", "q", "a")])
    assert mover.result().text.startswith("WRONGTYPE")
    assert second.result() == [b"q", b"a"]


def test_a_pipeline_goes_on_after_each_wait(scene):
    waiter = scene.block(("INCR", "n"), ("BLPOP", "a", 1000), ("BLPOP", "a", 0.001), ("INCR", "n"),
                         ("BLPOP", "b", 0), target="/redis/pipeline")
    scene.redis("RPUSH", "a", "x")
    wait_until(lambda: scene.redis("GET", "n") == b"2" and scene.blocked())
    scene.redis("RPUSH", "b", "y")
    assert waiter.result() == [1, [b"a", b"x"], None, 2, [b"b", b"y"]]


def test_a_transaction_does_not_block(scene):
    assert scene.redis.transaction([("BLPOP", "q", 0), ("XREAD", "BLOCK", 0, "STREAMS", "s", "$")]
                                   ) == [None, None]


def test_events_are_announced_while_clients_wait_and_after(scene):
    waiter, stream = scene.block("BLPOP", "q", 0), Subscriber(scene.server, "/events")
    scene.redis("RPUSH", "q", "a")
    assert waiter.result() == [b"q", b"a"]
    scene.redis("SET", "last", 1)
    assert [stream.next_change() for _ in range(3)] == [("set", "q"), ("del", "q"), ("set", "last")]
    waiter = scene.block("BLPOP", "q", 0)
    stream.close()
    wait_for_stat(scene.client, "pubsub_clients", 0)
    scene.redis("RPUSH", "q", "b")
    assert waiter.result() == [b"q", b"b"]


# ---- Streams ----

def entry(name):
    return [[b"s", [[name, [b"f", b"v"]]]]]


def test_every_reader_gets_an_entry_that_comes_after_its_id(scene):
    scene.redis("XADD", "s", "1-0", "f", "v")
    ahead, *readers = [scene.block("XREAD", "BLOCK", 0, "STREAMS", "s", after)
                       for after in ("2-0", "$", "1-0")]
    scene.redis.pipeline([("DEL", "s"), ("SET", "s", 1), ("DEL", "s"),
                          ("XADD", "s", "2-0", "f", "v"), ("DEL", "s")])
    assert [reader.result() for reader in readers] == [entry(b"2-0")] * 2
    scene.redis("XADD", "s", "3-0", "f", "v")
    assert ahead.result() == entry(b"3-0")


def test_each_group_gives_an_entry_to_its_first_consumer(scene):
    scene.redis.pipeline([("XGROUP", "CREATE", "s", group, "$", "MKSTREAM") for group in "gh"])
    g1, h1, g2, h2 = [scene.block("XREADGROUP", "GROUP", group, f"c{number}", "BLOCK", 0,
                                  "STREAMS", "s", ">") for number, group in enumerate("ghgh")]
    scene.redis("XADD", "s", "1-0", "f", "v")
    assert [g1.result(), h1.result()] == [entry(b"1-0")] * 2
    assert scene.redis("XACK", "s", "g", "1-0") == 1
    assert scene.blocked() == 2
    scene.redis("XADD", "s", "2-0", "f", "v")
    assert [g2.result(), h2.result()] == [entry(b"2-0")] * 2


@pytest.mark.parametrize("command, error", [
    (("DEL", "s"), "UNBLOCKED"), (("SET", "s", 1), "UNBLOCKED"), (("FLUSHALL",), "UNBLOCKED"),
    (("PEXPIRE", "s", 1), "UNBLOCKED"), (("XGROUP", "DESTROY", "s", "g"), "NOGROUP")])
def test_consumers_are_told_when_their_stream_or_group_goes(scene, command, error):
    scene.redis("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    consumers = [scene.block(*READ_FOR_GROUP) for _ in range(2)]
    scene.redis(*command)
    assert [consumer.result().text.split()[0] for consumer in consumers] == [error] * 2


# ---- Time ----

def test_timeouts_are_never_early_and_do_not_disturb_longer_waits(scene):
    patient = scene.block("BLPOP", "q", 1000)
    started = time.monotonic()
    waits = [(seconds, Pending(scene.server, ("BLPOP", "q", seconds))) for seconds in (.3, .1, .2)]
    for seconds, waiter in sorted(waits):
        assert waiter.result() is None
        assert time.monotonic() - started >= seconds
    scene.redis("RPUSH", "q", "a")
    assert patient.result() == [b"q", b"a"]


def test_changes_that_bring_nothing_do_not_put_the_deadline_off(scene):
    reader = Pending(scene.server, ("XREAD", "BLOCK", 300, "STREAMS", "s", "99999999999999"))
    wait_until(lambda: scene.redis("XADD", "s", "*", "f", "v") and reader.is_answered())
    assert reader.result() is None


def cpu_seconds(client):
    stats = client.stats()
    return stats["used_cpu_user"] + stats["used_cpu_sys"]


def test_groups_that_find_nothing_do_not_keep_waking_each_other(scene):
    scene.redis.pipeline([("XGROUP", "CREATE", "s", group, "$", "MKSTREAM") for group in "gh"])
    waiters = [scene.block(*READ_FOR_GROUP[:2], group, *READ_FOR_GROUP[3:]) for group in "gh"]
    before = cpu_seconds(scene.client)
    assert scene.redis("BLPOP", "q", 0.5) is None
    assert cpu_seconds(scene.client) - before < 0.2
    scene.redis("XADD", "s", "1-0", "f", "v")
    assert [waiter.result() for waiter in waiters] == [entry(b"1-0")] * 2


def test_a_drain_answers_every_wait_as_timed_out(server):
    scene = Scene(server)
    lone = scene.block("BLPOP", "q", 0)
    pipeline = scene.block(("XREAD", "BLOCK", 600000, "STREAMS", "s", "$"), ("BLPOP", "q", 0),
                           ("PING",), target="/redis/pipeline")
    server.process.send_signal(signal.SIGTERM)
    assert (lone.result(), pipeline.result()) == (None, [None, None, b"PONG"])
    assert server.process.wait(20) == 0
    assert "cutting off" not in server.log()


# ---- Leaving ----

def reset(raw):
    raw.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    raw.close()


def say_goodbye(raw):
    """Sends TLS's close_notify, and leaves the socket open."""
    raw.socket.setblocking(False)
    with pytest.raises(ssl.SSLWantReadError):
        raw.socket.unwrap()


def test_who_has_left_takes_nothing_and_is_forgotten(start, tmp_path):
    server = start(**listening_on(tmp_path, *TRANSPORTS))
    scene = Scene(server)
    scene.redis("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    tcp, tls, _ = server.urls
    ways = [(tcp, reset), (tls, say_goodbye), *((url, RawClient.close) for url in server.urls)]
    leavers = [(scene.block(*command, url=url), leave) for url, leave in ways
               for command in (("BLPOP", "q", 0), READ_FOR_GROUP)]
    stayers = [scene.block("BLPOP", "q", 0, url=url) for url in server.urls]
    pusher = server.raw()
    with frozen(server):
        for pending, leave in leavers:
            leave(pending.raw)
        pusher.send_head("POST", "/redis/rpush/q/a/b/c/d").send_head("POST", "/redis/xadd/s/1/f/v")
    assert [stayer.result()[1] for stayer in stayers] == [b"a", b"b", b"c"]
    scene.wait_for_blocked(0)
    assert scene.redis.pipeline([("LLEN", "q"), ("XPENDING", "s", "g", "-", "+", 9)]) == [1, []]

    for pending in [scene.block("BLPOP", "unused", 0, url=url) for url in server.urls]:
        pending.raw.close()
    wait_for_stats(scene.client, blocked_clients=0, connected_clients=2 + len(stayers))


def test_a_client_that_sends_its_next_request_early_has_not_left(start, tmp_path):
    server = start(**listening_on(tmp_path, "tls"))
    scene = Scene(server)
    waiter = scene.block("BLPOP", "q", 0)
    waiter.raw.send_head("GET", "/healthz")
    scene.redis("RPUSH", "q", "a")
    assert waiter.result() == [b"q", b"a"]
    assert waiter.raw.read_reply("GET", "/healthz").status == 200


# ---- Memory, figures and the disk ----

def test_blocked_clients_are_counted_with_their_memory(scene):
    keys = [f"{number:0500}" for number in range(1000)]
    assert "at most 1000 keys" in scene.redis.error("BLPOP", *keys, "more", 0)
    scene.block("BLPOP", *keys, 0)
    assert scene.client.stats()["blocked_clients"] == 1
    assert b"larder_blocked_clients 1\n" in scene.client.get("/metrics").body
    row, = [row for row in clients_of(scene.client) if row["state"] == "blocked"]
    assert row["buffer_bytes"] > 2 * sum(map(len, keys))
    assert scene.client.delete(f"/admin/clients/{row['id']}").status == 204
    assert scene.redis.pipeline([("RPUSH", keys[0], "a"), ("LLEN", keys[0])]) == [1, 1]


def test_a_blocked_client_gives_way_with_an_answer_when_memory_is_short(start):
    scene = Scene(start(maxmemory_clients="2mb"))
    hog = scene.block("BLPOP", *(f"{number:0400}" for number in range(1000)), 0)
    assert scene.client.put("/keys/large", filler(1400 * KIB)).status == 201
    reply = hog.reply()
    assert (reply.status, reply.json["code"]) == (503, "connection_memory_full")


def test_a_served_pop_is_answered_only_once_it_is_on_disk(disk):
    server, client = disk.start(appendonly="yes", appendfsync="always")
    scene = Scene(server, client)
    waiter = scene.block("BLPOP", "q", 0)
    disk.rule("fdatasync", "hold")
    pusher = Pending(server, ("RPUSH", "q", "a", "b"))
    disk.wait_until_held()
    scene.wait_for_blocked(0)
    wait_for_stats(client, blocked_clients=2)
    assert not waiter.is_answered()
    disk.mend()
    assert (pusher.result(), waiter.result()) == (2, [b"q", b"a"])
    server.kill()
    _, client = disk.start(appendonly="yes")
    assert Commands(client)("LRANGE", "q", 0, -1) == [b"b"]
