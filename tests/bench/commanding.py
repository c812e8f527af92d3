"""Sends Redis's commands to larder, Redis and Webdis, each in its own protocol."""
import json
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Self

from machine import BenchError
from servers import HOST, Larder, Redis, Server

Command = Sequence[str]
HEAD = f"HTTP/1.1\r\nHost: {HOST}\r\n"


class Commander:
    """One connection, for the length of a `with` block. Any error is a BenchError."""

    def __init__(self, server: Server) -> None:
        self.server = server

    def __enter__(self) -> Self:
        self.connection = self.server.connect()
        self.answers = self.connection.makefile("rb")
        return self

    def __exit__(self, *_: object) -> None:
        self.answers.close()
        self.connection.close()

    def encode(self, commands: Sequence[Command]) -> bytes:
        """Webdis takes only one, and words that need no escaping."""
        if isinstance(self.server, Redis):
            return "".join(f"*{len(command)}\r\n" + "".join(f"${len(word)}\r\n{word}\r\n"
                                                            for word in command)
                           for command in commands).encode()
        if not isinstance(self.server, Larder):
            return f"GET /{'/'.join(commands[0])} {HEAD}\r\n".encode()
        is_alone = len(commands) == 1
        body = json.dumps(commands[0] if is_alone else commands, separators=(",", ":"))
        return (f"POST /redis{'' if is_alone else '/pipeline'} {HEAD}"
                f"Content-Length: {len(body)}\r\n\r\n{body}").encode()

    def receive(self, count: int) -> int:
        """Reads the answers to one request of so many commands, and returns their length."""
        if isinstance(self.server, Redis):
            return sum(self.read_resp() for _ in range(count))
        status = self.answers.readline()
        length = 0
        while len(line := self.answers.readline()) > len(b"\r\n"):
            if line.startswith(b"Content-Length:"):
                length = int(line.partition(b":")[2])
        body = self.answers.read(length)
        if b" 200 " not in status or b'{"error":' in body or b":[false," in body:
            raise BenchError(f"{self.server.name} answered {status + body[:300]!r}")
        return length

    def read_resp(self) -> int:
        line = self.answers.readline()
        if not line or line.startswith(b"-"):
            raise BenchError(f"{self.server.name} answered {line!r}")
        if line.startswith(b"*"):
            return sum(self.read_resp() for _ in range(int(line[1:])))
        has_text = line.startswith(b"$") and line != b"$-1\r\n"
        return len(self.answers.read(int(line[1:]) + len(b"\r\n")) if has_text else line)

    def run(self, *commands: Command) -> int:
        self.connection.sendall(self.encode(commands))
        return self.receive(len(commands))

    def run_all(self, commands: Iterable[Command]) -> None:
        remaining = iter(commands)
        while group := list(islice(remaining, 100)):
            self.run(*group)
