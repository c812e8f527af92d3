"""What keys cost, and whether the memory comes back."""
import math
import time
from dataclasses import replace
from typing import NamedTuple

from loads import HOUR_MS, KEY_BYTES, Load, bulk, race, run
from machine import MIB, BenchError, sleep_until, wait_until
from report import Row, Rows, Scale, Target, ratio_at_most
from servers import Cache, Larder, Memcached, Redis, RedisLike

SMALL_VALUES = (20, 200)
# Each power of two, the byte after it, and sizes on the way to the next that suit no allocator.
PAYLOAD_SIZES = [size for power in range(10, 23) for size in (
    1 << power, (1 << power) + 1, *(int(factor * (1 << power)) for factor in (1.13, 1.26, 1.51)))]


def overhead_per_key(server: Cache, keys: int, ttl_ms: int) -> float:
    """Fills an empty server, and returns its resident bytes for each key beyond key and value."""
    before = server.resident_bytes()
    totals = bulk(server, Load("put", keys, size=SMALL_VALUES, ttl_ms=ttl_ms))
    time.sleep(0.5)
    if server.keys() != keys:
        raise BenchError(f"{server.name} holds {server.keys()} of {keys} keys")
    return (server.resident_bytes() - before - totals.value_bytes) / keys - KEY_BYTES


def density(scale: Scale) -> Rows:
    """Resident bytes a key beyond key and value, for a million keys of 16 bytes with values of 20
    to 200 bytes."""
    def measure(server: Cache, ttl_ms: int) -> float:
        with server:
            return overhead_per_key(server, scale.count(1_000_000), ttl_ms)

    for figure, ttl_ms, most in (("with a TTL", HOUR_MS, 60), ("without", 0, 42)):
        ours = measure(Larder(maxmemory=0), ttl_ms)
        yield Row(figure, ours, (Redis.name, measure(Redis(), ttl_ms)), Target("≤", most))
        yield Row(figure, ours, (Memcached.name, measure(Memcached(), ttl_ms)))


def growth(scale: Scale) -> Rows:
    """Ten million keys beside one million, as in `density` with a TTL, then random requests on 50
    connections. The longest pause at each size is under `slices`."""
    few, many = scale.count(1_000_000), scale.count(10_000_000)
    peer = f"larder with {few:,}"
    with Larder(maxmemory=0) as small, Larder(maxmemory=0) as big:
        yield Row("bytes a key", overhead_per_key(big, many, HOUR_MS),
                  (peer, overhead_per_key(small, few, HOUR_MS)), ratio_at_most(1))
        get = Load("get", many, connections=50, size=SMALL_VALUES, ttl_ms=HOUR_MS)
        for load in (get, replace(get, operation="put")):
            ours, usual = race(scale, [(big, load), (small, replace(load, keys=few))])
            yield Row(f"{load.operation.upper()}: CPU, µs a request", ours.cpu_us,
                      (peer, usual.cpu_us), ratio_at_most(1.2))


def lingering(scale: Scale) -> Rows:
    """25,000 keys with a TTL of 2 s among 500,000 with an hour, and no traffic: the share of them
    that is still held some time after their deadline."""
    lasting, brief = scale.count(500_000), scale.count(25_000)
    with Larder(maxmemory=0) as larder, Redis() as redis, Memcached() as memcached:
        deadlines: dict[Cache, float] = {}
        for server in (larder, redis, memcached):
            bulk(server, Load("put", lasting, ttl_ms=HOUR_MS))
        for server in (larder, redis, memcached):
            deadlines[server] = time.monotonic() + 2
            bulk(server, Load("put", brief, first=lasting, ttl_ms=2000))
            if server.keys() != lasting + brief:
                raise BenchError(f"{server.name} does not hold the keys that it was given")
        for delay in (1,) if scale.quick else (1, 10):
            held = {}
            for server, deadline in deadlines.items():
                sleep_until(deadline + delay)
                held[server] = 100 * (server.keys() - lasting) / brief
            for peer in (redis, memcached):
                yield Row(f"held after {delay} s, %", held[larder], (peer.name, held[peer]),
                          Target("≤", 0) if peer is redis else None)


def shift_sizes(scale: Scale, server: RedisLike, batches: bool) -> tuple[float, float]:
    """Returns the peak resident size over maxmemory, and the percentage of hot keys kept."""
    with server:
        limit = scale.count(100 * MIB)
        server.configure("maxmemory", limit)
        written = 0
        for size in (200, 700, 3000, 12000):
            burst = int(0.9 * limit / size / 4)
            for _ in range(4):
                bulk(server, Load("put", burst, first=written, size=size, batches=batches))
                written += burst
                hot = run(server, Load("get", written // 10, stride=10, group=20, batches=batches))
                time.sleep(scale.seconds(1))
        return server.peak_bytes() / limit, 100 * hot.hits / hot.keys


def shifting(scale: Scale) -> Rows:
    """With maxmemory 100mb and allkeys-lru, 90% of the budget is written at each of 200, 700, 3,000
    and 12,000 bytes a value, each in four bursts a second apart. After every burst, every tenth key
    so far is read: those are the hot keys."""
    redis_peak, redis_kept = shift_sizes(scale, Redis(), batches=False)
    for way, batches in (("pipelined PUTs", False), ("batches", True)):
        peak, kept = shift_sizes(scale, Larder(), batches)
        yield Row(f"{way}: peak RSS over maxmemory", peak, (Redis.name, redis_peak),
                  Target("≤", 1.3))
        yield Row(f"{way}: hot keys kept, %", kept, (Redis.name, redis_kept), Target("≥", 90))


def release(scale: Scale) -> Rows:
    """500 MB of values of 20 to 2,000 bytes are written, a random 80% are deleted, and the server
    is left idle for 30 s. Then every key is written again with a TTL of 2 s, and the server is left
    idle for 12 s after the last has gone."""
    fill = Load("put", scale.count(500_000_000 // 1010), size=(20, 2000))
    with Larder(maxmemory=0) as larder, Redis() as redis:
        at_start = {server: server.resident_bytes() for server in (redis, larder)}
        for server in at_start:
            bulk(server, fill)
            bulk(server, Load("delete", fill.keys, percent=80))
        deleted = time.monotonic()
        recovery = math.inf
        while (waited := time.monotonic() - deleted) < scale.seconds(30):
            if recovery == math.inf and larder.figure("allocator_frag_ratio") < 1.1:
                recovery = waited
            time.sleep(0.25)
        yield Row("allocator_frag_ratio after the deletes", larder.figure("allocator_frag_ratio"),
                  (redis.name, redis.figure("allocator_frag_ratio")), Target("<", 1.1))
        yield Row("seconds until it was under 1.1", recovery)

        for server in at_start:
            bulk(server, replace(fill, ttl_ms=2000))
        wait_until(lambda: larder.keys() == redis.keys() == 0, "every key to expire")
        time.sleep(scale.seconds(12))
        extra = {server: (server.resident_bytes() - size) / 1e6
                 for server, size in at_start.items()}
        yield Row("RSS above start-up after expiry, MB", extra[larder], (redis.name, extra[redis]),
                  Target("≤", 10))


class Filled(NamedTuple):
    size: int       # of each value
    payload: float  # this and the next as percentages of maxmemory
    resident: float


def fill_up(server: RedisLike, limit: int, size: int) -> Filled:
    with server:
        bulk(server, Load("put", limit * 5 // 4 // size + 1, size=size, batches=False))
        time.sleep(0.2)
        return Filled(size, 100 * server.keys() * size / limit,
                      100 * server.resident_bytes() / limit)


def payload(scale: Scale) -> Rows:
    """How much of maxmemory 128mb is the values themselves, once a new server has been written a
    quarter more than that in random values of one size. The sizes are each power of two from 1 KiB
    to 4 MiB, one byte more, and 1.13, 1.26 and 1.51 times it."""
    limit = 128 * MIB
    ours: list[Filled] = []
    theirs: list[Filled] = []
    for size in PAYLOAD_SIZES[::11] if scale.quick else PAYLOAD_SIZES:
        ours.append(fill_up(Larder(maxmemory=limit), limit, size))
        theirs.append(fill_up(Redis(maxmemory=limit), limit, size))
        yield Row(f"{size:,} bytes: payload, %", ours[-1].payload, (Redis.name, theirs[-1].payload))
        yield Row(f"{size:,} bytes: RSS, %", ours[-1].resident, (Redis.name, theirs[-1].resident))
    our, their = (min(fills, key=lambda fill: fill.payload) for fills in (ours, theirs))
    yield Row(f"the least payload, at {our.size:,} bytes, %", our.payload,
              (f"Redis, at {their.size:,} bytes", their.payload), Target("≥", 85))
    our, their = (max(fills, key=lambda fill: fill.resident) for fills in (ours, theirs))
    yield Row(f"the most RSS, at {our.size:,} bytes, %", our.resident,
              (f"Redis, at {their.size:,} bytes", their.resident))
