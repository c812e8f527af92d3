"""Well-behaved clients: the load generator of load/, and rounds of it taken in turns."""
import json
import statistics
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, Self

from machine import KIB, ROOT, BenchError
from report import Scale
from servers import Larder, Server

KEY_BYTES = 16
HOUR_MS = 3600 * 1000
ENDLESS = 2**32 - 1


@dataclass(frozen=True)
class Load:
    operation: Literal["get", "put", "delete"]
    keys: int                   # numbered first, first + stride, and so on
    first: int = 0
    stride: int = 1
    percent: int = 100          # of those keys, chosen by a hash
    random: bool = False        # otherwise in order
    count: int = 0              # keys to draw; 0 for as many as there are
    milliseconds: int = 300_000
    connections: int = 1
    group: int = 1              # keys that a connection sends before it waits for the answers
    batches: bool = True        # whether larder gets a group as a batch; the others get a pipeline
    size: int | tuple[int, int] = 100  # of values, or the ends of a uniform range
    letters: bool = False       # cheap text that compresses; otherwise fresh random bytes
    file: Path | None = None    # of values and key prefixes, in place of those: see load/values.h
    ttl_ms: int = 0
    due_together: bool = False  # count the TTL from the start of the load, not from each write
    seed: int = 1
    may_fail: bool = False      # count refusals and closed connections; otherwise they are errors

    @property
    def sizes(self) -> tuple[int, int]:
        return self.size if isinstance(self.size, tuple) else (self.size, self.size)

    def in_bulk(self) -> "Load":
        """The same keys as fast as may be, with up to 64 KiB in flight on each connection."""
        return replace(self, connections=2, group=max(1, min(200, 64 * KIB // self.sizes[1])))

    def arguments(self, server: Server) -> list[str]:
        numbers = asdict(self) | {"port": server.port, "count": self.count or self.keys,
                                  "least_bytes": self.sizes[0], "most_bytes": self.sizes[1]}
        for name in ("operation", "batches", "size", "file", "may_fail"):
            del numbers[name]
        batched = self.batches and self.group > 1 and isinstance(server, Larder)
        return ["http-batch" if batched else server.protocol, self.operation,
                *([f"file={self.file}"] if self.file else []),
                *(f"{name}={int(number)}" for name, number in numbers.items())]


@dataclass(frozen=True)
class Totals:
    keys: int
    hits: int
    failures: int
    value_bytes: int
    used_up: bool
    seconds: float
    p99_us: float  # of a whole group
    worst_us: float
    first_failure: str


class Running:
    """A load that runs beside a `with` block, and never outlives it."""

    def __init__(self, server: Server, load: Load) -> None:
        self.server = server
        self.load = load

    def __enter__(self) -> Self:
        self.process = subprocess.Popen(
            [str(ROOT / "build/release/bench-load"), *self.load.arguments(self.server)],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0)
        assert self.process.stdout
        self.process.stdout.readline()
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def wait(self) -> Totals:
        output, errors = self.process.communicate()
        complaint = " ".join(errors.decode(errors="replace").split())
        if self.process.returncode != 0:
            raise BenchError(f"the load on {self.server.name} broke off: {complaint}")
        totals = Totals(**json.loads(output), first_failure=complaint)
        if totals.failures and not self.load.may_fail:
            raise BenchError(f"{self.server.name} failed {totals.failures} requests: {complaint}")
        return totals

    def stop(self) -> Totals:
        self.process.terminate()
        return self.wait()


def run(server: Server, load: Load) -> Totals:
    with Running(server, load) as running:
        totals = running.wait()
    if load.count != ENDLESS and not totals.used_up:
        raise BenchError(f"{server.name} ran out of time: {load}")
    return totals


def bulk(server: Server, load: Load) -> Totals:
    return run(server, load.in_bulk())


class Speed(NamedTuple):
    cpu_us: float  # the server's, for each key
    per_second: float
    p99_us: float


def medians(rounds: Iterable[Sequence[float]]) -> list[float]:
    """The median of each figure."""
    return [statistics.median(figures) for figures in zip(*rounds)]


def run_without_misses(server: Server, load: Load) -> Totals:
    totals = run(server, load)
    least, most = load.sizes
    if load.operation == "get" and not (totals.hits == totals.keys and
                                        least <= totals.value_bytes / totals.keys <= most):
        raise BenchError(f"{server.name} did not return every value: {totals}")
    return totals


def timed_round(server: Server, load: Load) -> Speed:
    before = server.cpu_seconds()
    totals = run_without_misses(server, load)
    cpu_seconds = server.cpu_seconds() - before
    return Speed(cpu_seconds / totals.keys * 1e6, totals.keys / totals.seconds, totals.p99_us)


def race(scale: Scale, entries: Sequence[tuple[Server, Load]]) -> list[Speed]:
    """Gives each server its load on random keys, in short turns so that all of them meet the same
    noise, and returns the medians. The first round only warms up."""
    rounds = [[timed_round(server, replace(load, random=True, count=ENDLESS, seed=100 + number,
                                           milliseconds=int(scale.seconds(0.2) * 1000)))
               for server, load in entries]
              for number in range(1 + scale.turns)]
    return [Speed(*medians(speeds)) for speeds in zip(*rounds[1:])]
