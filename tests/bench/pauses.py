"""How long background work keeps requests waiting."""
import json
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import corpus
from compressing import PLAIN, compressed_percent, writing
from loads import ENDLESS, Load, Running, bulk, run
from machine import KIB, MIB, ROOT, BenchError, start_on_server_core, wait_until
from report import Row, Rows, Scale, Target, ratio_at_most
from servers import Larder, Redis, RedisLike

SLICE_TARGET = Target("≤", 2)


def time_slices(keys: int, *files: Path) -> list[dict[str, Any]]:
    command = [ROOT / "build/release/bench-slices", keys, *files]
    with start_on_server_core(command, subprocess.PIPE) as process:
        output = process.communicate()[0]
    if process.returncode != 0:
        raise BenchError(output)
    return [json.loads(line) for line in output.splitlines()]


def slice_rows(title: str, events: list[dict[str, Any]]) -> Rows:
    for event in events:
        yield Row(f"{title}: {event['event']}", event["worst_ms"],
                  (f"tenth longest of {event['calls']:,}", event["tenth_worst_ms"]), SLICE_TARGET)


def slices(scale: Scale) -> Rows:
    """The most CPU time that one call of the store takes, in ms, with values of 20 to 200 bytes and
    no HTTP. An interrupt, or a page fault in a virtual machine's host, can inflate any one call:
    the tenth longest tells that apart from a slice that is too long by design."""
    few, many = scale.count(1_000_000), scale.count(10_000_000)
    longest = {}
    for keys in (few, many):
        events = time_slices(keys)
        longest[keys] = max(event["worst_ms"] for event in events)
        yield from slice_rows(f"{keys:,} keys", events)
    yield Row(f"the longest of all with {many:,} keys", longest[many],
              (f"with {few:,}", longest[few]), ratio_at_most(1))


def worst_latencies(scale: Scale, server: RedisLike) -> Iterator[tuple[str, float]]:
    keys = scale.count(1_000_000)
    fill = Load("put", keys, size=(20, 200))

    def during(event: Callable[[], object], until: Callable[[], object] = lambda: True) -> float:
        with Running(server, Load("get", 1, first=keys, count=ENDLESS)) as probe:
            event()
            wait_until(until, f"{server.name}'s background work")
            time.sleep(scale.seconds(0.5))
            return probe.stop().worst_us / 1000

    def all_freed() -> bool:
        return not server.figure("lazyfree_pending_objects")

    with server:
        growing = run(server, Load("put", keys, size=fill.size, group=100))
        yield "table growth (the writer's own groups of 100): worst, ms", growing.worst_us / 1000
        yield "nothing else going on: worst, ms", during(lambda: time.sleep(scale.seconds(1)))

        bulk(server, Load("put", 4, first=keys + 1, size=scale.count(60 * MIB)))
        yield "deleting values of 60 MiB: worst, ms", during(
            lambda: run(server, Load("delete", 4, first=keys + 1)), all_freed)

        limit = int(server.figure("used_memory")) // 2
        yield "maxmemory halved: worst, ms", during(
            lambda: server.configure("maxmemory", limit),
            lambda: server.figure("used_memory") < 1.02 * limit +
            server.figure("mem_not_counted_for_evict"))
        server.configure("maxmemory", 0)

        bulk(server, fill)
        yield "flush: worst, ms", during(server.flush, all_freed)

        bulk(server, fill)
        bulk(server, Load("delete", keys, percent=80))
        yield "shrinking and defrag after deleting 80%: worst, ms", during(
            lambda: time.sleep(scale.seconds(1)),
            lambda: not server.figure("active_defrag_running"))

        ttl = 3 * growing.seconds + 0.5
        deadline = time.monotonic() + ttl
        bulk(server, Load("put", keys, size=fill.size, ttl_ms=int(ttl * 1000), due_together=True))
        with Running(server, Load("get", 1, first=keys, count=ENDLESS)) as probe:
            wait_until(lambda: server.keys() == 0, "every key to expire")
            yield "all keys due at once: seconds until all are freed", time.monotonic() - deadline
            totals = probe.stop()
        yield "all keys due at once: worst, ms", totals.worst_us / 1000
        yield "all keys due at once: p99, ms", totals.p99_us / 1000


def latency(scale: Scale) -> Rows:
    """The wait of one connection that sends GETs back to back, while a server with a million keys
    does its background work. This is wall time, so it includes the machine's own noise. Redis is
    asked to flush and delete lazily; Debian's cannot defragment."""
    ours = dict(worst_latencies(scale, Larder(maxmemory=0)))
    for figure, theirs in worst_latencies(scale, Redis()):
        yield Row(figure, ours[figure], (Redis.name, theirs))


def waits_beside_documents(scale: Scale, larder: Larder, mode: str, fill: Load, reshaped: Load,
                           ) -> dict[str, float]:
    """Fills a server that has `compression no`, and then changes that to a mode."""
    def is_done() -> bool:
        return mode == "no" or compressed_percent(larder) > 50

    probing = Load("get", 1, count=ENDLESS)
    with larder:
        bulk(larder, fill)
        with Running(larder, probing) as probe:
            larder.configure("compression", mode)
            wait_until(is_done, "half of the documents to be compressed")
            time.sleep(scale.seconds(5))
            stored = probe.stop()
        larder.configure("maxmemory", int(larder.figure("used_memory")))
        with Running(larder, probing) as probe:
            run(larder, replace(reshaped, group=10))
            written = probe.stop()
    return {f"{event}: {figure}, ms": microseconds / 1000
            for event, totals in (("compressing what is stored", stored),
                                  ("a new shape in a full cache", written))
            for figure, microseconds in (("worst wait", totals.worst_us), ("p99", totals.p99_us))}


def compression_pauses(scale: Scale) -> Rows:
    """As `slices`, for a store with 150 MB of documents, and for one with arrays of them of up to
    64 KiB. Training has a thread of its own, and is not part of any call. Then as `latency`, beside
    a larder that keeps `compression no`: while the stored documents are compressed, and while
    documents with other letters are written into the full cache in pipelines of 10. There, training
    shares the server's one core."""
    texts = corpus.load(scale.documents)
    for title, shape in (("arrays", texts.bundled(64 * KIB)), ("documents", texts)):
        keys = scale.count(int(150e6 / shape.mean_bytes))
        with shape.file_for(keys) as file, shape.reshaped(1).file_for(keys) as other_file:
            yield from slice_rows(f"{keys:,} {title}", time_slices(keys, file, other_file))
            if shape is texts:
                fill = writing(texts, file, keys)
                ours, plain = (waits_beside_documents(
                    scale, Larder(maxmemory=0, compression="no"), mode, fill,
                    replace(fill, file=other_file, first=keys)) for mode in ("yes", "no"))
                for figure, wait in ours.items():
                    yield Row(figure, wait, (PLAIN, plain[figure]))
