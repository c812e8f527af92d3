"""The clients of the soak test. Each makes seeded choices, and checks all that it reads."""
import http.client
import json
import random
import signal
import socket
import struct
import time
from collections import Counter, defaultdict
from contextlib import closing, suppress

from support.client import Client, open_socket
from support.documents import document, order, reading
from support.events import Refused, Subscriber
from support.server import KIB, MIB

KEYS_EACH = 40
NEVER_FINISHED = "unfinished"
DOCUMENTS = {shape: [json.dumps(json.loads(document(number, shape))) for number in range(500)]
             for shape in [order, reading]}
READING = {"hash": ("HLEN", ["HVALS"]), "list": ("LLEN", ["LRANGE", 0, -1]),
           "set": ("SCARD", ["SMEMBERS"]), "zset": ("ZCARD", ["ZRANGE", 0, -1]),
           "stream": ("XLEN", ["XRANGE", "-", "+"])}
FOR_WANT_OF_MEMORY = {"connection_memory_full", "response_too_large"}


def make_value(key, version, size):
    """Text that names its key and version, and follows from them. An odd size gives JSON
    documents, whose shape changes as the versions grow."""
    label = f"{key} {version} {size} "
    dice = random.Random(label)
    if size % 2:
        shape = reading if len(str(version)) % 2 else order
        block = ",".join(dice.choices(DOCUMENTS[shape], k=min(size // 300 + 1, 200)))
    else:
        block = dice.randbytes(61).hex()
    return (label + (block * (size // len(block) + 1))[:size]).encode()


def version_of(key, value):
    """Fails unless this is, whole, a value that someone finished writing under this key."""
    _, version, size, _ = value.split(b" ", 3)
    intact = value == make_value(key, version.decode(), int(size))
    assert intact and version.decode() != NEVER_FINISHED, (key, len(value), value[:80])
    return version.decode()


class Actor:
    """Writes only keys of its own, so it knows what they may hold, and reads everyone's."""

    def __init__(self, server, number, company, seed, under_pressure):
        self.server, self.number, self.company = server, number, company
        self.under_pressure = under_pressure
        self.random = random.Random(f"{seed} {number}")
        self.client = Client(server.urls[number % len(server.urls)])
        self.possible = defaultdict(set)  # the versions that each key may have; it may also be gone
        self.writes = 0
        self.voice, self.spoken = 0, 0  # a new voice after a message whose fate is unknown
        self.tally = Counter()

    def act(self):
        action, = self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        try:
            action(self)
            self.tally[action.__name__] += 1
        except Refused as refusal:
            assert self.under_pressure and refusal.status == 503, refusal
            self.tally["refused"] += 1
        except (OSError, http.client.HTTPException) as error:
            if not self.under_pressure or isinstance(error, TimeoutError):
                raise
            self.client.close()
            self.tally["disconnected"] += 1

    # ---- Choices and checks ----

    def key(self, owner=None):
        return f"{self.number if owner is None else owner}:{self.random.randrange(KEYS_EACH)}"

    def any_key(self):
        return self.key(self.random.choice([self.number, self.random.randrange(self.company)]))

    def any_url(self):
        return self.random.choice(self.server.urls)

    def size(self, largest=2 * MIB):
        return int(largest ** self.random.random()) - 1

    def pause(self):
        time.sleep(self.random.expovariate(1 / 0.03))

    def call(self, method, target, body=None, expect=(200, 201, 204)):
        reply = self.client.call(method, target, body)
        if reply.status not in expect:
            raise Refused(reply.status, reply.body)
        return reply

    def check(self, key, value):
        version = version_of(key, value)
        if key.startswith(f"{self.number}:"):
            assert version in self.possible[key], (key, version, self.possible[key])
        self.tally["values verified"] += 1

    def write(self, keys, send):
        """Calls `send` with a new version. A refused write must leave no trace."""
        self.writes += 1
        version = str(self.writes)
        for key in keys:
            self.possible[key].add(version)
        try:
            send(version)
        except Refused:
            for key in keys:
                self.possible[key].remove(version)
            raise
        self.possible.update({key: {version} for key in keys})

    # ---- Good ----

    def put(self, shape=bytes, size=None):
        key, size = self.key(), size or self.size()
        target = f"/keys/{key}?ttl={self.random.choice(['none', 'keep', '50ms', '2s'])}"
        self.write([key], lambda version: self.call("PUT", target,
                                                    shape(make_value(key, version, size))))

    def put_document(self):
        self.put(size=self.random.randrange(301, 3000, 2))

    def pieces(self, value, between=lambda: None):
        cuts = sorted(self.random.randint(0, len(value)) for _ in range(4))
        for start, end in zip([0, *cuts], [*cuts, len(value)]):
            yield value[start:end]
            between()

    def put_in_chunks(self):
        self.put(self.pieces)

    def get(self):
        key = self.any_key()
        renewal = self.random.choice(["", "", "?ttl=1m"])
        reply = self.call("GET", f"/keys/{key}{renewal}", expect=(200, 404))
        if reply.status == 200:
            self.check(key, reply.body)

    def describe(self):
        reply = self.call("GET", f"/meta/{self.any_key()}", expect=(200, 404))
        self.tally["values found compressed"] += reply.json.get("compressed", False)

    def delete(self):
        key = self.key()
        self.call(*self.random.choice([("DELETE", f"/keys/{key}"), ("DELETE", f"/keys?match={key}"),
                                       ("POST", "/batch/delete", {"keys": [key]})]))
        self.possible[key].clear()

    def batch(self, sizes, version):
        return json.dumps({"items": [{"key": key, "value": make_value(key, version, size).decode()}
                                     for key, size in sizes.items()]}).encode()

    def batch_sizes(self):
        return {self.key(): self.size(64 * KIB) for _ in range(self.random.randint(1, 20))}

    def put_batch(self):
        sizes = self.batch_sizes()
        self.write(sizes, lambda version: self.call("POST", "/batch/put",
                                                    self.batch(sizes, version)))

    def get_batch(self):
        keys = [self.any_key() for _ in range(self.random.randint(1, 10))]
        reply = self.call("POST", "/batch/get", {"keys": keys}, expect=(200, 413, 507))
        assert reply.status == 200 or self.under_pressure, reply
        for key, item in zip(keys, reply.json.get("items", [])):
            if item:
                self.check(key, item["value"].encode())

    def publish(self):
        voice, spoken = self.voice, self.spoken
        message = make_value(f"{self.number}/{voice}", spoken, self.size(60 * KIB))
        self.voice, self.spoken = voice + 1, 0
        self.call("POST", "/channels/news", message)
        self.voice, self.spoken = voice, spoken + 1
        return message.decode()

    def subscribe(self):
        """Reads, after a while, up to a message of its own. No voice may skip a message."""
        with closing(Subscriber(self.server, "/channels/news", self.any_url(),
                                receive_buffer=32 * KIB)) as stream:
            for _ in range(self.random.randrange(10)):
                self.pause()
            own, heard = self.publish(), {}
            while (message := stream.next_event()[1]) != own:
                voice = message.partition(" ")[0]
                serial = int(version_of(voice, message.encode()))
                assert serial == heard.get(voice, serial - 1) + 1, (voice, serial, heard)
                heard[voice] = serial
                self.tally["messages verified"] += 1

    def follow_changes(self):
        with closing(Subscriber(self.server, "/events", self.any_url())) as stream:
            marker = f"marker:{self.number}"
            self.pause()
            self.call("PUT", f"/keys/{marker}?ttl=1s")
            while stream.next_change() != ("set", marker):
                self.tally["events read"] += 1

    def administer(self):
        self.call(*self.random.choice([
            ("GET", "/keys?count=1000"), ("GET", "/memory/top"), ("GET", "/memory/doctor"),
            ("GET", "/metrics"), ("GET", "/admin/clients"), ("POST", "/admin/purge")]))
        if self.random.random() < 0.1:
            self.server.process.send_signal(signal.SIGHUP)
        if self.random.random() < 0.1:
            self.call("PATCH", "/admin/config", {"compression": self.random.choice(["auto", "no"])})
            self.pause()
        self.call("PATCH", "/admin/config", {"compression": "yes"})
        if self.random.random() < 0.03:
            self.call("POST", "/admin/flush")
            self.possible.clear()

    # ---- Collections ----

    def collection(self, kind):
        """Everyone shares these few."""
        return f"{kind}:{self.random.randrange(3)}"

    def element(self, key):
        return make_value(key, self.random.randrange(2000), self.size(200) // 2 * 2).decode()

    def commands(self, *commands, route="pipeline"):
        replies = self.call("POST", f"/redis/{route}", list(commands)).json
        for reply in replies:
            if "error" in reply:
                assert self.under_pressure and reply["code"] in FOR_WANT_OF_MEMORY, reply
                self.tally["commands refused"] += 1
        return [reply.get("result") for reply in replies]

    def check_elements(self, key, elements):
        for element in elements:
            version_of(key, element.encode())
            self.tally["elements verified"] += 1

    def grow_collection(self):
        kind = self.random.choice(list(READING))
        key = self.collection(kind)
        elements = [self.element(key) for _ in range(1 + self.size(300))]
        self.commands(*{
            "hash": [["HSET", key, *(word for it in elements for word in (it, it))]],
            "list": [[self.random.choice(["LPUSH", "RPUSH"]), key, *elements]],
            "set": [["SADD", key, *elements]],
            "zset": [["ZADD", key, *(word for it in elements for word in (len(it), it))]],
            "stream": [["XADD", key, "MAXLEN", 2000, "*", "f", it] for it in elements],
        }[kind], route=self.random.choice(["pipeline", "multi-exec"]))

    def shrink_collection(self):
        kind = self.random.choice(list(READING))
        key, count = self.collection(kind), 1 + self.size(300)
        self.commands(self.random.choices([
            {"hash": ["HDEL", key, *(self.element(key) for _ in range(count))],
             "list": ["LPOP", key, count], "set": ["SPOP", key, count],
             "zset": ["ZPOPMIN", key, count], "stream": ["XTRIM", key, "MAXLEN", 5 * count]}[kind],
            ["PEXPIRE", key, 50], ["COPY", key, "copy", "REPLACE"],
        ], [20, 1, 1])[0])

    def read_collection(self):
        """A transaction sees one instant, so the length must match."""
        kind = self.random.choice(list(READING))
        key = self.collection(kind)
        counter, (reader, *rest) = READING[kind]
        length, elements = self.commands([counter, key], [reader, key, *rest], route="multi-exec")
        if length is not None and elements is not None:
            assert len(elements) == length
            self.check_elements(key, [it[1][1] if kind == "stream" else it for it in elements[:50]])

    def wait_for_element(self):
        key = self.collection("queue")
        if self.random.random() < 0.5:
            self.commands(["RPUSH", key, self.element(key)])
        elif (popped := self.commands(["BLPOP", key, 0.05])[0]):
            self.check_elements(key, popped[1:])

    def patch_string(self):
        self.commands(["SETBIT", self.collection("bits"), self.size(2 * MIB), 1],
                      ["BITCOUNT", self.collection("bits")],
                      ["PFADD", self.collection("visitors"), self.random.random()])

    def run_script(self):
        key = self.collection("list")
        element = self.element(key)
        script = "redis.call('RPUSH', KEYS[1], ARGV[1]) return redis.call('LINDEX', KEYS[1], -1)"
        assert self.commands(["EVAL", script, 1, key, element])[0] in (element, None)

    # ---- Slow ----

    def put_slowly(self):
        self.put(lambda value: self.pieces(value, self.pause))

    def get_slowly(self):
        """The value may be replaced, evicted or flushed meanwhile."""
        key = self.any_key()
        with closing(Client(self.any_url())) as client:
            client.sock = open_socket(client.url, receive_buffer=32 * KIB)
            client.request("GET", f"/keys/{key}")
            response = client.getresponse()
            start = response.read(100)
            for _ in range(5):
                self.pause()
            body = start + response.read()
        if response.status == 200:
            self.check(key, body)
        elif response.status != 404:
            raise Refused(response.status, body)

    # ---- Rude ----

    def leave(self, request, url=None):
        """Sends this and goes, at once or after a pause, with a reset or a plain close."""
        with open_socket(url or self.any_url(), receive_buffer=4 * KIB) as connection:
            if self.random.random() < 0.7:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            with suppress(ConnectionError):
                connection.sendall(request)
            for _ in range(self.random.choice([0, 0, 1, 10])):
                self.pause()

    def abandon_upload(self):
        key = self.key()
        line, body = self.random.choice([
            (f"PUT /keys/{key}", make_value(key, NEVER_FINISHED, self.size())),
            ("POST /batch/put", self.batch(self.batch_sizes(), NEVER_FINISHED))])
        rest = self.random.choice([
            b"Content-Length: %d\r\n\r\n%s" % (len(body), body),
            b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n" % (len(body), body)])
        request = f"{line} HTTP/1.1\r\nHost: localhost\r\n".encode() + rest
        self.leave(request[:len(request) - 1 - self.size(len(request))])

    def abandon_reply(self):
        keys = json.dumps({"keys": [self.any_key() for _ in range(5)]})
        version = self.random.choice(["HTTP/1.1", "HTTP/1.0"])
        self.leave(self.random.choice([
            3 * f"GET /keys/{self.any_key()} {version}\r\n\r\n",
            f"POST /batch/get {version}\r\nContent-Length: {len(keys)}\r\n\r\n{keys}",
            f"GET /memory/top {version}\r\n\r\n",
            f"GET /keys/{self.collection('hash')} {version}\r\n\r\n",
            f"GET /redis/lrange/{self.collection('list')}/0/-1 {version}\r\n\r\n",
            f"POST /redis/blpop/{self.collection('queue')}/0 {version}\r\n\r\n",
            f"GET /streams/{self.collection('stream')}?after=0 {version}\r\n\r\n",
            f"GET /redis/psubscribe/n* {version}\r\n\r\n",
            f"GET /events {version}\r\n\r\n",
            f"GET /channels/news {version}\r\n\r\n"]).encode())

    def talk_nonsense(self):
        """Also to the TLS listener, without a handshake."""
        self.leave(self.random.choice([
            self.random.randbytes(self.size(32 * KIB)), b"\x16\x03\x01\x02\x00\x01",
            b"PUT /keys/a HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
            b"PUT /keys/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n",
            b"GET /stats HTTP/1.1\r\nFolded: a\r\n b\r\n\r\n",
            b"GET /stats?" + b"a&" * self.size(4 * KIB) + b" HTTP/1.1\r\n\r\n",
        ]), self.any_url().replace("https:", "http:"))


WEIGHTS = {
    Actor.put: 20, Actor.put_in_chunks: 6, Actor.get: 30, Actor.delete: 3, Actor.put_batch: 4,
    Actor.get_batch: 4, Actor.publish: 10, Actor.subscribe: 1, Actor.follow_changes: 1,
    Actor.administer: 1, Actor.put_slowly: 1, Actor.get_slowly: 1, Actor.abandon_upload: 3,
    Actor.abandon_reply: 3, Actor.talk_nonsense: 1, Actor.put_document: 15, Actor.describe: 10,
    Actor.grow_collection: 10, Actor.shrink_collection: 4, Actor.read_collection: 4,
    Actor.wait_for_element: 3, Actor.patch_string: 2, Actor.run_script: 2,
}
