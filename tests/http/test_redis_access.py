"""Who may run which command, what the log shows of it, and the form of every refusal."""
import base64
import re

import pytest

from support.client import Reply
from support.commands import CommandError, Commands
from support.connections import frozen
from support.waiting import wait_until

TOKENS = {"read_token": "reader-0123456789abcdef", "token": "writer-0123456789abcdef",
          "admin_token": "admin-0123456789abcdefg"}
APP = "https://app.example"


def refusal(reply):
    assert reply.headers["Content-Type"] == "application/json"
    assert list(reply.json) == ["error", "code"]
    return reply.problem


def test_each_command_needs_its_role(start):
    server = start(**TOKENS)
    reader, writer, admin = (Commands(server.client(token=token)) for token in TOKENS.values())
    assert writer("SET", "k", "v") == b"OK"
    for redis, command in [(reader, ["DEL", "k"]), (reader, ["PUBLISH", "c", "m"]),
                           (writer, ["FLUSHALL"]), (writer, ["FLUSHDB"])]:
        assert refusal(redis.client.post("/redis", command)) == (403, "forbidden")
        denied, value = redis.pipeline([command, ["GET", "k"]])
        assert (denied.code, denied.text[:6], value) == ("forbidden", "NOPERM", b"v")
    with pytest.raises(CommandError, match="'flushall'") as refused:
        writer.transaction([["DEL", "k"], ["FLUSHALL"]])
    assert (refused.value.status, reader("DBSIZE")) == (403, 1)
    assert admin("FLUSHALL") == b"OK"
    assert refusal(server.client(token="wrong").post("/redis", ["PING"])) == (401, "unauthorized")

    basic = {"Authorization": "Basic " + base64.b64encode(f":{TOKENS['token']}".encode()).decode()}
    assert refusal(writer.client.get("/redis/incr/n", basic)) == (403, "forbidden")
    assert writer.client.post("/redis/incr/n", headers=basic).json == {"result": 1}
    assert writer.client.get("/redis/incr/n").json == {"result": 2}
    assert refusal(reader.client.get("/redis/incr/n")) == (403, "forbidden")


def test_without_tokens_a_write_by_get_still_needs_the_header(cache):
    for path in ["/redis/incr/n", "/redis/flushall", "/redis/publish/c/m"]:
        assert refusal(cache.get(path)) == (403, "forbidden")
        assert cache.head(path).status == 403
    assert cache.get("/redis/incr/n", {"Authorization": "Bearer any"}).json == {"result": 1}


def test_browsers_need_a_listed_origin(start):
    client = start(cors_origins=APP).client()
    stranger = {"Origin": "https://other.example"}
    assert refusal(client.post("/redis", ["INCR", "n"], stranger)) == (403, "origin_not_allowed")
    assert refusal(client.get("/redis/ping", {"Host": "app.example"})) == (403, "host_not_allowed")
    preflight = client.call("OPTIONS", "/redis/pipeline", headers={
        "Origin": APP, "Access-Control-Request-Method": "POST"})
    assert {"Authorization", "Content-Type", "Upstash-Encoding", "Upstash-Sync-Token",
            "Upstash-Telemetry-Sdk"} <= set(
                preflight.headers["Access-Control-Allow-Headers"].split(", "))
    reply = client.post("/redis", ["INCR", "n"], {"Origin": APP})
    assert (reply.json, reply.headers["Access-Control-Allow-Origin"]) == ({"result": 1}, APP)


@pytest.mark.parametrize("path", ["/redis/pipeline", "/redis/multi-exec"])
def test_a_key_of_another_tag_refuses_all_commands(cache, path):
    tag = {"Larder-Tag": "a%20b"}
    commands = [["MSET", "{a b}1", "{c}", "a b", "v"], ["PING"]]
    reply = cache.post(path, [*commands, ["MGET", "a b", "{c}1"]], tag)
    assert refusal(reply) == (400, "wrong_tag") and "'{c}1' of command 3" in reply.detail
    assert refusal(cache.post(path, commands, {"Larder-Tag": "{a}"})) == (400, "invalid_header")
    assert cache.get("/redis/dbsize").json == {"result": 0}
    assert cache.post(path, commands, tag).json == [{"result": "OK"}, {"result": "PONG"}]
    assert refusal(cache.get("/redis/get/c", tag)) == (400, "wrong_tag")


def test_refusals_before_the_handler_have_the_same_form(shared_server, cache):
    assert refusal(cache.get("/redis")) == (405, "method_not_allowed")
    assert refusal(cache.delete("/redis/del/" + "k" * 3000)) == (405, "method_not_allowed")
    assert refusal(cache.post("/redis?a=1", ["PING"])) == (400, "unknown_parameter")
    assert cache.get("/redistribute").headers["Content-Type"] == "application/problem+json"
    for target, lines, expected in [
            ("/redis/ping", ["X-Long: " + "x" * 10_300], (431, "head_too_large")),
            ("/redis/ping?" + "a&" * 40, [], (400, "invalid_parameter")),
            ("http://localhost/redis/ping", ["Host: again"], (400, "bad_framing"))]:
        raw = shared_server.raw().send_head("GET", target, *lines)
        assert refusal(raw.read_reply("GET", target)) == expected


def test_a_client_beyond_maxclients_can_show_its_error(start):
    server = start(maxclients=1)
    server.client().get("/healthz")
    with frozen(server):  # more than there are seats for guests
        crowd = [server.raw().send_head("GET", "/redis/ping") for _ in range(40)]
    for raw in crowd:
        assert refusal(raw.read_reply("GET", "/redis/ping")) == (503, "too_many_clients")
    silent = server.raw()
    status, headers = silent.read_head()
    reply = Reply(status, headers, silent.input.read(int(headers["Content-Length"])))
    assert reply.json["error"] == "ERR " + reply.json["detail"]


def test_the_access_log_shows_nothing_after_the_key(start):
    server = start(access_log="yes")
    client = server.client()
    shown = {"/redis/set/k/secret?EX=9": "/redis/set/k",
             "/redis//MSET/k/secret/k2/secret": "/redis//MSET/k",
             "/redis/memory/usage/k/secret": "/redis/memory/usage/k",
             "/redis/memory/secret": "/redis/memory",
             "/redis/echo/secret": "/redis/echo",
             "/redis/publish/c/secret": "/redis/publish",
             "/redis/eval/secret/0": "/redis/eval",
             "/redis/sett/k/secret": "/redis/sett",
             "/redis/set%2Fk%2Fsecret": "/redis/set",
             "/redis/pipeline": "/redis/pipeline"}
    for path in shown:
        client.post(path, [["SET", "k", "secret"]])
    client.delete("/redis/set/k/secret")
    wait_until(lambda: "DELETE" in server.log())
    assert re.findall(r" (/redis\S*) ", server.log()) == [*shown.values(), "/redis/set/k"]
