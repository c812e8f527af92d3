"""The forms that a command can take under /redis, and those of its answer."""
import json
import random
import time

import pytest

from support.commands import BASE64, CommandError, Commands
from support.events import Subscriber
from support.server import MIB


@pytest.fixture
def redis(cache):
    return Commands(cache)


def result(reply):
    assert reply.status == 200, reply
    return reply.json["result"]


# ---- JSON ----

def test_a_command_gives_a_result_or_an_error_with_400(cache):
    assert cache.post("/redis", ["sEt", "k", "text"]).json == {"result": "OK"}
    assert cache.get("/keys/k").body == b"text"
    reply = cache.post("/redis", ["INCR", "k"])
    assert (reply.status, reply.json) == (
        400, {"error": "ERR value is not an integer or out of range", "code": "command_failed"})
    reply = cache.post("/redis", ["FROB", "k"])
    assert reply.problem == (400, "unknown_command") and "'FROB'" in reply.detail


@pytest.mark.parametrize("word", ["1.0", "1e3", "-0", "12345678901234567890123", "0.10", "true",
                                  "false", "null"])
def test_numbers_and_words_are_kept_as_written(cache, word):
    assert result(cache.post("/redis", f'["ECHO", {word}]')) == word


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_body_is_read_however_it_was_saved(cache, encoding):
    text = 'é"€\n😀' * 9000
    body = json.dumps([["ECHO", text], ["PING"]], indent=2, ensure_ascii=False)
    reply = cache.post("/redis/pipeline", body.replace("\n", "\r\n").encode(encoding))
    assert reply.json == [{"result": text}, {"result": "PONG"}]


@pytest.mark.parametrize("path, body, code, words", [
    ("", "", "invalid_json", "it is empty"),
    ("", '["SET", "k", "v"', "invalid_json", "ends too soon"),
    ("", '["SET", "k", "v"] 1', "invalid_json", "more after the end"),
    ("", "SET k v", "invalid_json", "at byte 0"),
    ("", '{"command": "PING"}', "invalid_body", "not an object"),
    ("", "[]", "invalid_body", "is empty"),
    ("", '[["SET", "k", "v"]]', "invalid_body", "goes to /redis/pipeline"),
    ("", '["SET", "k", {"a": 1}]', "invalid_body", "an object as argument 2"),
    ("/pipeline", '["SET", "k", "v"]', "invalid_body", "A lone command goes to /redis"),
    ("/pipeline", '[["SET", "k", "v"], []]', "invalid_body", "Command 2 is empty"),
    ("/multi-exec", '[["SET", "k", "v"], ["ECHO", []]]', "invalid_body", "Command 2 has an array"),
])
def test_a_malformed_body_runs_nothing(cache, redis, path, body, code, words):
    reply = cache.post(f"/redis{path}", body)
    assert reply.problem == (400, code) and words in reply.detail
    assert redis("DBSIZE") == 0


def test_a_base_url_may_end_in_a_slash(cache):
    assert result(cache.post("/redis/", ["PING"])) == "PONG"
    assert result(cache.get("/redis//ping/")) == "PONG"
    for path in ["/redis//pipeline", "/redis/pipeline/", "/redis//multi-exec"]:
        assert cache.post(path, [["PING"]]).json == [{"result": "PONG"}]


def test_a_pipeline_goes_on_after_an_error(redis):
    results = redis.pipeline([["INCR", "n"], ["FROB"], ["GET"], ["GET", ""], ["INCR", "n"]])
    assert [getattr(each, "code", each) for each in results] == [
        1, "unknown_command", "command_failed", "invalid_key", 2]
    assert redis.pipeline([]) == redis.transaction([]) == []


def test_a_transaction_is_refused_whole_only_for_a_name_or_an_arity(redis):
    for wrong, words in [(["FROB"], "unknown command 'FROB'"), (["GET"], "arguments for 'get'")]:
        with pytest.raises(CommandError, match=words) as refusal:
            redis.transaction([["SET", "k", "v"], wrong, ["PING"]])
        assert (refusal.value.status, redis("DBSIZE")) == (400, 0)
    first, second, third = redis.transaction([["SET", "k", "v"], ["INCR", "k"], ["GET", "k"]])
    assert (first, second.code, third) == (b"OK", "command_failed", b"v")


def test_the_limits_on_commands_arguments_and_bytes(cache, redis):
    assert redis.pipeline([["INCR", "n"]] * 1000) == list(range(1, 1001))
    for path, body in [("/pipeline", [["INCR", "n"]] * 1001), ("", '["DEL"' + ",1" * MIB + "]")]:
        assert cache.post(f"/redis{path}", body).problem == (413, "batch_too_large")
    for path in ["", "/set/n"]:
        assert cache.post(f"/redis{path}", bytes(8 * MIB + 1)).problem == (413, "body_too_large")
    assert redis("GET", "n") == b"1000"


# ---- The path ----

def test_segments_are_decoded_one_by_one(cache):
    assert result(cache.post("/redis/mset/a%2Fb/%00%ff+/empty//")) == "OK"
    assert (cache.get("/keys/a/b").body, cache.get("/keys/empty").body) == (b"\0\xff+", b"")
    assert result(cache.get("/redis/echo/" + "%41" * 3000)) == "A" * 3000
    assert result(cache.get("/redis/exists" + "/empty" * 500)) == 500
    assert cache.get("/redis/get/100%").problem == (400, "invalid_parameter")


@pytest.mark.parametrize("method", ["POST", "PUT"])
def test_the_body_comes_after_the_path_and_before_the_query(cache, redis, method):
    value = bytes(range(256)) * 100
    assert result(cache.call(method, "/redis/set/k?EX=900&NX&_=1", iter([value]))) == "OK"
    assert redis("GET", "k") == value and 800 < redis("TTL", "k") <= 900


def test_head_has_the_status_and_the_length_of_get(cache, redis):
    redis("SET", "long", "v" * 100_000)
    for path in ["/redis/get/long", "/redis/get/absent", "/redis/frob"]:
        head, get = cache.head(path), cache.get(path)
        assert (head.status, int(head.headers["Content-Length"])) == (get.status, len(get.body))


def test_a_token_in_the_query_is_never_taken_for_an_argument(cache, redis):
    assert cache.post("/redis/mset?_token=secret").status == 400
    assert cache.post("/redis/mset/a/1?_token=secret").problem == (400, "unknown_parameter")
    assert redis("DBSIZE") == 0


# ---- Results ----

def test_base64_covers_every_string_but_a_whole_ok_and_errors(cache):
    commands = [["SET", "k", "OK"], ["MGET", "k", "absent"], ["PING"], ["STRLEN", "k"], ["GET"]]
    results = cache.post("/redis/pipeline", commands, BASE64).json
    assert [each.get("result") for each in results] == ["OK", ["T0s=", None], "UE9ORw==", 2, None]
    assert results[4]["error"] == "ERR wrong number of arguments for 'get' command"


@pytest.mark.parametrize("size", [0, 1, 2, 3, 511, 512, 5000, 65_000, 300_000])
def test_any_bytes_come_back_encoded_or_mended(cache, redis, size):
    pieces = [b"a", b'"', b"\0", b"\xff", b"\x80", b"\xe2\x82", "€".encode(), "😀".encode()]
    value = b"".join(random.Random(size).choices(pieces, k=size))[:size]
    cache.put("/keys/k", value)
    assert redis("MGET", "k", "absent", "k") == [value, None, value]
    assert result(cache.get("/redis/get/k")) == value.decode(errors="replace")


def test_an_error_that_quotes_bad_bytes_is_still_json(cache):
    assert "'\ufffd\n\"'" in cache.get("/redis/%ff%0a%22").detail


# ---- The server's commands ----

def test_ping_echo_and_time(redis):
    assert redis.pipeline([["PING"], ["PING", "a"], ["ECHO", ""]]) == [b"PONG", b"a", b""]
    assert "arguments for 'ping'" in redis.error("PING", "a", "b")
    before = time.time()
    seconds, microseconds = map(int, redis("TIME"))
    assert before - 1 < seconds + microseconds / 1e6 < time.time() + 1


@pytest.mark.parametrize("command", [["FLUSHALL"], ["FLUSHDB", "async"], ["FLUSHALL", "SYNC"]])
def test_flushing(redis, command):
    redis("MSET", "a", 1, "b", 2)
    assert redis.error(*command, "soon") == "ERR syntax error near 'soon'"
    assert redis.pipeline([["DBSIZE"], command, ["DBSIZE"]]) == [2, b"OK", 0]


def test_publish_reaches_the_same_channels(shared_server, redis):
    stream = Subscriber(shared_server, "/channels/news")
    assert redis.pipeline([["PUBLISH", "news", "hello"], ["PUBLISH", "other", "x"]]) == [1, 0]
    assert stream.next_event() == ("message", "hello")
    stream.close()


def sections(text):
    return {lines[0]: dict(line.split(":", 1) for line in lines[1:])
            for lines in map(str.splitlines, text.decode().split("\r\n\r\n"))}


def test_info_has_every_figure_once_in_the_sections_of_redis(cache, redis):
    redis("SET", "k", "v", "EX", 100)
    info = sections(redis("INFO"))
    assert list(info) == ["# Server", "# Clients", "# Memory", "# Persistence", "# Stats", "# CPU",
                          "# Keyspace"]
    figures = [name for name in [*cache.stats(), *cache.memory()] if "cmdstat_" not in name]
    assert sorted(name for section in info.values() for name in section) == sorted(
        [*figures, "redis_version", "redis_mode", "db0"])
    assert "connected_clients" in info["# Clients"] and "aof_enabled" in info["# Persistence"]
    assert sections(redis("INFO", "KEYSPACE", "nothing")) == {
        "# Keyspace": {"db0": "keys=1,expires=1,avg_ttl=0"}}
    assert "cmdstat_set" in sections(redis("INFO", "all"))["# Commandstats"]


def test_commands_are_counted_once_they_have_been_called(client):
    Commands(client).pipeline([["SET", "k", "v"], ["INCR", "k"], ["INCR"], ["INCR", "n"], ["FROB"]])
    stats = client.stats()
    assert {name: stats[name] for name in stats if name.startswith("cmdstat_")} == {
        "cmdstat_set": {"calls": 1, "rejected_calls": 0, "failed_calls": 0},
        "cmdstat_incr": {"calls": 2, "rejected_calls": 1, "failed_calls": 1}}
    assert stats["total_error_replies"] == 3
    assert (b"cmdstat_incr:calls=2,rejected_calls=1,failed_calls=1\r\n"
            in client.get("/stats?format=info").body)
    lines = client.get("/metrics").body.decode().splitlines()
    assert [line for line in lines if line.startswith("larder_redis_") and '"set"' not in line] == [
        'larder_redis_commands_total{cmd="incr"} 2',
        'larder_redis_commands_failed_total{cmd="incr"} 1',
        'larder_redis_commands_rejected_total{cmd="incr"} 1']
