"""What a snapshot costs, and how soon a restarted server is ready."""
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from loads import ENDLESS, Load, Running, bulk, medians
from machine import BenchError, children_private_bytes
from pauses import SLICE_TARGET
from report import Row, Rows, Scale, Target
from servers import Larder, Redis, RedisLike


@dataclass(frozen=True)
class Cost:
    added_percent: float
    seconds: float
    worst_ms: float


def snapshot_under_writes(scale: Scale, server: RedisLike, keys: int) -> Cost:
    bulk(server, Load("put", keys))
    overwrites = Load("put", keys, random=True, count=ENDLESS, connections=4, group=25, seed=2)
    with Running(server, overwrites) as writer, ThreadPoolExecutor() as pool:
        time.sleep(scale.seconds(1))
        server.forget_peak()
        before = server.resident_bytes()
        started = time.monotonic()
        saving = pool.submit(server.snapshot)
        forked = 0
        while not saving.done():
            forked = max(forked, children_private_bytes(server.process.pid))
            time.sleep(0.02)
        saving.result()
        return Cost(100 * (server.peak_bytes() + forked - before) / before,
                    time.monotonic() - started, writer.stop().worst_us / 1000)


def restart_seconds(server: RedisLike, keys: int) -> float:
    server.kill()
    server.start()
    if server.keys() != keys:
        raise BenchError(f"{server.name} loaded {server.keys()} of {keys} keys")
    return server.start_seconds


def snapshot(scale: Scale) -> Rows:
    """A snapshot of a million keys of 100 bytes, while four connections overwrite random keys 25 at
    a time. Redis's memory includes what its child does not share with it, and the child runs on the
    server's core. Each server is then killed, and started from its file."""
    keys = scale.count(1_000_000)
    with (tempfile.TemporaryDirectory(prefix="larder-bench-") as folder,
          Larder(maxmemory=0, dir=folder, save="") as larder, Redis() as redis):
        ours, theirs = (snapshot_under_writes(scale, server, keys) for server in (larder, redis))
        yield Row("resident memory added, %", ours.added_percent,
                  (redis.name, theirs.added_percent), Target("≤", 5))
        yield Row("longest slice, ms of CPU",
                  larder.figure("persistence_longest_slice_microseconds") / 1000,
                  target=SLICE_TARGET)
        yield Row("seconds to save", ours.seconds, (redis.name, theirs.seconds))
        yield Row("worst wait of a writer, ms", ours.worst_ms, (redis.name, theirs.worst_ms))
        rounds = [(restart_seconds(larder, keys), restart_seconds(redis, keys))
                  for _ in range(scale.rounds)]
        our_seconds, redis_seconds = medians(rounds)
        yield Row("seconds to load", our_seconds, (redis.name, redis_seconds),
                  Target("<", 1, of_ratio=True))
