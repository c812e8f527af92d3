"""CPU for each request, throughput and latency."""
from contextlib import ExitStack
from dataclasses import replace

from loads import Load, Speed, bulk, medians, race
from machine import KIB, MIB, BenchError
from report import Row, Rows, Scale, Target, ratio_at_most
from servers import Larder, Memcached, Nginx, Redis, RedisLike, Server, Webdis

CONNECTIONS = 50


def compare(work: str, ours: Speed, peer: str, theirs: Speed, most: float | None = None) -> Rows:
    yield Row(f"{work}: CPU, µs a key", ours.cpu_us, (peer, theirs.cpu_us),
              ratio_at_most(most) if most else None)
    yield Row(f"{work}: keys a second", ours.per_second, (peer, theirs.per_second))
    yield Row(f"{work}: p99, µs", ours.p99_us, (peer, theirs.p99_us))


def against(scale: Scale, work: str, load: Load, larder: Larder,
            most_ratios: dict[Server, float | None]) -> Rows:
    ours, *others = race(scale, [(server, load) for server in (larder, *most_ratios)])
    for (peer, most), theirs in zip(most_ratios.items(), others):
        yield from compare(work, ours, peer.name, theirs, most)


def get(scale: Scale) -> Rows:
    """GET of 100 bytes among 1,000 keys, on 50 connections. nginx returns a constant."""
    with (Larder() as larder, Redis() as redis, Webdis(redis) as webdis, Nginx() as nginx,
          Memcached() as memcached):
        for server in (larder, redis, memcached):
            bulk(server, Load("put", 1000))
        yield from against(scale, "GET", Load("get", 1000, connections=CONNECTIONS), larder,
                           {nginx: 1.05, redis: 0.9, webdis: 0.55, memcached: None})


def million(scale: Scale) -> Rows:
    """GET and PUT of 100 bytes over a million random keys, on 50 connections."""
    keys = scale.count(1_000_000)
    with Larder(maxmemory=0) as larder, Redis() as redis, Memcached() as memcached:
        for server in (larder, redis, memcached):
            bulk(server, Load("put", keys))
        for load in (Load("get", keys), Load("put", keys)):
            yield from against(scale, load.operation.upper(),
                               replace(load, connections=CONNECTIONS), larder,
                               {redis: 0.95, memcached: None})


def evicting(scale: Scale) -> Rows:
    """PUT of 100 bytes under new keys into a full cache of 100mb, on 50 connections. Redis runs
    allkeys-lru."""
    limit = scale.count(100 * MIB)
    load = Load("put", 4_000_000_000, connections=CONNECTIONS)
    with (Larder(maxmemory=limit) as lru, Redis(maxmemory=limit) as redis,
          Larder(maxmemory=limit, maxmemory_policy="allkeys-adaptive") as adaptive):
        servers = (lru, adaptive, redis)
        for server in servers:
            bulk(server, Load("put", limit // 100))
            if not server.figure("evicted_keys"):
                raise BenchError(f"{server.name} is not full")
        *ours, theirs = race(scale, [(server, load) for server in servers])
    for policy, speed in zip(("allkeys-lru", "allkeys-adaptive"), ours):
        yield from compare(policy, speed, redis.name, theirs, 0.95)


def batch(scale: Scale) -> Rows:
    """/batch/get of 100 random keys with values of 100 letters, beside Redis with a pipeline of 100
    GETs, on 50 connections. The p99 is that of a whole batch."""
    for keys in (1000, scale.count(1_000_000)):
        with Larder(maxmemory=0) as larder, Redis() as redis:
            for server in (larder, redis):
                bulk(server, Load("put", keys, letters=True))
            load = Load("get", keys, connections=CONNECTIONS, group=100)
            yield from against(scale, f"among {keys:,} keys", load, larder, {redis: 1.5})


def large(scale: Scale) -> Rows:
    """GET and PUT of 1 MiB among 100 keys, on 8 connections."""
    # Drawing so many random bytes would make the load the bottleneck.
    put = Load("put", scale.count(100), size=MIB, connections=8, letters=True)
    with Larder() as larder, Redis() as redis:
        for server in (larder, redis):
            bulk(server, put)
        for load, target in ((replace(put, operation="get"), Target("≥", 1, of_ratio=True)),
                             (put, None)):
            work = load.operation.upper()
            ours, theirs = race(scale, [(larder, load), (redis, load)])
            yield Row(f"{work}: MiB a CPU second", 1e6 / ours.cpu_us,
                      (redis.name, 1e6 / theirs.cpu_us), target)
            yield from compare(work, ours, redis.name, theirs)


def open_idle_connections(stack: ExitStack, server: RedisLike, count: int) -> float:
    """Returns the KiB that each of them added to the server."""
    before = server.resident_bytes()
    for _ in range(count):
        connection = stack.enter_context(server.connect())
        connection.sendall(server.get_request(0))
        connection.recv(4 * KIB)
    if server.figure("connected_clients") < count:
        raise BenchError(f"{server.name} closed idle connections")
    return (server.resident_bytes() - before) / count / KIB


def idle(scale: Scale) -> Rows:
    """The `get` workload beside 5,000 connections that have made one request and stay open."""
    count = scale.count(5000)
    load = Load("get", 1000, connections=CONNECTIONS)
    with Larder() as crowded, Larder() as alone, Redis() as redis:
        for server in (crowded, alone, redis):
            bulk(server, Load("put", load.keys))
        with ExitStack() as stack:
            redis_kib = open_idle_connections(stack, redis, count)
        with ExitStack() as stack:
            yield Row("resident KiB a connection", open_idle_connections(stack, crowded, count),
                      (redis.name, redis_kib), Target("≤", 20))
            ours, usual = race(scale, [(crowded, load), (alone, load)])
    peer = "larder without them"
    yield Row("CPU, µs a request", ours.cpu_us, (peer, usual.cpu_us),
              Target("<", 1.05, of_ratio=True))
    yield Row("requests a second", ours.per_second, (peer, usual.per_second),
              Target(">", 0.95, of_ratio=True))
    yield Row("p99, µs", ours.p99_us, (peer, usual.p99_us))


def startup(scale: Scale) -> Rows:
    """From starting the process to its first answer that it is ready, and its size then."""
    def start(server: Server) -> tuple[float, float]:
        with server:
            return server.start_seconds * 1000, server.resident_bytes() / 1e6

    rounds = [(*start(Larder()), *start(Redis())) for _ in range(scale.rounds)]
    our_ms, our_mb, redis_ms, redis_mb = medians(rounds)
    yield Row("ready after, ms", our_ms, (Redis.name, redis_ms), Target("<", 20))
    yield Row("resident, MB", our_mb, (Redis.name, redis_mb), Target("<", 10))
