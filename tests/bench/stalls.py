"""Ill-behaved clients: connections that start something and then do nothing."""
import contextlib
import json
import random
import socket
from collections.abc import Sequence
from typing import Self

from loads import Load, Totals, run
from machine import KIB, MIB
from servers import HOST, RedisLike

# Far from the keys of any load.
STALLED_KEY = 4_000_000_000


class Stalls:
    """Holds its connections open for the length of a `with` block. The server may close them."""

    def __init__(self, server: RedisLike) -> None:
        self.server = server
        self.connections: list[socket.socket] = []
        self.writes: list[Totals] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for connection in self.connections:
            connection.close()

    def send(self, request: bytes) -> socket.socket:
        connection = socket.socket()
        self.connections.append(connection)
        # Otherwise the kernel would take a whole reply off the server's hands.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * KIB)
        connection.settimeout(30)
        connection.connect((HOST, self.server.port))
        with contextlib.suppress(ConnectionError):
            connection.send(request)
        return connection

    def start_reading(self, request: bytes) -> None:
        """Returns once the reply has begun."""
        with contextlib.suppress(ConnectionError):
            self.send(request).recv(1)

    def write_value(self, size: int) -> None:
        load = Load("put", 1, first=STALLED_KEY, size=size, seed=len(self.writes), may_fail=True)
        self.writes.append(run(self.server, load))

    def add_slow_readers(self, count: int, size: int) -> None:
        self.write_value(size)
        for _ in range(count):
            self.start_reading(self.server.get_request(STALLED_KEY))

    def add_readers_of_old_values(self, count: int, size: int) -> None:
        """Each is left with a value of its own, which the next write replaces."""
        for _ in range(count):
            self.write_value(size)
            self.start_reading(self.server.get_request(STALLED_KEY))

    def add_readers_of_many(self, count: int, keys: Sequence[str]) -> None:
        """For larder: each asks for all of the keys, every other one in a batch and the rest in a
        pipeline. The kernel would take one short value off the server's hands."""
        body = json.dumps({"keys": keys})
        head = f"HTTP/1.1\r\nHost: {HOST}\r\n"
        requests = ("".join(f"GET /keys/{key} {head}\r\n" for key in keys),
                    f"POST /batch/get {head}Content-Length: {len(body)}\r\n\r\n{body}")
        for number in range(count):
            self.start_reading(requests[number % 2].encode())

    def add_uploads(self, count: int) -> None:
        """Each announces 1 MiB and sends up to half of it. None is stored, so all can be alike."""
        half = random.Random(count).randbytes(MIB // 2)
        for number in range(count):
            self.send(self.server.put_head(STALLED_KEY + 1 + number, MIB) + half)
