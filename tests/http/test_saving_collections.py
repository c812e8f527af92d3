"""Collections and patches in snapshots and in the log, also when the disk is slow or full."""
import errno
import http.client
import itertools
import json
import random
import signal

import pytest

from support.commands import CommandError, Commands
from support.data_file import commits, contents, records, records_in, version_of
from support.disk import ALWAYS, container, served, wait_for_stats
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

CONTAINER = 32 * MIB
# The disk buffer is a quarter of this.
SMALL_BUFFER = {"maxmemory_clients": "2mb", "compression": "no"}
ADD = {
    "hash": lambda key, text: ["HSET", key, text[:12], text],
    "list": lambda key, text: ["RPUSH", key, text],
    "set": lambda key, text: ["SADD", key, text],
    "zset": lambda key, text: ["ZADD", key, int(text[:12]) * 7919 % 1000 / 8, text],
    "stream": lambda key, text: ["XADD", key, "*", "field", text]}
REMOVE = {
    "hash": lambda key, text: ["HDEL", key, text[:12]],
    "list": lambda key, text: ["LREM", key, 1, text],
    "set": lambda key, text: ["SPOP", key],
    "zset": lambda key, text: ["ZPOPMIN", key, 2],
    "stream": lambda key, text: ["XTRIM", key, "MAXLEN", int(text[:12]) * 10]}


def text_for(number, length):
    return f"{number:012}".ljust(length, "x")


def run(redis, commands):
    """In pipelines that a small budget has room for. None may fail."""
    commands = list(commands)
    step = max(1, min(1000, 200 * KIB // len(json.dumps(commands[0]))))
    for first in range(0, len(commands), step):
        for result in redis.pipeline(commands[first:first + step]):
            assert not isinstance(result, CommandError), result


def build(redis, type_name, key, count, length):
    run(redis, (ADD[type_name](key, text_for(number, length)) for number in range(count)))


def start(disk, **settings):
    server, client = disk.start(**settings)
    return server, client, Commands(client)


def send(server, target, body):
    """Returns a function that waits for the answer."""
    data = json.dumps(body).encode()
    raw = server.raw().send_head("POST", target, "Content-Type: application/json",
                                 f"Content-Length: {len(data)}").send(data)
    return lambda: raw.read_reply("POST", target)


def hold_snapshot(disk, server):
    """Until disk.mend, with the first keys of the scan on their way. As for send."""
    disk.rule("pwrite:draft", "hold")
    asker = server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    return lambda: asker.read_reply("POST", "/admin/snapshot")


def let_turns_pass(redis):
    """A pipeline that is not held back takes a step in each."""
    for _ in range(20):
        redis("PING")


@pytest.mark.parametrize("mode", ["snapshot", "log"])
def test_every_type_survives_and_reads_the_same_in_a_second_reader(disk, mode):
    server, client, redis = start(disk, **(ALWAYS if mode == "log" else {}))
    for name in ADD:
        for key, count, length in ("small", 3, 12), ("large", 400, 200), ("long", 2, 100 * KIB):
            build(redis, name, f"{key} {name}", count, length)
            redis(*REMOVE[name](f"{key} {name}", text_for(count - 1, length)))
    run(redis, [["RENAME", "large hash", "renamed"], ["COPY", "large list", "copied"],
                ["LMOVE", "copied", "copied", "LEFT", "RIGHT"], ["LSET", "copied", 7, ""],
                ["ZUNIONSTORE", "union", 2, "large zset", "large set"],
                ["ZREMRANGEBYRANK", "union", 5, 100], ["PEXPIRE", "large set", 3600_000],
                ["XGROUP", "CREATE", "large stream", "group", 0],
                ["XREADGROUP", "GROUP", "group", "me", "COUNT", 3, "STREAMS", "large stream", ">"],
                ["APPEND", "text", "a"], ["APPEND", "text", "b"], ["SETBIT", "text", 50_000, 1],
                ["PFADD", "visitors", "a"], ["PFADD", "visitors", "b", "c"]])
    more = [["PFCOUNT", "visitors"], ["XINFO", "STREAM", "large stream", "FULL"]]
    before = served(redis), redis.pipeline(more)
    if mode == "log":
        server.kill()
        disk.cut_power()
    else:
        server.stop()
    assert contents(records(disk.file)) == before[0]
    _, _, redis = start(disk)
    assert (served(redis), redis.pipeline(more)) == before
    assert 3500 < redis("TTL", "large set") <= 3600


@pytest.mark.parametrize("command", [["SADD", "set", "member"], ["APPEND", "text", "more"]])
def test_a_file_has_version_3_only_while_it_needs_it(disk, command):
    _, client, redis = start(disk, **ALWAYS)
    redis("SET", "text", "some")
    assert version_of(disk.file) == 1
    before = len(disk.calls())
    redis(*command)
    assert version_of(disk.file) == 3
    assert [call.name for call in disk.calls()[before:] if call.name in ("pwrite", "fdatasync")] \
        == ["pwrite", "fdatasync"] * 2, "the header is on disk before the record"
    redis("DEL", "set")
    client.post("/admin/snapshot")
    assert version_of(disk.file) == 1


def test_a_patch_to_a_long_value_adds_a_few_bytes_to_the_log(disk):
    server, _, redis = start(disk, **ALWAYS)
    redis("SETBIT", "bits", 80_000_000, 1)
    size = disk.file.stat().st_size
    redis("SETBIT", "bits", 40_000_000, 1)
    redis("APPEND", "bits", "\x07")
    assert 0 < disk.file.stat().st_size - size < 64
    server.kill()
    assert start(disk)[2].pipeline([["STRLEN", "bits"], ["BITCOUNT", "bits"]]) == [10_000_002, 5]


# ---- A slow disk ----

def test_a_large_collection_changes_during_the_scan_and_holds_up_no_write(disk):
    server, client, redis = start(disk, **SMALL_BUFFER)
    for name in ADD:
        build(redis, name, name, 500, 1500)
    answer = hold_snapshot(disk, server)
    for name in ADD:
        run(redis, [ADD[name](name, text_for(500, 20)), REMOVE[name](name, text_for(40, 1500))])
    redis("RENAME", "list", "renamed")
    redis("LPOP", "renamed", 3)
    assert client.stats()["rdb_bgsave_in_progress"] == 1
    disk.mend()
    assert answer().status == 200
    before = served(redis)
    server.kill()
    assert contents(records(disk.file)) == before == served(start(disk)[2])


def test_writes_wait_once_the_old_version_fills_the_buffer(disk):
    server, client, redis = start(disk, **SMALL_BUFFER)
    build(redis, "list", "list", 1000, 4000)
    answer = hold_snapshot(disk, server)
    used = client.memory()["used_memory"]
    changes = send(server, "/redis/pipeline",
                   [["LSET", "list", number, "new"] for number in range(1000)])
    wait_until(lambda: redis("LINDEX", "list", 80) == b"new")
    let_turns_pass(redis)
    assert redis("LINDEX", "list", 140) != b"new"
    assert client.memory()["used_memory"] < used + MIB
    disk.mend()
    assert (changes().status, answer().status) == (200, 200)
    assert redis("LRANGE", "list", 0, -1) == [b"new"] * 1000
    server.kill()
    assert start(disk)[2]("LRANGE", "list", 0, 80) == [b"new"] * 81


def test_no_client_pays_for_a_collection_that_is_deleted_while_it_is_saved(disk):
    server, client, redis = start(disk, **SMALL_BUFFER)
    build(redis, "list", "list", 100, 50 * KIB)
    answer = hold_snapshot(disk, server)
    assert redis("DEL", "list") == 1
    write = send(server, "/redis", ["SET", "after", "1"])
    wait_for_stats(client, blocked_clients=2)
    assert server.client().memory()["mem_clients_normal"] < MIB
    disk.mend()
    assert (write().status, answer().status) == (200, 200)
    assert client.stats()["evicted_clients"] == 0


def test_no_client_pays_for_a_long_string_that_is_patched_while_it_is_queued(disk):
    server, client, redis = start(disk, appendonly="yes", **SMALL_BUFFER)
    disk.rule("pwrite:data", "hold")
    used = client.memory()["used_memory"]
    assert redis.transaction([["SETBIT", "bits", 32 * MIB - bit, 1] for bit in range(100)]) \
        == [0] * 100
    memory = server.client().memory()
    assert 8 * MIB < memory["used_memory"] - used < 9 * MIB, "the queued value, and one copy"
    assert memory["mem_clients_normal"] < MIB
    assert client.stats()["evicted_clients"] == 0
    disk.mend()
    server.stop()
    assert start(disk)[2]("BITCOUNT", "bits") == 100


def test_one_rename_of_a_large_collection_goes_by_and_more_are_held_back(disk):
    server, client, redis = start(disk, appendonly="yes", **SMALL_BUFFER)
    build(redis, "list", "0", 20, 50 * KIB)
    client.post("/admin/snapshot")
    disk.rule("pwrite:data", "hold")
    redis("RENAME", "0", "1")
    redis("SET", "other", "1")
    renames = send(server, "/redis/pipeline",
                   [["RENAME", number, number + 1] for number in range(1, 6)])
    wait_until(lambda: not redis("EXISTS", "1"))
    let_turns_pass(redis)
    assert redis("LLEN", "2") == 20
    disk.mend()
    assert renames().json == [{"result": "OK"}] * 5
    server.stop()
    assert start(disk)[2].pipeline([["LLEN", "6"], ["DBSIZE"]]) == [20, 2]


def test_a_transaction_cannot_queue_more_than_the_limits_have_free(disk):
    server, _, redis = start(disk, maxmemory="4mb", **ALWAYS, **SMALL_BUFFER)
    build(redis, "list", "list", 10, 50 * KIB)
    results = redis.transaction([["COPY", "list", "copy", "REPLACE"]] * 100)
    assert results[:8] == [1] * 8
    assert all("wait for the disk" in result.text for result in results[16:])
    assert redis("COPY", "list", "copy", "REPLACE") == 1


def test_a_script_that_writes_for_ever_is_stopped_by_the_same_limits(disk):
    _, _, redis = start(disk, maxmemory="4mb", scripts="yes", script_time_limit="1m", **ALWAYS,
                        **SMALL_BUFFER)
    script = "while true do redis.call('SETRANGE', KEYS[1], 0, ARGV[1]) end"
    assert "wait for the disk" in redis.error("EVAL", script, 1, "text", "x" * 900)
    assert redis("APPEND", "text", "x") == 901


# ---- A disk that fails ----

def test_a_log_that_stalls_within_a_collection_goes_on_with_all_of_it(disk):
    server, client, redis = start(disk, appendonly="yes", compression="no")
    build(redis, "hash", "hash", 1000, 1000)
    client.post("/admin/snapshot")
    disk.limit_volume(disk.file.stat().st_size + 300 * KIB)
    redis("COPY", "hash", "copy")
    wait_for_stats(client, aof_last_write_status="err")
    redis("HDEL", "copy", text_for(5, 12))
    disk.rule("pwrite:draft", "fail", errno.EIO)
    disk.limit_volume(100 * MIB)
    wait_until(lambda: "has caught up" in server.log())
    before = served(redis)
    server.kill()
    assert contents(records(disk.file, False)) == before


def transfer(number):
    """Longer than a frame. Each of these keys counts the transfers."""
    text = text_for(number, 40 * KIB)
    return [["RPUSH", "list", text], ["HSET", "hash", number, text], ["APPEND", "text", "x"],
            ["COPY", "hash", "copy", "REPLACE"], ["ZADD", "zset", number, number]]


def counts(keys):
    assert len(keys) in (0, 5)
    return {len(value) for _, value in keys.values()}


def as_script(commands):
    calls = (f"redis.call({json.dumps(command)[1:-1]})" for command in commands)
    return ["EVAL", " ".join(calls), 0]


@pytest.mark.parametrize("point, nth, is_script", [
    ("pwrite:data", 7, False), ("pwrite:data", 15, True), ("fdatasync:draft", 4, True),
    ("renameat", 2, False)])
def test_a_transaction_or_script_is_never_half_in_the_file(disk, point, nth, is_script):
    server, _, redis = start(disk, auto_aof_rewrite_min_size="1kb", compression="no",
                             scripts="yes", script_time_limit="1m", **ALWAYS)
    disk.rule(point, "kill", nth)
    answered = 0
    with pytest.raises((OSError, http.client.HTTPException)):
        for number in range(100):
            if is_script:
                redis(*as_script(transfer(number)))
            else:
                redis.transaction(transfer(number))
            answered += 1
    assert server.process.wait(30) == -signal.SIGKILL
    server.kill()
    disk.mend()
    so_far = []
    for commit in commits(disk.file.read_bytes(), False):
        so_far += records_in(commit)
        assert (5,) not in so_far or len(counts(contents(so_far))) <= 1
    assert counts(served(start(disk)[2])) in ({answered}, {answered + 1})


# ---- Limits ----

def summary(redis):
    keys = sorted(redis("KEYS", "*"))
    lengths = {b"hash": "HLEN", b"list": "LLEN", b"set": "SCARD", b"zset": "ZCARD",
               b"stream": "XLEN"}
    return dict(zip(keys, redis.pipeline([[lengths[key.split()[0]], key] for key in keys])))


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
def test_a_container_that_was_full_of_collections_loads_from_its_log_and_from_a_snapshot(
        disk, tmp_path, policy):
    settings = {"maxmemory_policy": policy, "appendonly": "yes", **container(tmp_path, CONTAINER)}
    server, client, redis = start(disk, **settings)
    seeded = random.Random(policy)

    def command(number):
        name = seeded.choice(list(ADD))
        key = f"{name} {int(seeded.paretovariate(0.4)) % 100}"
        change = REMOVE if seeded.random() < 0.05 else ADD
        return change[name](key, text_for(number, seeded.choice([20, 700, 1500, 6000])))

    numbers, rounds_when_full = itertools.count(1), 0
    while rounds_when_full < 6:
        results = redis.pipeline([command(next(numbers)) for _ in range(100)])
        rounds_when_full += (client.stats()["evicted_keys"] > 0
                             or any(isinstance(result, CommandError) for result in results))
    for _ in "log", "snapshot":
        before = summary(redis)
        server.stop()
        server, client, redis = start(disk, **settings)
        # A sanitizer's own memory dwarfs the server's.
        assert SANITIZED or server.status_bytes("VmHWM") <= CONTAINER * 0.9
        assert client.stats()["evicted_keys"] == 0
        assert summary(redis) == before
        assert client.post("/admin/snapshot").status == 200


def test_a_collection_from_larger_limits_is_left_out_whole_within_the_ceiling(disk, tmp_path):
    server, _, redis = start(disk, **ALWAYS)
    build(redis, "list", "large", 8, 3 * MIB)
    redis("SADD", "small", "member")
    server.kill()
    settings = container(tmp_path, CONTAINER)
    assert "holds more than fits" in disk.refusal(maxmemory_policy="noeviction", **settings)
    server, _, redis = start(disk, maxmemory_policy="allkeys-lru", **settings)
    assert SANITIZED or server.status_bytes("VmHWM") <= CONTAINER * 0.9
    assert redis("KEYS", "*") == [b"small"]
    assert "1 keys were evicted while loading" in server.log()
