"""What the differential test cannot see of streams: dates, a full cache, limits and damage."""
import time
from random import Random

import pytest

from support import data_file
from support.commands import CommandError, Commands
from support.waiting import wait_until

HOUR_MS = 3_600_000
MOST_DELIVERIES = 10_000


@pytest.fixture
def redis(cache):
    return Commands(cache)


def parts(stream_id):
    return tuple(map(int, stream_id.split(b"-")))


def named(result):
    return dict(zip(result[::2], result[1::2], strict=True))


def add_entries(redis, key, count, value="v"):
    """Their ids are 1-0 and on."""
    for first in range(1, count + 1, 1000):
        numbers = range(first, min(first + 1000, count + 1))
        added = redis.pipeline([["XADD", key, number, "f", value] for number in numbers])
        assert added[-1] == b"%d-0" % numbers[-1]


def ids(entries):
    return [parts(entry[0])[0] for entry in entries]


def read_group(redis, key, consumer, *options, after=">"):
    answer = redis("XREADGROUP", "GROUP", "g", consumer, *options, "STREAMS", key, after)
    return ids(answer[0][1]) if answer else []


def test_made_up_ids_have_the_date_and_keep_rising(redis):
    before_ms = time.time() * 1000
    made = list(map(parts, redis.pipeline([["XADD", "s", "*", "f", "v"]] * 300)))
    assert made == sorted(set(made))
    assert before_ms - 2000 < made[0][0] <= made[-1][0] < time.time() * 1000 + 2000


def test_a_made_up_id_goes_on_from_one_in_the_future(redis):
    future_ms = 2**60
    redis("XADD", "s", f"{future_ms}-{2**64 - 2}", "f", "v")
    assert parts(redis("XADD", "s", "*", "f", "v")) == (future_ms, 2**64 - 1)
    assert "equal or smaller" in redis.error("XADD", "s", f"{future_ms}-*", "f", "v")
    assert parts(redis("XADD", "s", "*", "f", "v")) == (future_ms + 1, 0)
    redis("XSETID", "s", f"{2**64 - 1}-{2**64 - 1}")
    assert "exhausted" in redis.error("XADD", "s", "*", "f", "v")


def test_idle_times_follow_the_date_and_ids_never_step_back(disk):
    redis = Commands(disk.start()[1])

    def idle_hours():
        (_, _, pending_ms, _), = redis("XPENDING", "s", "g", "-", "+", 10)
        consumer, *_ = redis("XINFO", "CONSUMERS", "s", "g")
        return pending_ms // HOUR_MS, named(consumer)[b"idle"] // HOUR_MS

    redis("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    first = redis("XADD", "s", "*", "f", "v")
    read_group(redis, "s", "a")
    assert idle_hours() == (0, 0)
    assert redis("XAUTOCLAIM", "s", "g", "b", HOUR_MS, 0, "JUSTID") == [b"0-0", [], []]

    disk.set_date(3)
    wait_until(lambda: min(idle_hours()) >= 2)
    late_ms, _ = parts(redis("XADD", "s", "*", "f", "v"))
    assert late_ms > parts(first)[0] + 2 * HOUR_MS
    assert redis("XAUTOCLAIM", "s", "g", "b", HOUR_MS, 0, "JUSTID") == [b"0-0", [first], []]
    assert idle_hours()[0] == 0

    disk.set_date(-3)
    wait_until(lambda: idle_hours() == (0, 0))
    assert parts(redis("XADD", "s", "*", "f", "v")) == (late_ms, 1)
    assert redis("XPENDING", "s", "g", "-", "+", 10) == [[first, b"b", 0, 1]]


def test_approximate_trimming_is_exact_up_to_its_limit(redis):
    add_entries(redis, "s", 100)
    assert redis("XTRIM", "s", "MAXLEN", "~", 90) == 10
    assert redis("XTRIM", "s", "MINID", "~", 50, "LIMIT", 7) == 7
    assert redis("XTRIM", "s", "MINID", "~", 50, "LIMIT", 0) == 32
    redis("XADD", "s", "MAXLEN", "~", 0, "LIMIT", 49, 101, "f", "v")
    assert ids(redis("XRANGE", "s", "-", "+")) == [99, 100, 101]


def test_one_command_delivers_or_claims_a_bounded_number(redis):
    count = MOST_DELIVERIES + 5
    add_entries(redis, "s", count)
    redis("XGROUP", "CREATE", "s", "g", 0)
    most, rest = list(range(1, MOST_DELIVERIES + 1)), list(range(MOST_DELIVERIES + 1, count + 1))
    assert read_group(redis, "s", "a") == most
    assert read_group(redis, "s", "a") == rest
    assert read_group(redis, "s", "a", "COUNT", count, after=0) == most
    cursor, claimed, _ = redis("XAUTOCLAIM", "s", "g", "b", 0, 0, "COUNT", 2**58, "JUSTID")
    assert (parts(cursor)[0], len(claimed)) == (rest[0], MOST_DELIVERIES)
    assert redis("XGROUP", "DELCONSUMER", "s", "g", "b") == MOST_DELIVERIES
    assert ids(redis("XPENDING", "s", "g", "-", "+", count)) == rest
    redis("XGROUP", "SETID", "s", "g", 0)
    assert read_group(redis, "s", "a", "NOACK") == most + rest

    redis("XGROUP", "SETID", "s", "g", 0)
    answer = redis("XREADGROUP", "GROUP", "g", "a", "STREAMS", *"s" * 5000, *">" * 5000)
    assert [len(entries) for _, entries in answer] == [MOST_DELIVERIES, 2, 2, 1]


def test_long_answers_show_one_instant(redis):
    add_entries(redis, "s", 200)
    redis("XGROUP", "CREATE", "s", "g", 0)
    read, full, *_ = redis.transaction([["XREADGROUP", "GROUP", "g", "a", "STREAMS", "s", ">"],
                                        ["XINFO", "STREAM", "s", "FULL", "COUNT", 0],
                                        ["XGROUP", "DESTROY", "s", "g"],
                                        ["XTRIM", "s", "MAXLEN", 0]])
    group = named(named(full)[b"groups"][0])
    lists = [read[0][1], named(full)[b"entries"], group[b"pending"],
             named(group[b"consumers"][0])[b"pending"]]
    assert list(map(ids, lists)) == [list(range(1, 201))] * 4
    assert redis("XLEN", "s") == 0


def test_large_and_wide_entries_come_back(redis):
    wide = [b"%d" % number for number in range(6000)]
    large = [b"n" * 5000, b"v" * 300_000, b"", b""]
    redis.pipeline([["XADD", "s", "*", *fields] for fields in (wide, large, wide)])
    assert [fields for _, fields in redis("XRANGE", "s", "-", "+")] == [wide, large, wide]


def test_asking_for_a_wide_entry_again_and_again_is_refused(start):
    redis = Commands(start(maxmemory_clients="16mb").client())
    redis("XADD", "s", 1, *[""] * 40_000)
    redis("XGROUP", "CREATE", "s", "g", 0)
    for command in (["XCLAIM", "s", "g", "a", 0, *[1] * 20_000, "FORCE"],
                    ["XREAD", "STREAMS", *"s" * 20_000, *[0] * 20_000]):
        with pytest.raises(CommandError):
            redis(*command)
    assert redis("XPENDING", "s", "g")[0] == 0


def test_names_are_limited(redis):
    longest = "\0" * 2048
    add_entries(redis, "s", 1)
    redis("XGROUP", "CREATE", "s", longest, 0)
    assert redis("XREADGROUP", "GROUP", longest, longest, "STREAMS", "s", ">")
    before = redis("XPENDING", "s", longest)
    for command in (["XGROUP", "CREATE", "s", longest + "x", 0],
                    ["XGROUP", "CREATECONSUMER", "s", longest, longest + "x"],
                    ["XREADGROUP", "GROUP", longest, longest + "x", "STREAMS", "s", 0],
                    ["XCLAIM", "s", longest, longest + "x", 0, "1-0"],
                    ["XAUTOCLAIM", "s", longest, longest + "x", 0, 0]):
        assert "may have 2048 bytes, not 2049" in redis.error(*command)
    assert redis("XPENDING", "s", longest) == before
    assert before[3] == [[longest.encode(), b"1"]]


def test_unknown_options_are_named_and_help_lists_the_subcommands(redis):
    redis("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    for command in (["XGROUP", "SETID", "s", "g", 0], ["XINFO", "STREAM", "s", "FULL"],
                    ["XTRIM", "s", "MAXLEN", 0], ["XCLAIM", "s", "g", "a", 0, "1-0"]):
        assert "'odd'" in redis.error(*command, "odd")
    assert b"XGROUP DESTROY key group" in redis("XGROUP", "HELP")
    assert b"XINFO GROUPS key" in redis("XINFO", "HELP")


def test_a_full_cache_refuses_what_adds_and_allows_what_removes(start):
    client = start(maxmemory_policy="noeviction").client()
    redis = Commands(client)
    for key in "st":
        add_entries(redis, key, 1000, "v" * 20)
        redis("XGROUP", "CREATE", key, "g", 0)
    redis("XGROUP", "CREATE", "s", "other", 0)
    for consumer in "ab":
        read_group(redis, "s", consumer, "COUNT", 200)
    read_group(redis, "t", "a", "COUNT", 1)
    client.fill(300, 10_000)
    client.configure(maxmemory="2mb")

    before = redis("XINFO", "STREAM", "s", "FULL", "COUNT", 0)
    for command in (["XADD", "s", "*", "f", "v" * 2000],
                    ["XREADGROUP", "GROUP", "g", "a", "STREAMS", "s", "t", ">", ">"],
                    ["XGROUP", "CREATE", "s", "g" * 2000, 0],
                    ["XCLAIM", "s", "g", "c" * 2000, 0, "1-0"]):
        assert redis.error(*command).startswith("OOM ")
    assert redis("XINFO", "STREAM", "s", "FULL", "COUNT", 0) == before

    # The first stream needs no room, and the second finds none.
    assert redis("XREADGROUP", "GROUP", "g", "a", "STREAMS", "t", "s", 0, ">") == [
        [b"t", [[b"1-0", [b"f", b"v" * 20]]]]]
    assert redis("XINFO", "STREAM", "s", "FULL", "COUNT", 0) == before

    assert redis.pipeline([["XACK", "s", "g", *range(1, 200, 2)],
                           ["XDEL", "s", *range(1, 1000, 10)],
                           ["XGROUP", "DELCONSUMER", "s", "g", "a"],
                           ["XGROUP", "SETID", "s", "g", "$"],
                           ["XGROUP", "DESTROY", "s", "other"],
                           ["XSETID", "s", 2**60],
                           ["XTRIM", "s", "MAXLEN", 5]]) == [100, 100, 100, b"OK", 1, b"OK", 895]


def test_a_group_reads_many_streams_while_other_keys_are_evicted(start):
    client = start(maxmemory="4mb", maxmemory_policy="volatile-lru",
                   maxmemory_eviction_tenacity=0).client()
    redis = Commands(client)
    keys = ["a", "b", "c"]
    for key in keys:
        add_entries(redis, key, 600)
        redis("XGROUP", "CREATE", key, "g", 0)
    client.fill(1500, 3000, ttl="1h")
    evicted = client.stats()["evicted_keys"]
    answer = redis("XREADGROUP", "GROUP", "g", "x", "STREAMS", *keys, *">>>")
    assert [ids(entries) for _, entries in answer] == [list(range(1, 601))] * 3
    assert [redis("XPENDING", key, "g")[0] for key in keys] == [600] * 3
    assert client.stats()["evicted_keys"] > evicted > 0


def test_every_command_answers_on_streams_of_arbitrary_bytes(disk):
    random = Random(1)
    group = [b"\0\3g\0\0" + (1).to_bytes(8, "big"), b"\0\4\1" + bytes(24) + b"g"]

    def noise(start):
        return start + bytes(random.choices([0, 1, 1, 2, 3, 0x80, 0xff], k=random.randrange(12)))

    def stream():
        notes = [noise(bytes([1, kind])) for kind in range(3, 7) for _ in range(15)]
        trees = [[noise(b"") for _ in range(50)], [noise(b"\0\2\1"), *group, *notes]]
        return b"".join(bytes([5, tree]) + data_file.encode(element)
                        for tree, elements in enumerate(trees) for element in elements)

    keys = [f"s{number}" for number in range(30)]
    disk.folder.mkdir(exist_ok=True)
    data_file.write(disk.file, 3, [*((8, key.encode(), 0, 5, stream()) for key in keys), (5,)])
    redis = Commands(disk.start()[1])
    for key in keys:
        results = redis.pipeline([text.replace("KEY", key).split() for text in (
            "XLEN KEY", "XRANGE KEY - +", "XREVRANGE KEY 2 1", "XREAD STREAMS KEY 1",
            "XINFO STREAM KEY", "XINFO STREAM KEY FULL COUNT 0", "XINFO GROUPS KEY",
            "XINFO CONSUMERS KEY g", "XPENDING KEY g", "XPENDING KEY g - + 99",
            "XREADGROUP GROUP g a COUNT 9 STREAMS KEY KEY > 0", "XAUTOCLAIM KEY g b 0 0",
            "XCLAIM KEY g c 0 1-1 2-1 FORCE", "XACK KEY g 1-1 1-2", "XGROUP DELCONSUMER KEY g b",
            "XDEL KEY 1-1 3", "XTRIM KEY MINID 2", "XGROUP DESTROY KEY g", "XADD KEY * f v")])
        assert results[0] == 50
        assert not any(isinstance(result, CommandError) for result in results[:10]), results
