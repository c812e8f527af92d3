"""What compression gains on JSON documents, and what it costs."""
import itertools
import random
import statistics
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import corpus
from corpus import Corpus
from loads import HOUR_MS, Load, bulk, run_without_misses
from machine import KIB, MIB, BenchError, sleep_until
from pipelines import Pipeline, pipeline
from report import Row, Rows, Scale, Target, ratio_at_most
from servers import Larder, Redis, RedisLike

LIMIT = 32 * MIB
WRITES = 220_000
PLAIN = "`compression no`"


def writing(texts: Corpus, file: Path, keys: int) -> Load:
    """Of a file from texts.file_for()."""
    return Load("put", keys, file=file, size=round(texts.mean_bytes), ttl_ms=HOUR_MS, batches=False)


def group_size(texts: Corpus) -> int:
    """How many documents to send or ask for at once."""
    return max(1, min(100, int(64 * KIB / texts.mean_bytes)))


def compressed_percent(larder: Larder) -> float:
    return 100 * larder.figure("compressed_keys") / max(1, larder.keys())


def check_value(server: RedisLike, key: bytes, value: bytes, written: bytes) -> None:
    if value != written:
        raise BenchError(f"{server.name} returned other bytes for {key.decode()} than were written")


# ---- Keys held ----

def read_back(server: RedisLike, texts: Corpus, load: Load) -> None:
    """Compares up to 20,000 random keys of a load, as far as they are held, with what it wrote."""
    lines = texts.lines_for(load.keys)
    sample = random.Random(1).sample(range(load.first, load.first + load.keys),
                                     min(20_000, load.keys))
    group, found = group_size(texts), 0
    with pipeline(server) as client:
        for first in range(0, len(sample), group):
            numbers = sample[first:first + group]
            keys = [texts.key(number) for number in numbers]
            for number, key, value in zip(numbers, keys, client.get(keys)):
                if value is not None:
                    check_value(server, key, value, texts.document(number % lines))
                    found += 1
    if not found:
        raise BenchError(f"{server.name} holds none of the keys that were read back")


def hold(scale: Scale, server: RedisLike, texts: Corpus, load: Load) -> tuple[int, float]:
    """Returns the keys that the server keeps, and its resident MiB."""
    bulk(server, load)
    time.sleep(scale.seconds(3))
    held = server.keys(), server.resident_bytes() / MIB
    read_back(server, texts, load)
    return held


def documents(scale: Scale) -> Rows:
    """220,000 pipelined writes with a TTL of an hour and keys of 16 bytes, under maxmemory 32mb.
    They take the sets of documents in turn, each under a prefix of its own. Each value is a random
    document of its set with a third of its digits drawn anew, so that copies differ. The keys are
    counted three seconds later. Then 20,000 are read, and those held must be what was written."""
    texts = corpus.load(scale.documents)
    writes, limit = scale.count(WRITES), scale.count(LIMIT)
    with texts.file_for(writes) as file:
        load = writing(texts, file, writes)
        with Redis(maxmemory=limit) as redis:
            redis_keys, redis_mib = hold(scale, redis, texts, load)
        with Larder(maxmemory=limit, compression="no") as plain:
            plain_keys, plain_mib = hold(scale, plain, texts, load)
        with Larder(maxmemory=limit) as larder:
            keys, mib = hold(scale, larder, texts, load)
            held = "keys held" if keys < writes else "keys held (all that were written)"
            yield Row(held, keys, (redis.name, redis_keys), Target("≥", 3.3, of_ratio=True))
            yield Row(held, keys, (PLAIN, plain_keys))
            yield Row(f"keys held with {PLAIN}", plain_keys, (redis.name, redis_keys))
            yield Row("RSS, MiB", mib, (redis.name, redis_mib))
            yield Row("RSS, MiB", mib, (PLAIN, plain_mib))
            yield Row("keys that are compressed, %", compressed_percent(larder))
            yield Row("compression_ratio", larder.figure("compression_ratio"))
            yield Row("mem_compression, KiB", larder.figure("mem_compression") / KIB)


def reshaping(scale: Scale) -> Rows:
    """The `documents` workload, and then twice again under new keys with the same prefixes. Each
    time, every letter is replaced by another, so the documents compress as well as before, but only
    with a new dictionary. Last come arrays of such documents, of 4, 16, 60 and 200 KiB, each size
    in a new server that is written 256 MiB of them."""
    texts = corpus.load(scale.documents)
    writes, limit = scale.count(WRITES), scale.count(LIMIT)
    counts = []
    with Larder(maxmemory=limit) as larder:
        for change in range(3):
            shape = texts.reshaped(change)
            with shape.file_for(writes) as file:
                load = replace(writing(shape, file, writes), first=change * writes)
                counts.append(hold(scale, larder, shape, load)[0])
            if change:
                yield Row(f"keys held after change {change}", counts[-1], ("at first", counts[0]))
    for size in (4 * KIB, 16 * KIB, 60 * KIB, 200 * KIB):
        arrays = texts.bundled(size)
        writes = int(8 * limit / arrays.mean_bytes)
        with (arrays.file_for(writes) as file, Larder(maxmemory=limit) as larder,
              Redis(maxmemory=limit) as redis):
            ours, theirs = (hold(scale, server, arrays, writing(arrays, file, writes))[0]
                            for server in (larder, redis))
        yield Row(f"arrays of {size // KIB} KiB: keys held of {writes:,}", ours,
                  (redis.name, theirs))


# ---- Misses ----

def zipf_reads(keys: int, count: int) -> list[int]:
    """Key 0 is the most popular."""
    weights = list(itertools.accumulate(rank ** -0.9 for rank in range(1, keys + 1)))
    return random.Random(1).choices(range(keys), cum_weights=weights, k=count)


def read_through(client: Pipeline, texts: Corpus, numbers: Sequence[int]) -> int:
    """Reads the keys, checks the first hit, stores the misses, and returns how many those were."""
    keys = [texts.key(number) for number in numbers]
    values = client.get(keys)
    for number, key, value in zip(numbers, keys, values):
        if value is not None:
            check_value(client.server, key, value, texts.document(number))
            break
    client.put({key: texts.document(number)
                for number, key, value in zip(numbers, keys, values) if value is None}, HOUR_MS)
    return values.count(None)


def exact_lru_misses(capacity: int, warming: Sequence[int], counted: Sequence[int]) -> int:
    held: OrderedDict[int, None] = OrderedDict()

    def is_miss(number: int) -> bool:
        if number in held:
            held.move_to_end(number)
            return False
        held[number] = None
        if len(held) > capacity:
            held.popitem(last=False)
        return True

    for number in warming:
        is_miss(number)
    return sum(map(is_miss, counted))


def zipf(scale: Scale) -> Rows:
    """500,000 documents, made as in `documents`, are read by Zipf 0.9 under maxmemory 32mb and
    allkeys-lru, and each miss is stored. Both servers get the same pipelines of up to 100 reads, in
    turns. A million reads warm them, and the misses of the next 500,000 count. Redis tells ages
    apart only by the second, so the pace is at most 20,000 reads a second, and an exact LRU with as
    many keys as Redis holds shows what that still costs it."""
    texts = corpus.load(scale.documents)
    group, limit = group_size(texts), scale.count(LIMIT)
    reads = zipf_reads(scale.count(500_000), scale.count(1_500_000))
    warming, counted = reads[:len(reads) * 2 // 3], reads[len(reads) * 2 // 3:]
    with (Larder(maxmemory=limit) as larder, Redis(maxmemory=limit) as redis,
          pipeline(larder) as to_larder, pipeline(redis) as to_redis):
        for numbers in (warming, counted):
            misses = {to_larder: 0, to_redis: 0}
            started = time.monotonic()
            for first in range(0, len(numbers), group):
                sleep_until(started + first / 20_000)
                for client in misses:
                    misses[client] += read_through(client, texts, numbers[first:first + group])
        ours, theirs = (100 * count / len(counted) for count in misses.values())
        exact = 100 * exact_lru_misses(redis.keys(), warming, counted) / len(counted)
        yield Row("misses, %", ours, (redis.name, theirs), ratio_at_most(0.7))
        yield Row("misses, %", ours, ("exact LRU of Redis's size", exact))
        yield Row("keys held", larder.keys(), (redis.name, redis.keys()))
        yield Row("keys that are compressed, %", compressed_percent(larder))


# ---- CPU ----

def compare_cpu(scale: Scale, work: str, larder: Larder, plain: Larder, turns: Sequence[Load],
                most_ratio: float) -> Rows:
    """Each server's clock runs from the first turn until after the last, so work that it puts off
    counts too. A median would leave out what is rare and dear, such as training."""
    readings = {server: [server.cpu_seconds()] for server in (larder, plain)}
    for number, load in enumerate(turns):
        for server in (plain, larder) if number % 2 else (larder, plain):
            run_without_misses(server, load)
        if number == len(turns) - 1:
            time.sleep(scale.seconds(2))
        for server, seconds in readings.items():
            seconds.append(server.cpu_seconds())
    ours, theirs = ([(after - before) / load.count * 1e6
                     for load, (before, after) in zip(turns, itertools.pairwise(seconds))]
                    for seconds in readings.values())
    yield Row(f"{work}: CPU, µs a request", statistics.fmean(ours),
              (PLAIN, statistics.fmean(theirs)), ratio_at_most(most_ratio))
    yield Row(f"{work}: the same in the median turn", statistics.median(ours),
              (PLAIN, statistics.median(theirs)))


def in_turns(scale: Scale, load: Load) -> list[Load]:
    return [replace(load, connections=50, count=scale.count(10_000), seed=100 + number)
            for number in range(scale.turns)]


def reading_cpu(scale: Scale, work: str, fill: Load, most_ratio: float) -> Rows:
    with Larder(compression="yes") as larder, Larder(compression="no") as plain:
        for server in (larder, plain):
            bulk(server, fill)
        deadline = time.monotonic() + (20 if fill.file else scale.seconds(3))
        while (before := compressed_percent(larder)) < 99 and time.monotonic() < deadline:
            time.sleep(0.1)
        if fill.file and before < 95:
            work += " (**NOT COMPRESSED, so this is not what the target means**)"
        turns = in_turns(scale, replace(fill, operation="get", random=True))
        yield from compare_cpu(scale, work, larder, plain, turns, most_ratio)
        yield Row(f"{work}: keys that are compressed, %", min(before, compressed_percent(larder)),
                  target=Target("≥", 95) if fill.file else None)


def writing_cpu(scale: Scale, work: str, fill: Load, most_ratio: float) -> Rows:
    limit = scale.count(LIMIT)
    with Larder(maxmemory=limit) as larder, Larder(maxmemory=limit, compression="no") as plain:
        written = 0
        while not (larder.figure("evicted_keys") and plain.figure("evicted_keys")):
            for server in (larder, plain):
                bulk(server, replace(fill, first=written))
            written += fill.keys
        time.sleep(scale.seconds(3))
        turns = [replace(load, first=written + number * load.count, keys=load.count)
                 for number, load in enumerate(in_turns(scale, fill))]
        yield from compare_cpu(scale, work, larder, plain, turns, most_ratio)
        yield Row(f"{work}: keys that are compressed, %", compressed_percent(larder))
        yield Row(f"{work}: keys held", larder.keys(), (PLAIN, plain.keys()))


def compression_cpu(scale: Scale) -> Rows:
    """The CPU time of all of larder's threads, beside a larder with `compression no`. The two take
    41 turns of 10,000 requests on 50 connections. All that they do between the turns, and for two
    seconds after the last, counts too. GET is among 10,000 documents of 450 to 550 bytes (or the
    hundred nearest to that), once `compression yes` has compressed them. PUT writes documents as in
    `documents` under new keys, into a full cache of 32mb with the default settings. Both are
    repeated with 500 random bytes for each value."""
    texts = corpus.load(scale.documents)
    middling = texts.near(500)
    keys, writes = 10_000, scale.count(WRITES)
    with middling.file_for(keys) as file:
        fill = replace(writing(middling, file, keys), size=middling.sizes)
        yield from reading_cpu(scale, f"GET of documents of {middling.mean_bytes:,.0f} bytes", fill,
                               1.15)
    with texts.file_for(writes) as file:
        yield from writing_cpu(scale, "PUT of documents", writing(texts, file, writes), 1.5)
    noise = Load("put", keys, size=500, ttl_ms=HOUR_MS, batches=False)
    yield from reading_cpu(scale, "GET of random bytes", noise, 1.03)
    yield from writing_cpu(scale, "PUT of random bytes", replace(noise, keys=writes), 1.03)
