"""Whether ill-behaved clients cost the others their data, or the process its life."""
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import corpus
from compressing import compressed_percent, read_back, writing
from corpus import Corpus
from loads import Load, Totals, bulk, run
from machine import GIB, KIB, MIB
from report import Row, Rows, Scale, Target
from servers import Larder, Redis, RedisLike
from stalls import Stalls

STALLED_ARRAYS = 40


def suffer(scale: Scale, server: RedisLike, stall: Callable[[Stalls], None]) -> tuple[float, float]:
    """Returns the percentage of keys lost, and the peak resident size in MiB."""
    keys = scale.count(200_000)
    with server:
        bulk(server, Load("put", keys))
        with Stalls(server) as stalls:
            stall(stalls)
            # A write is what makes a cache evict, so some go on meanwhile.
            for _ in range(10):
                run(server, Load("put", 10, first=keys, may_fail=isinstance(server, Redis)))
                time.sleep(scale.seconds(0.2))
        return 100 - 100 * bulk(server, Load("get", keys)).hits / keys, server.peak_bytes() / MIB


def stalled(scale: Scale) -> Rows:
    """200,000 keys of 100 bytes under maxmemory 100mb and allkeys-lru, beside clients that stall:
    80 that request a value of 4 MiB and never read it; 1,000 that stop halfway through an upload of
    1 MiB; and 80 slow readers whose value is overwritten after each request."""
    readers, uploads, limit = scale.count(80), scale.count(1000), scale.count(100 * MIB)
    size = 4 * MIB
    cases: dict[str, Callable[[Stalls], None]] = {
        "slow readers": lambda stalls: stalls.add_slow_readers(readers, size),
        "stalled uploads": lambda stalls: stalls.add_uploads(uploads),
        "readers of old values": lambda stalls: stalls.add_readers_of_old_values(readers, size),
    }
    for name, stall in cases.items():
        lost, peak = suffer(scale, Larder(maxmemory=limit), stall)
        redis_lost, redis_peak = suffer(scale, Redis(maxmemory=limit), stall)
        yield Row(f"{name}: keys lost, %", lost, (Redis.name, redis_lost), Target("≤", 0))
        yield Row(f"{name}: peak RSS, MiB", peak, (Redis.name, redis_peak))


def write_amid_stalls(scale: Scale, larder: Larder) -> list[Totals]:
    """Returns how the well-behaved writes went."""
    budget = int(larder.figure("maxmemory"))
    written = 0
    writes = []
    for least, most in ((20, 20), (200, 700), (3000, 12000), (MIB, MIB), (20, 200),
                        (20, MIB), (20 * KIB, 60 * KIB)):
        keys = min(2 * budget // (least + most), scale.count(1_000_000))
        with Stalls(larder) as stalls:
            stalls.add_slow_readers(scale.count(80), MIB)
            stalls.add_uploads(scale.count(500))
            stalls.add_readers_of_old_values(scale.count(40), MIB)
            for _ in range(2):
                load = Load("put", keys // 2, first=written, size=(least, most), may_fail=True)
                writes.append(bulk(larder, load))
                written += load.keys
                bulk(larder, Load("get", written // 10, stride=10, batches=False))
            writes += stalls.writes
    return writes


@contextmanager
def in_container(limit: int) -> Iterator[Larder]:
    with tempfile.TemporaryDirectory(prefix="larder-bench-") as folder:
        Path(folder, "memory.max").write_text(f"{limit}\n")
        with Larder(cgroup_dir=folder) as larder:
            yield larder


def promises(larder: Larder, limit: int, writes: list[Totals]) -> Rows:
    failed = [load for load in writes if load.failures]
    if failed:
        print(failed[0].first_failure, file=sys.stderr)
    name = f"{limit // MIB:,} MiB"
    yield Row(f"{name}: peak RSS, % of the limit", 100 * larder.peak_bytes() / limit,
              target=Target("≤", 90))
    yield Row(f"{name}: well-behaved writes failed", sum(load.failures for load in failed),
              target=Target("≤", 0))
    yield Row(f"{name}: maxmemory, % of the limit", 100 * larder.figure("maxmemory") / limit)


def container(scale: Scale) -> Rows:
    """larder is given a cgroup folder with a memory.max, and no other setting. Two connections
    write its whole budget (or a million keys, if that is less) seven times over, in sizes that
    shift between 20 bytes and 1 MiB, while every tenth key keeps being read. Each time, 80 slow
    readers, 500 stalled uploads and 40 readers of overwritten values join in."""
    for limit in (32 * MIB, 128 * MIB) if scale.quick else (32 * MIB, 128 * MIB, 4 * GIB):
        with in_container(limit) as larder:
            yield from promises(larder, limit, write_amid_stalls(scale, larder))


def write_shape_amid_stalls(scale: Scale, larder: Larder, shape: Corpus, first: int,
                            ) -> tuple[list[Totals], list[bool]]:
    """Returns how the well-behaved writes went, and which of the stalled readers' values were
    compressed."""
    keys = scale.count(int(5 * larder.figure("maxmemory") / shape.mean_bytes))
    arrays = shape.bundled(60 * KIB)
    with (shape.file_for(keys) as file, arrays.file_for(STALLED_ARRAYS) as array_file,
          Stalls(larder) as stalls):
        load = replace(writing(shape, file, keys), first=first, may_fail=True)
        writes = [bulk(larder, replace(load, keys=keys // 2))]
        wanted = replace(writing(arrays, array_file, STALLED_ARRAYS), first=first + keys,
                         may_fail=True)
        writes.append(bulk(larder, wanted))
        names = [arrays.key(wanted.first + number).decode() for number in range(wanted.keys)]
        answers = (larder.request("GET", f"/meta/{name}") for name in names)
        compressed = [status == 200 and json.loads(body)["compressed"] for status, body in answers]
        stalls.add_readers_of_many(scale.count(200), names)
        stalls.add_uploads(scale.count(500))
        writes.append(bulk(larder, replace(load, first=first + keys // 2, keys=keys - keys // 2)))
        read_back(larder, shape, load)
    return writes, compressed


def container_documents(scale: Scale) -> Rows:
    """As `container`, but with values that compress. Five times the budget is written in each of
    six shapes: the documents, arrays of them of 4 and 60 KiB, and all three again. Each shape has
    other letters than the last, and so needs a new dictionary. Halfway through each, 500 uploads
    stall, and 200 clients ask for 40 arrays of 60 KiB, in a pipeline or a batch, and never read
    them. A sample of each shape is read back."""
    texts = corpus.load(scale.documents)
    shapes = 2 * [texts, texts.bundled(4 * KIB), texts.bundled(60 * KIB)]
    for limit in (32 * MIB, 128 * MIB):
        writes: list[Totals] = []
        compressed: list[bool] = []
        shares = []
        with in_container(limit) as larder:
            for number, shape in enumerate(shapes):
                outcome = write_shape_amid_stalls(scale, larder, shape.reshaped(number),
                                                  first=number * 100_000_000)
                writes += outcome[0]
                compressed += outcome[1]
                shares.append(compressed_percent(larder))
            yield from promises(larder, limit, writes)
        name = f"{limit // MIB:,} MiB"
        yield Row(f"{name}: keys that are compressed, after the worst shape, %", min(shares))
        yield Row(f"{name}: stalled readers' values that are compressed, %",
                  100 * statistics.fmean(compressed), target=Target(">", 0))
