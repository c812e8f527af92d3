"""What collections cost: in memory, in CPU for a command, and in pauses."""
import base64
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import product
from random import Random
from tempfile import TemporaryDirectory

from commanding import Command, Commander
from loads import ENDLESS, Load, Running
from machine import MIB, BenchError, wait_until
from report import Row, Rows, Scale, Target, ratio_at_most
from servers import Larder, Redis, RedisLike, Server, Webdis

# For each type: an element's payload, and the most bytes beyond it.
PAYLOADS = {"hash": (32, 16), "set": (16, 12), "sorted set": (24, 45), "list": (20, 5),
            "stream": (20, 14)}
STEP = 500
LONE_CONNECTIONS = 50
REPEATS = 6


def text(random: Random, length: int) -> str:
    return base64.urlsafe_b64encode(random.randbytes(length)).decode()[:length]


def addition(random: Random, kind: str, key: str) -> Command:
    if kind == "hash":
        return "HSET", key, text(random, 12), text(random, 20)
    if kind == "set":
        return "SADD", key, text(random, 16)
    if kind == "sorted set":
        return "ZADD", key, str(random.randrange(10**9)), text(random, 16)
    if kind == "list":
        return "RPUSH", key, text(random, 20)
    return "XADD", key, "*", "value", text(random, 20)


def bytes_an_element(server: RedisLike, kind: str, count: int, each: int) -> float:
    random = Random(1)
    with server, Commander(server) as commander:
        # The first commands bring in the server's code and buffers.
        commander.run_all(addition(random, kind, "first") for _ in range(1000))
        time.sleep(0.5)
        before = server.resident_bytes()
        commander.run_all(addition(random, kind, f"key:{number // each}")
                          for number in range(count))
        time.sleep(0.5)
        if server.keys() != 1 + count // each:
            raise BenchError(f"{server.name} does not hold the keys that it was given")
        return (server.resident_bytes() - before) / count - PAYLOADS[kind][0]


def elements(scale: Scale) -> Rows:
    """Resident bytes an element beyond its payload, for 300,000 elements of random text, added one
    command at a time: fields of 12 bytes with values of 20, members of 16, scores that count as 8,
    list items of 20, and stream entries with one value of 20."""
    count = scale.count(300_000)
    for kind, (_, most) in PAYLOADS.items():
        for title, each, target in (("one collection", count, Target("≤", most)),
                                    ("ten elements a key", 10, ratio_at_most(1))):
            yield Row(f"{kind}, {title}", bytes_an_element(Larder(maxmemory=0), kind, count, each),
                      (Redis.name, bytes_an_element(Redis(), kind, count, each)), target)


def name(number: int) -> str:
    return f"{number * 0x9E3779B97F4A7C15 % 2**64:016x}"


def filling(random: Random, size: int) -> Iterator[Command]:
    for first in range(0, size, 100):
        names = [name(number) for number in range(first, first + 100)]
        yield ["HSET", f"hash:{size}", *(word for it in names for word in (it, text(random, 20)))]
        yield ["RPUSH", f"list:{size}", *(text(random, 20) for _ in names)]
        yield ["SADD", f"set:{size}", *names]
        yield ["ZADD", f"zset:{size}",
               *(word for it in names for word in (str(random.randrange(10**9)), it))]


def round_of(random: Random, size: int) -> dict[str, list[Command]]:
    """Steps that, taken in order, leave each collection as large as it was."""
    def old_names() -> list[str]:
        return [name(random.randrange(size)) for _ in range(STEP)]

    new_names = [text(random, 16) for _ in range(STEP)]
    ranks = [random.randrange(size - 10) for _ in range(STEP)]
    return {
        "HSET": [("HSET", f"hash:{size}", it, text(random, 20)) for it in old_names()],
        "HGET": [("HGET", f"hash:{size}", it) for it in old_names()],
        "LPUSH": [("LPUSH", f"list:{size}", text(random, 20)) for _ in range(STEP)],
        "LPOP": [("LPOP", f"list:{size}")] * STEP,
        "SADD": [("SADD", f"set:{size}", it) for it in new_names],
        "": [("SREM", f"set:{size}", it) for it in new_names],
        "ZADD": [("ZADD", f"zset:{size}", str(random.randrange(10**9)), it) for it in old_names()],
        "ZRANGE": [("ZRANGE", f"zset:{size}", str(rank), str(rank + 9)) for rank in ranks],
    }


def cpu_us(commanders: Sequence[Commander], commands: Sequence[Command], group: int) -> float:
    """The server's CPU time a command, with one request under way on each connection."""
    server = commanders[0].server
    requests = [commanders[0].encode(commands[first:first + group])
                for first in range(0, len(commands), group)]
    before = server.cpu_seconds()
    for first in range(0, len(requests), len(commanders)):
        sending = list(zip(commanders, requests[first:]))
        for commander, request in sending:
            commander.connection.sendall(request)
        for commander, _ in sending:
            commander.receive(group)
    return (server.cpu_seconds() - before) / len(commands) * 1e6


def commands(scale: Scale) -> Rows:
    """CPU in µs a command, on collections of a thousand and of a million elements: alone on 50
    connections, and in pipelines of 100 on five. HSET and ZADD change a random element, SADD adds a
    new one, and ZRANGE reads ten from a random rank."""
    few, many = 1000, scale.count(1_000_000)
    times: dict[tuple[str, str, int, int], list[float]] = {}
    with ExitStack() as stack:
        larder, redis = stack.enter_context(Larder(maxmemory=0)), stack.enter_context(Redis())
        webdis = stack.enter_context(Webdis(redis))
        ways: list[tuple[Server, int]] = [(larder, 1), (webdis, 1), (larder, 100), (redis, 100)]
        connected = {(server, group): [stack.enter_context(Commander(server))
                                       for _ in range(min(LONE_CONNECTIONS, STEP // group))]
                     for server, group in ways}
        for cache in (larder, redis):
            for size in (few, many):
                connected[cache, 100][0].run_all(filling(Random(size), size))
        random = Random(2)
        for _ in range(scale.rounds):
            for size, ((server, group), commanders) in product((few, many), connected.items()):
                # A server that has just got the core back starts with cold caches.
                for _ in range(REPEATS):
                    for command, step in round_of(random, size).items():
                        times.setdefault((command, server.name, group, size), []).append(
                            cpu_us(commanders, step, group))
    median = {way: statistics.median(rounds) for way, rounds in times.items()}
    for command in filter(None, round_of(random, few)):
        for title, group, peer, most in (("alone", 1, Webdis.name, 0.6),
                                         ("in a pipeline", 100, Redis.name, 1.5)):
            small, large = (median[command, Larder.name, group, size] for size in (few, many))
            for size, ours in ((few, small), (many, large)):
                yield Row(f"{command} {title}, {size:,}", ours,
                          (peer, median[command, peer, group, size]), ratio_at_most(most))
            yield Row(f"{command} {title}, {many:,}", large, (f"larder with {few:,}", small),
                      ratio_at_most(1.5))


def patches(scale: Scale) -> Rows:
    """SETBIT at random offsets, and APPEND of 20 bytes, in pipelines of 100 with the log on: a
    value of 10 MB beside one of 1,000 bytes, which APPEND is given anew for each 100."""
    random = Random(3)
    sizes = {"large": 10_000_000, "small": 1000}
    larder = Larder(maxmemory=0, appendonly="yes")
    with ExitStack() as stack:
        larder.settings["dir"] = stack.enter_context(TemporaryDirectory(prefix="larder-bench-"))
        commander = stack.enter_context(Commander(stack.enter_context(larder)))
        larder.call("PUT", "/keys/large", text(random, sizes["large"]))
        steps: dict[str, Callable[[str], Command]] = {
            "SETBIT": lambda key: ("SETBIT", key, str(random.randrange(8 * sizes[key])), "1"),
            "APPEND": lambda key: ("APPEND", key, text(random, 20))}
        for command, make in steps.items():
            times: dict[str, list[float]] = {key: [] for key in sizes}
            for _ in range(10 * scale.turns):
                commander.run(("SET", "small", text(random, sizes["small"])))
                for key in sizes:
                    times[key].append(cpu_us([commander], [make(key) for _ in range(100)], 100))
            yield Row(f"{command} on 10 MB: CPU, µs", statistics.median(times["large"]),
                      ("on 1,000 bytes", statistics.median(times["small"])))


def waits_beside_a_hash(scale: Scale, server: RedisLike) -> Iterator[tuple[str, float]]:
    size = scale.count(1_000_000)

    def is_freed() -> bool:
        return not server.keys() and not server.figure("lazyfree_pending_objects")

    def evict() -> None:
        server.configure("maxmemory", int(server.figure("used_memory")) // 2)

    def read_whole() -> None:
        commander.run(("HGETALL", "hash"))
        server.flush()

    with server, Commander(server) as commander:
        events: dict[str, Callable[[], object]] = {
            "reading it whole": read_whole,
            "DEL": lambda: commander.run(("DEL", "hash")),
            "expiry": lambda: commander.run(("PEXPIRE", "hash", "50")),
            "eviction": evict}
        for title, event in events.items():
            commander.run_all(["HSET", "hash", *(word for number in range(first, first + 100)
                                                 for word in (name(number), name(number + size)))]
                              for first in range(0, size, 100))
            with Running(server, Load("get", 1, count=ENDLESS)) as probe:
                event()
                wait_until(is_freed, f"{server.name} to free the hash")
                yield f"{title}: worst, ms", probe.stop().worst_us / 1000


def collection_pauses(scale: Scale) -> Rows:
    """The longest wait of one connection that sends GETs back to back, while a hash of a million
    fields is read or goes away. This is wall time, and the client that reads the hash shares a core
    with the one that waits. Redis has its default settings."""
    ours = dict(waits_beside_a_hash(scale, Larder(maxmemory=1024 * MIB)))
    for figure, theirs in waits_beside_a_hash(scale, Redis()):
        yield Row(figure, ours[figure], (Redis.name, theirs))
