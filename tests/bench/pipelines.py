"""A client for workloads that look at the values, or whose next request depends on an answer."""
from collections.abc import Mapping, Sequence
from typing import Self

from machine import BenchError
from servers import HOST, Larder, RedisLike


class Pipeline:
    """One connection, for the length of a `with` block. It sends a group of requests at once, and
    then reads the answers."""

    def __init__(self, server: RedisLike) -> None:
        self.server = server

    def __enter__(self) -> Self:
        self.connection = self.server.connect()
        self.answers = self.connection.makefile("rb")
        return self

    def __exit__(self, *_: object) -> None:
        self.answers.close()
        self.connection.close()

    def get(self, keys: Sequence[bytes]) -> list[bytes | None]:
        return self.exchange([self.get_request(key) for key in keys])

    def put(self, values: Mapping[bytes, bytes], ttl_ms: int) -> None:
        self.exchange([self.put_request(key, value, ttl_ms) for key, value in values.items()])

    def exchange(self, requests: Sequence[bytes]) -> list[bytes | None]:
        self.connection.sendall(b"".join(requests))
        return [self.read_answer() for _ in requests]

    def get_request(self, key: bytes) -> bytes:
        raise NotImplementedError

    def put_request(self, key: bytes, value: bytes, ttl_ms: int) -> bytes:
        raise NotImplementedError

    def read_answer(self) -> bytes | None:
        """The value, if the answer has one."""
        raise NotImplementedError


class HttpPipeline(Pipeline):
    HEAD = f"HTTP/1.1\r\nHost: {HOST}\r\n".encode()

    def get_request(self, key: bytes) -> bytes:
        return b"GET /keys/%b %b\r\n" % (key, self.HEAD)

    def put_request(self, key: bytes, value: bytes, ttl_ms: int) -> bytes:
        return b"PUT /keys/%b?ttl=%dms %bContent-Length: %d\r\n\r\n%b" % (
            key, ttl_ms, self.HEAD, len(value), value)

    def read_answer(self) -> bytes | None:
        status = self.answers.readline().removeprefix(b"HTTP/1.1 ")
        length = 0
        while len(line := self.answers.readline()) > len(b"\r\n"):
            if line.startswith(b"Content-Length:"):
                length = int(line.partition(b":")[2])
        body = self.answers.read(length)
        if not status.startswith((b"200", b"201", b"204", b"404")):
            raise BenchError(f"{self.server.name} answered {status + body!r}")
        return body if status.startswith(b"200") else None


class RespPipeline(Pipeline):
    def get_request(self, key: bytes) -> bytes:
        return b"GET %b\r\n" % key

    def put_request(self, key: bytes, value: bytes, ttl_ms: int) -> bytes:
        words = (b"SET", key, value, b"PX", b"%d" % ttl_ms)
        return b"*5\r\n" + b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in words)

    def read_answer(self) -> bytes | None:
        line = self.answers.readline()
        if line in (b"+OK\r\n", b"$-1\r\n"):
            return None
        if not line.startswith(b"$"):
            raise BenchError(f"{self.server.name} answered {line!r}")
        return self.answers.read(int(line[1:]) + len(b"\r\n")).removesuffix(b"\r\n")


def pipeline(server: RedisLike) -> Pipeline:
    return HttpPipeline(server) if isinstance(server, Larder) else RespPipeline(server)
