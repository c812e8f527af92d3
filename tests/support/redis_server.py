"""Debian's redis-server, to compare with."""
import socket
import subprocess
from dataclasses import dataclass

from support.waiting import wait_until


@dataclass(frozen=True)
class Error:
    text: str


def is_redis_7_0():
    return " v=7.0." in subprocess.check_output(["redis-server", "--version"], text=True)


class RedisServer:
    """Runs for the length of a `with` block, on a Unix socket in the folder."""

    def __init__(self, folder):
        self.path = folder / "redis"

    def __enter__(self):
        self.process = subprocess.Popen(
            ["redis-server", "--port", "0", "--unixsocket", self.path, "--save", ""],
            cwd=self.path.parent, stdout=subprocess.DEVNULL)
        self.connection = socket.socket(socket.AF_UNIX)
        self.answers = self.connection.makefile("rb")
        try:
            wait_until(lambda: self.connection.connect_ex(str(self.path)) == 0, what="Redis")
        except BaseException:
            self.__exit__()
            raise
        self.connection.settimeout(60)
        return self

    def __exit__(self, *_):
        self.answers.close()
        self.connection.close()
        self.process.kill()
        self.process.wait()

    def pipeline(self, commands):
        """The results, with strings as bytes."""
        for command in commands:
            words = [word if isinstance(word, bytes) else str(word).encode() for word in command]
            self.connection.sendall(b"*%d\r\n" % len(words) + b"".join(
                b"$%d\r\n%b\r\n" % (len(word), word) for word in words))
        return [self.read() for _ in commands]

    def read(self):
        line = self.answers.readline()
        kind, text = line[:1], line[1:-2]
        if kind == b"+":
            return text
        if kind == b"-":
            return Error(text.decode(errors="replace"))
        number = int(text)
        if kind == b":":
            return number
        if number < 0:
            return None
        if kind == b"*":
            return [self.read() for _ in range(number)]
        return self.answers.read(number + 2)[:-2]
