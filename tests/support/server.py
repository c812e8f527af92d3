"""Starts and stops the binary under test."""
import os
import re
import signal
import subprocess
from pathlib import Path

from support.client import Client, RawClient
from support.waiting import wait_until

ROOT = Path(__file__).resolve().parents[2]
BINARY = ROOT / os.environ.get("SERVER_UNDER_TEST", "build/larder")
SANITIZED = "sanitize" in BINARY.parts
# For a binary of another architecture. The resident size then includes the emulator's own.
EMULATOR = os.environ.get("EMULATOR", "").split()
COMMAND = [*EMULATOR, BINARY]
KIB = 1 << 10
MIB = 1 << 20


def environment(extra=None):
    inherited = {name: value for name, value in os.environ.items()
                 if not name.startswith("LARDER_")}
    return {**inherited, **(extra or {})}


def run_larder(*arguments, env=None):
    """For the commands that end by themselves."""
    return subprocess.run([*COMMAND, *map(str, arguments)], env=environment(env), text=True,
                          capture_output=True, timeout=30)


class Server:
    """A running larder. Settings are keyword arguments, with `_` for `-`; None leaves one out."""

    def __init__(self, log_path, *arguments, env=None, before_exec=None, **settings):
        settings = {"listen": "127.0.0.1:0", **settings}
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()
                 if value is not None]
        self.log_path = log_path
        self.token = settings.get("admin_token") or settings.get("token")
        self.clients = []
        self.urls = []
        self.killed = False
        with open(log_path, "wb") as log:
            self.process = subprocess.Popen([*COMMAND, *map(str, arguments), *flags], stderr=log,
                                            env=environment(env), preexec_fn=before_exec)

    def wait_until_listening(self):
        def announcement():
            running = self.process.poll() is None
            found = re.search(r" listening on (.*?) with maxmemory", self.log())
            assert found or running, f"larder ended at start-up:\n{self.log()}"
            return found

        self.urls = wait_until(announcement, what="listening")[1].split(" and ")
        return self

    @property
    def url(self):
        return self.urls[0]

    @property
    def port(self):
        return int(self.url.rsplit(":", 1)[1])

    def log(self):
        return self.log_path.read_text()

    def status_bytes(self, name):
        """A size from /proc/PID/status, such as VmRSS or its peak, VmHWM."""
        with open(f"/proc/{self.process.pid}/status") as status:
            return next(int(line.split()[1]) * KIB for line in status if line.startswith(name))

    def client(self, url=None, **options):
        """A new connection, by default with the most powerful token that the server was given."""
        self.clients.append(Client(url or self.url, **{"token": self.token, **options}))
        return self.clients[-1]

    def raw(self, url=None, **options):
        self.clients.append(RawClient(url or self.url, **options))
        return self.clients[-1]

    def kill(self):
        self.killed = True
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Expects a clean exit: under the sanitizers, that also means no leak."""
        for client in self.clients:
            client.close()
        if self.killed:
            return
        self.process.send_signal(signal.SIGTERM)
        try:
            status = self.process.wait(timeout=30)
        finally:
            self.kill()
        assert status == 0, f"larder ended with {status}:\n{self.log()[-8000:]}"
