"""Commands when memory is short, replies are long, or the disk is slow or fails."""
import base64
import errno
import json

import pytest

from support.client import filler
from support.commands import CommandError, Commands
from support.connections import clients_of, is_closed, wait_until_closed, wait_until_still
from support.disk import ALWAYS, wait_for_stats
from support.server import KIB, MIB


def send(server, path, body, **options):
    text = json.dumps(body).encode()
    return server.raw(**options).send_head("POST", path, f"Content-Length: {len(text)}",
                                           "Upstash-Encoding: base64").send(text)


def codes(results):
    return [getattr(each, "code", each) for each in results]


def test_a_full_cache_is_oom_with_400(start):
    redis = Commands(start(maxmemory="1mb", maxmemory_policy="noeviction").client())
    redis("SET", "a", filler(600 * KIB))
    with pytest.raises(CommandError, match="^OOM command not allowed") as refusal:
        redis("SET", "b", filler(600 * KIB))
    assert (refusal.value.status, refusal.value.code) == (400, "out_of_memory")


def test_a_long_reply_is_one_instant_and_takes_little_memory(server, client):
    value = filler(4 * MIB)
    client.put("/keys/k", value)
    raw = send(server, "/redis", ["MGET", "k", "k", "k"], receive_buffer=4 * KIB)
    status, headers = raw.read_head()
    assert client.memory()["mem_clients_normal"] < 256 * KIB
    client.put("/keys/k", "new")
    assert max(row["buffer_bytes"] for row in clients_of(client)) > 4 * MIB
    body = raw.input.read(int(headers["Content-Length"]))
    assert (status, json.loads(body)) == (200, {"result": [base64.b64encode(value).decode()] * 3})


def test_a_slow_reader_whose_pins_outgrow_the_budget_is_the_one_closed(start):
    server = start(maxmemory="16mb", maxmemory_clients="8mb")
    client, idle = server.client(), server.raw()
    for key in "ab":
        client.put(f"/keys/{key}", filler(5 * MIB))
    raw = send(server, "/redis", ["MGET", "a", "b"], receive_buffer=4 * KIB)
    assert raw.read_head()[0] == 200
    wait_until_still(client, 2)
    assert Commands(client)("MSET", "a", 1, "b", 2) == b"OK"
    wait_until_closed(raw)
    stats = client.stats()
    assert (stats["evicted_clients"], stats["evicted_keys"], is_closed(idle)) == (1, 0, False)


def test_the_output_limit_refuses_reads_and_never_the_result_of_a_write(start):
    client = start(client_output_buffer_limit="normal 100kb 0 0").client()
    redis, value = Commands(client), b"v" * 60 * KIB
    redis("SET", "k", value)
    assert client.post("/redis", ["MGET", "k", "k"]).problem == (507, "response_too_large")
    assert client.post("/redis/pipeline", [["GET", "k"]] * 2).problem == (507, "response_too_large")
    assert codes(redis.pipeline([["GET", "k"], ["GET", "k"], ["INCR", "n"], ["GET", "n"]])) == [
        value, "response_too_large", 1, b"1"]
    redis("APPEND", "k", value)
    assert redis("GETDEL", "k") == value * 2


def test_a_result_that_can_never_fit_fails_alone(start):
    server = start(maxmemory_clients="1mb")
    client, idle = server.client(), server.raw()
    redis = Commands(client)
    redis("SET", "k", "v" * 500)  # short enough to be copied
    greedy = ["MGET", *["k"] * 4000]
    assert client.post("/redis", greedy).problem == (507, "response_too_large")
    assert codes(redis.pipeline([["INCR", "n"], greedy, ["INCR", "n"]])) == [
        1, "response_too_large", 2]
    assert codes(redis.transaction([["INCR", "n"], greedy, ["INCR", "n"]])) == [
        3, "response_too_large", 4]
    assert not is_closed(idle)


# ---- The disk ----

def test_only_writes_wait_for_a_sync(disk):
    server, client = disk.start(**ALWAYS)
    redis = Commands(client)
    disk.rule("fdatasync", "hold")
    writer = send(server, "/redis/pipeline", [["SET", "k", "v"], ["DBSIZE"]])
    wait_for_stats(client, blocked_clients=1)
    assert redis.pipeline([["GET", "k"], ["PUBLISH", "c", "m"]]) == [b"v", 0]
    assert redis.transaction([["GET", "k"]]) == [b"v"]
    assert client.stats()["blocked_clients"] == 1
    disk.mend()
    assert writer.read_reply("POST", "/redis/pipeline").json == [{"result": "OK"}, {"result": 1}]
    server.kill()
    disk.cut_power()
    assert Commands(disk.start()[1])("GET", "k") == b"v"


def test_a_failed_disk_refuses_only_the_writes(disk):
    _, client = disk.start(**ALWAYS)
    redis = Commands(client)
    disk.rule("fdatasync", "fail", errno.EIO)
    assert client.post("/redis", ["SET", "k", "unsure"]).problem == (507, "disk_write_failed")
    assert redis.error("SET", "k", "refused").startswith("MISCONF ")
    assert client.post("/redis/multi-exec", [["PING"], ["SET", "k", "refused"]]).status == 507
    assert codes(redis.pipeline([["SET", "k", "refused"], ["GET", "k"]])) == [
        "disk_write_failed", b"unsure"]


def test_no_crash_undoes_a_flush(disk):
    server, client = disk.start()
    client.fill(3, 10)
    assert client.post("/admin/snapshot").status == 200
    assert Commands(client).pipeline([["FLUSHALL"], ["DBSIZE"]]) == [b"OK", 0]
    server.kill()
    disk.cut_power()
    assert Commands(disk.start()[1])("DBSIZE") == 0


def test_a_connection_that_is_closed_after_its_write_is_told_so(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("fdatasync", "hold")
    writer = send(server, "/redis", ["INCR", "n"])
    wait_for_stats(client, blocked_clients=1)
    newest = max(row["id"] for row in clients_of(client))
    assert client.delete(f"/admin/clients/{newest}").status == 204
    reply = writer.read_reply("POST", "/redis")
    assert reply.status == 503 and "have run" in reply.detail
