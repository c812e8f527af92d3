"""The machine: its cores, what /proc says of a process, and waiting."""
import os
import platform
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[2]
KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

# Servers get the last core; the load and this program get the first.
CORES = sorted(os.sched_getaffinity(0))
LOAD_CORE, SERVER_CORE = CORES[0], CORES[-1]


class BenchError(Exception):
    """A workload could not be measured."""


def start_on_server_core(command: Sequence[object], output: IO[str] | int,
                         ) -> "subprocess.Popen[str]":
    """The child inherits its core, so it is pinned from its first instruction."""
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith("LARDER_")}
    os.sched_setaffinity(0, {SERVER_CORE})
    try:
        return subprocess.Popen([str(word) for word in command], stdout=output, text=True,
                                stderr=subprocess.STDOUT, env=environment)
    finally:
        os.sched_setaffinity(0, {LOAD_CORE})


def proc_field(path: str, name: str) -> str:
    found = re.search(rf"^{name}\s*:\s*(.*)", Path("/proc", path).read_text(), re.MULTILINE)
    return found[1] if found else ""


def proc_bytes(path: str, name: str) -> int:
    """0 if the field is absent, as it is in a process that has ended."""
    return int(proc_field(path, name).removesuffix("kB") or 0) * KIB


def cpu_seconds(pid: int) -> float:
    """User and system time of all of a process's threads, also of those that have ended."""
    # The clock that clock_getcpuclockid() gives, which Python does not offer.
    return time.clock_gettime(~pid << 3 | 2)


def children_private_bytes(pid: int) -> int:
    """The memory that forked children do not share with their parent."""
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return sum(proc_bytes(f"{child}/smaps_rollup", "Private_Dirty") for child in children)
    except (FileNotFoundError, ProcessLookupError):
        return 0


def wait_until(condition: Callable[[], object], what: str, interval: float = 0.05) -> float:
    """Returns the seconds that it took."""
    started = time.monotonic()
    while not condition():
        if time.monotonic() > started + 120:
            raise BenchError(f"gave up waiting for {what}")
        time.sleep(interval)
    return time.monotonic() - started


def sleep_until(instant: float) -> None:
    time.sleep(max(0.0, instant - time.monotonic()))


def describe() -> str:
    processor = proc_field("cpuinfo", "model name") or platform.machine()
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return (f"{processor}, {len(CORES)} cores, {proc_bytes('meminfo', 'MemTotal') / GIB:.0f} GiB; "
            f"{system}, Linux {platform.release()}; load average {os.getloadavg()[0]:.2f} at the "
            f"start. Servers run on core {SERVER_CORE} and the load on core {LOAD_CORE}, over "
            "loopback.")
