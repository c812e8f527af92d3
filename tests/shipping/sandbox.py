"""Runs what is shipped with its own network, mounts and process ids, so that it can have its real
port and leaves nothing behind. That needs root."""
import ctypes
import os
import signal
import subprocess
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from support.client import Client
from support.server import ROOT
from support.waiting import wait_until

BASE_ARCHIVE = ROOT / "build/base.tar"
CLONE_NEWNET = 0x40000000
NAMESPACES = ["unshare", "--mount", "--pid", "--fork", "--kill-child"]


def run(*command, **options):
    """The output of a command that must succeed."""
    result = subprocess.run(command, text=True, capture_output=True, timeout=1800, **options)
    assert result.returncode == 0, f"{command}:\n{result.stdout[-4000:]}\n{result.stderr[-4000:]}"
    return result.stdout.strip()


@contextmanager
def private_network():
    """Meanwhile this thread, and all that it starts, has only a loopback interface of its own."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as original:
        assert libc.unshare(CLONE_NEWNET) == 0, \
            f"this test needs root: {os.strerror(ctypes.get_errno())}"
        try:
            run("ip", "link", "set", "lo", "up")
            yield
        finally:
            assert libc.setns(original.fileno(), CLONE_NEWNET) == 0


def confined(root, user, command, writable):
    """The command line that runs `command` as PID 1 and as `user` (uid:gid), in `root`, which is
    read-only but for one folder."""
    script = """root=$1 user=$2 writable=$1$3; shift 3
                mount --bind "$root" "$root"
                mount --bind "$writable" "$writable"
                mount -t proc proc "$root/proc"
                mount -o remount,bind,ro "$root"
                exec chroot --userspec "$user" --groups "" "$root" "$@" """
    Path(root, "proc").mkdir(exist_ok=True)
    return [*NAMESPACES, "sh", "-ec", script, "sh", root, user, writable, *command]


def descendants(pid):
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield int(child)
            yield from descendants(child)


class Running:
    """A larder that some launcher has started."""

    def __init__(self, launcher):
        self.launcher = launcher
        (self.pid,) = (pid for pid in [launcher.pid, *descendants(launcher.pid)]
                       if Path(f"/proc/{pid}/comm").read_text() == "larder\n")

    def status(self, field):
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return dict(line.split(":", 1) for line in lines)[field].split()

    def terminate(self):
        """The exit status. Docker waits ten seconds for it."""
        os.kill(self.pid, signal.SIGTERM)
        return self.launcher.wait(timeout=10)


def connect(host="127.0.0.1", token=None):
    return closing(Client(f"http://{host}:7380", token))


@contextmanager
def serving(command, **options):
    """Starts it, in a private network, and waits until it is ready on the default port."""
    def is_ready():
        assert launcher.poll() is None, f"ended with {launcher.returncode}: {command}"
        try:
            with connect() as client:
                return client.get("/readyz").status == 200
        except ConnectionRefusedError:
            return False

    with private_network(), subprocess.Popen(command, **options) as launcher:
        try:
            wait_until(is_ready, seconds=60, what="ready")
            yield Running(launcher)
        finally:
            if launcher.poll() is None:
                for pid in [*descendants(launcher.pid), launcher.pid]:
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)


def assert_serves(**connection):
    with connect(**connection) as client:
        assert client.put("/keys/greeting", b"hello").status in (201, 204)
        assert client.get("/keys/greeting").body == b"hello"
        assert client.get("/openapi.json").status == 200
