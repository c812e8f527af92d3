"""Starts larder and its peers on loopback, and gives them one face."""
import http.client
import json
import re
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Self

import machine
from machine import ROOT, BenchError

HOST = "127.0.0.1"
LARDER = ROOT / "build/larder"


def program(name: str) -> str:
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not found:
        raise BenchError(f"{name} is not installed")
    return found


def versions() -> str:
    def version(*command: object) -> str:
        try:
            output = subprocess.run([str(word) for word in command], text=True,
                                    capture_output=True, cwd=ROOT)
        except FileNotFoundError:
            return "unknown"
        found = re.search(r"\d+(\.\d+)+|^[0-9a-f]{7,}\S*", output.stdout + output.stderr)
        return found[0] if found else "unknown"

    return (f"larder {version(LARDER, '--version')} "
            f"(commit {version('git', 'describe', '--always', '--dirty')}), "
            f"Redis {version(program('redis-server'), '--version')}, "
            f"Webdis {version('dpkg-query', '-W', 'webdis')}, "
            f"memcached {version(program('memcached'), '-V')} and "
            f"nginx {version(program('nginx'), '-v')}, each with one thread for requests.")


def key_name(number: int) -> str:
    """As the load generator spells it."""
    return f"key:{number:012}"


class Server:
    """Runs for the length of a `with` block. Settings have `_` for `-`."""
    name: str
    protocol: str

    def __init__(self, **settings: object) -> None:
        self.settings = {name.replace("_", "-"): value for name, value in settings.items()}

    def __enter__(self) -> Self:
        self.folder = Path(tempfile.mkdtemp(prefix="larder-bench-"))
        # A bound socket that does not listen keeps the port from being given to anyone else.
        self.reservation = socket.socket()
        self.reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reservation.bind((HOST, 0))
        self.port: int = self.reservation.getsockname()[1]
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self, "process"):
            self.kill()
        self.reservation.close()
        shutil.rmtree(self.folder)

    def start(self) -> None:
        command = self.command()
        with open(self.folder / "log", "w") as log:
            started = time.monotonic()
            self.process = machine.start_on_server_core(command, log)
        machine.wait_until(self.answers, f"{self.name} to start", interval=0.0002)
        self.start_seconds = time.monotonic() - started

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def answers(self) -> bool:
        if self.process.poll() is not None:
            raise BenchError(f"{self.name} ended: {(self.folder / 'log').read_text()[-2000:]}")
        try:
            return self.is_ready()
        except ConnectionError:
            return False

    def connect(self) -> socket.socket:
        return socket.create_connection((HOST, self.port), timeout=60)

    def cpu_seconds(self) -> float:
        return machine.cpu_seconds(self.process.pid)

    def resident_bytes(self) -> int:
        return machine.proc_bytes(f"{self.process.pid}/status", "VmRSS")

    def peak_bytes(self) -> int:
        return machine.proc_bytes(f"{self.process.pid}/status", "VmHWM")

    def forget_peak(self) -> None:
        Path(f"/proc/{self.process.pid}/clear_refs").write_text("5")

    def command(self) -> list[object]:
        raise NotImplementedError

    def is_ready(self) -> bool:
        self.connect().close()
        return True


class Cache(Server):
    def keys(self) -> int:
        """How many it holds, expired or not."""
        raise NotImplementedError


class RedisLike(Cache):
    """larder and Redis, which have the same names for their settings and figures."""

    def figure(self, name: str) -> float:
        raise NotImplementedError

    def configure(self, name: str, value: int | str) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        raise NotImplementedError

    def snapshot(self) -> None:
        """Returns once the file is on disk."""
        raise NotImplementedError

    def get_request(self, key: int) -> bytes:
        raise NotImplementedError

    def put_head(self, key: int, length: int) -> bytes:
        """A write, up to where its value begins."""
        raise NotImplementedError


class Larder(RedisLike):
    name = "larder"
    protocol = "http"

    def command(self) -> list[object]:
        return [LARDER, f"--listen={HOST}:{self.port}",
                *(f"--{name}={value}" for name, value in self.settings.items())]

    def request(self, method: str, path: str, body: str | None = None) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection(HOST, self.port, timeout=120)
        try:
            connection.request(method, path, body)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def call(self, method: str, path: str, body: str | None = None) -> Any:
        status, answer = self.request(method, path, body)
        if status >= 300:
            raise BenchError(f"larder answered {method} {path} with {status}: {answer!r}")
        return json.loads(answer or "null")

    def is_ready(self) -> bool:
        return self.request("GET", "/readyz")[0] == 200

    def keys(self) -> int:
        return int(self.figure("keys"))

    def figure(self, name: str) -> float:
        stats = self.call("GET", "/stats")
        return float(stats[name] if name in stats else self.call("GET", "/memory")[name])

    def configure(self, name: str, value: int | str) -> None:
        self.call("PATCH", "/admin/config", json.dumps({name: value}))

    def flush(self) -> None:
        self.call("POST", "/admin/flush")

    def snapshot(self) -> None:
        self.call("POST", "/admin/snapshot")

    def get_request(self, key: int) -> bytes:
        return f"GET /keys/{key_name(key)} HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode()

    def put_head(self, key: int, length: int) -> bytes:
        return (f"PUT /keys/{key_name(key)} HTTP/1.1\r\nHost: {HOST}\r\n"
                f"Content-Length: {length}\r\n\r\n").encode()


class Redis(RedisLike):
    name = "Redis"
    protocol = "resp"

    def command(self) -> list[object]:
        settings = {"bind": HOST, "port": self.port, "dir": self.folder, "save": "",
                    "maxmemory-policy": "allkeys-lru", **self.settings}
        return [program("redis-server"),
                *(word for name, value in settings.items() for word in (f"--{name}", value))]

    def request(self, command: str) -> str:
        with self.connect() as connection, connection.makefile("rb") as answer:
            connection.sendall(f"{command}\r\n".encode())
            line = answer.readline()
            return (answer.read(int(line[1:])) if line.startswith(b"$") else line).decode()

    def call(self, command: str) -> str:
        answer = self.request(command)
        if not answer or answer.startswith("-"):
            raise BenchError(f"Redis answered {command} with {answer!r}")
        return answer

    def is_ready(self) -> bool:
        return self.request("PING").startswith("+PONG")

    def keys(self) -> int:
        return int(self.call("DBSIZE")[1:])

    def figure(self, name: str) -> float:
        return float(self.call("INFO").split(f"\n{name}:")[1].split()[0])

    def configure(self, name: str, value: int | str) -> None:
        self.call(f"CONFIG SET {name} {value}")

    def flush(self) -> None:
        self.call("FLUSHALL ASYNC")

    def snapshot(self) -> None:
        self.call("BGSAVE")
        machine.wait_until(lambda: not self.figure("rdb_bgsave_in_progress"), "Redis's snapshot")

    def get_request(self, key: int) -> bytes:
        return f"GET {key_name(key)}\r\n".encode()

    def put_head(self, key: int, length: int) -> bytes:
        return f"*3\r\n$3\r\nSET\r\n$16\r\n{key_name(key)}\r\n${length}\r\n".encode()


class Memcached(Cache):
    name = "memcached"
    protocol = "memcached"

    def command(self) -> list[object]:
        # The user matters only to root, as whom memcached will not run otherwise.
        return [program("memcached"), f"--listen={HOST}", f"--port={self.port}", "--threads=1",
                "--memory-limit=4096", "--user=root"]

    def keys(self) -> int:
        with self.connect() as connection, connection.makefile("r") as answer:
            connection.sendall(b"stats\r\n")
            return next(int(line.split()[2]) for line in answer if " curr_items " in line)


class Nginx(Server):
    """Answers every request with the same 100 bytes: the least that an HTTP server can do."""
    name = "nginx"
    protocol = "http"

    def command(self) -> list[object]:
        folders = "".join(f"{kind}_temp_path {self.folder}; "
                          for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid {self.folder}/pid;
            events {{}}
            http {{
                access_log off; keepalive_requests 1000000000; {folders}
                server {{ listen {HOST}:{self.port}; return 200 "{'x' * 100}"; }}
            }}""")
        return [program("nginx"), "-e", "stderr", "-c", self.folder / "nginx.conf"]


class Webdis(Server):
    """Its CPU time includes that of the Redis behind it."""
    name = "Webdis with Redis"
    protocol = "webdis"

    def __init__(self, redis: Redis) -> None:
        super().__init__()
        self.redis = redis

    def command(self) -> list[object]:
        (self.folder / "webdis.json").write_text(json.dumps({
            "redis_host": HOST, "redis_port": self.redis.port, "http_host": HOST,
            "http_port": self.port, "threads": 1, "daemonize": False, "verbosity": 0,
            "logfile": str(self.folder / "webdis.log")}))
        return [program("webdis"), self.folder / "webdis.json"]

    def is_ready(self) -> bool:
        with self.connect() as connection:
            connection.sendall(b"GET /PING HTTP/1.0\r\n\r\n")
            return b" 200 " in connection.recv(100)

    def cpu_seconds(self) -> float:
        return super().cpu_seconds() + self.redis.cpu_seconds()
