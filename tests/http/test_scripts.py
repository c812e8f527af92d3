"""What Redis cannot tell us about scripts: the settings, the sandbox, memory and the disk.

tests/unit/api/scripts has the endless and the greedy ones."""
import hashlib
import json
from contextlib import closing

import pytest

from support.commands import CommandError, Commands
from support.disk import ALWAYS, container
from support.server import KIB, MIB, SANITIZED, Server, run_larder

ON = {"scripts": "yes", "script_time_limit": "1m"}
NO_SCRIPT = "NOSCRIPT No matching script. Please use EVAL."
NO_MEMORY = "OOM the script needs more memory than maxmemory-scripts"
READ_ONLY = "ERR Write commands are not allowed from read-only scripts."
FIELDS = ["used_memory_lua", "used_memory_scripts", "number_of_cached_scripts", "maxmemory_scripts"]


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("scripts") / "larder.log", **ON)
    try:
        with closing(server.wait_until_listening().client()) as client:
            yield Commands(client)
    finally:
        server.stop()


def name_of(script):
    return hashlib.sha1(script.encode()).hexdigest()


def figures(client):
    memory = client.memory()
    return [memory[name] for name in FIELDS]


# ---- Settings ----

def test_scripts_are_off_until_they_are_turned_on_and_cost_nothing(start, tmp_path):
    client = start(**container(tmp_path, 128 * MIB), script_time_limit="1m").client()
    redis, before = Commands(client), client.memory()
    for command in (["EVAL", "return 1", 0], ["EVALSHA_RO", name_of(""), 0], ["SCRIPT", "FLUSH"]):
        assert "'scripts yes'" in redis.error(*command)
    assert figures(client) == [0, 0, 0, 0]

    share = client.configure(scripts="yes")["maxmemory-scripts"]
    assert share == pytest.approx(0.05 * 128 * MIB)
    assert redis("EVAL", "return 1 --" + "x" * 10_000, 0) == 1
    lua, texts, count, limit = figures(client)
    assert (count, limit) == (1, share) and 10_000 < texts < 13_000 and 0 < lua <= 256 * KIB
    memory = client.memory()
    assert memory["used_memory"] - before["used_memory"] == pytest.approx(lua + texts, abs=8 * KIB)
    assert before["maxmemory"] - memory["maxmemory"] == pytest.approx(share / 1.12, rel=0.01)

    client.configure(scripts="no")
    assert figures(client) == [0, 0, 0, 0] and client.memory()["maxmemory"] == before["maxmemory"]


@pytest.mark.parametrize("flags, cause", [
    (["--script-time-limit=0"], "script-time-limit cannot be 0"),
    (["--maxmemory-scripts=0"], "a size from 1mb"),
    (["--maxmemory-scripts=1023kb"], "a size from 1mb"),
    (["--scripts", "--maxmemory-scripts=60mb", "--maxmemory-rss=64mb"],
     "maxmemory-scripts (60.00M) leaves no room"),
    (["--lua-time-limit=5000"], "the nearest is script-time-limit"),
    (["--active-defrag-max-scan-fields=0"], "active-defrag-max-scan-fields cannot be '0'"),
], ids=str)
def test_a_bad_setting_is_explained(flags, cause):
    result = run_larder("--check-config", *flags)
    assert result.returncode == 2 and cause in result.stderr


def test_a_script_has_the_role_of_its_caller(start):
    server = start(**ON, read_token="r" * 20, token="w" * 20, admin_token="a" * 20)
    reader, writer, admin = (Commands(server.client(token=each * 20)) for each in "rwa")
    write, flush = "return redis.call('SET', 'k', 'v')", "return redis.call('FLUSHALL')"
    assert reader.error("EVAL", "return 1", 0).startswith("NOPERM")
    assert reader.error("EVAL_RO", write, 0).startswith(READ_ONLY)
    assert writer.error("EVAL", f"#!lua flags=no-writes\n{write}", 0).startswith(READ_ONLY)
    assert writer("EVAL", write, 0) == b"OK"
    assert writer.error("EVAL", flush, 0).startswith("NOPERM")
    assert reader("EVAL_RO", "return redis.call('GET', 'k')", 0) == b"v"
    assert admin("EVAL", flush, 0) == b"OK" and reader("GET", "k") is None


# ---- The sandbox ----

def test_the_rate_limiters_flag_is_ignored_but_is_part_of_the_name(redis):
    script = "#!lua flags=allow-key-locking\nreturn redis.call('INCR', 'not in KEYS')"
    assert redis.error("EVALSHA", name_of(script), 0) == NO_SCRIPT
    assert [redis("EVAL", script, 0), redis("EVALSHA", name_of(script), 0)] == [1, 2]


def test_these_are_all_the_globals(redis):
    names = redis("EVAL", "local t = {} for k in pairs(_G) do t[#t + 1] = k end return t", 0)
    assert sorted(names) == b"""ARGV KEYS _G _VERSION assert bit cjson coroutine error getmetatable
        ipairs math next pairs pcall rawequal rawget rawlen rawset redis select setmetatable string
        table tonumber tostring type unpack xpcall""".split()
    assert "binary chunk" in redis.error("EVAL", "\x1bLua", 0)


@pytest.mark.parametrize("attempt", [
    "string.left = 1", "rawset(string, 'left', 1)", "getmetatable('').__index.left = 1",
    "getmetatable(string).__index.left = 1", "setmetatable(string, {__index = {left = 1}})",
    "select(2, pairs(string)).left = 1", "rawget(_G, 'string').left = 1",
    "for _, t in next, _G do if t == string then t.left = 1 end end", "table.insert(string, 1)",
    "table.move({1}, 1, 1, 1, string)", "setmetatable('', {__index = {left = 1}})",
])
def test_nothing_that_scripts_share_can_be_changed(redis, attempt):
    assert "user_script:1" in redis.error("EVAL", attempt, 0)
    assert redis("EVAL", "return string.left or string[1] or ('').left or 'clean'", 0) == b"clean"


def test_a_script_leaves_nothing_for_its_own_next_run(redis):
    script = "local seen = {type(KEYS), #ARGV} ARGV[1] = 1 _ENV = {} return seen"
    assert redis.pipeline([["EVAL", script, 0]] * 2) == [[b"table", 0]] * 2
    seeded, drawn = "math.randomseed(7) return math.random(1e15)", "return math.random(1e15)"
    results = redis.pipeline([["EVAL", script, 0] for script in [seeded, drawn] * 2])
    assert results[0] == results[2] and len(set(results)) == 3


def test_the_collector_calls_no_finalizer_and_knows_no_weak_table(redis):
    assert redis("EVAL", """
        local finalized = 0
        local meta = {__mode = 'kv', __gc = function() finalized = finalized + 1 end}
        local weak = setmetatable({{}}, meta)
        for i = 1, 50000 do setmetatable({}, meta) end
        return {finalized, #weak, type(meta.__gc)}""", 0) == [0, 1, b"function"]


@pytest.mark.parametrize("script, result", [
    ("return 'k' .. 6 / 2", b"k3.0"),
    ("return 'k' .. redis.call('STRLEN', 'none') .. cjson.decode('3.0')", b"k03"),
    ("return cjson.encode({cjson.decode('9007199254740993')})", b"[9007199254740993]"),
    ("return redis.call('ECHO', math.maxinteger)", b"9223372036854775807"),
])
def test_numbers_differ_from_redis_as_the_manual_says(redis, script, result):
    assert redis("EVAL", script, 0) == result


def test_json_is_read_across_any_number_of_pieces(redis):
    document = [["é\n" * size, size, {"k": [None] * (size % 70 + 1)}]
                for size in range(0, 3000, 97)]
    text = json.dumps(document) + " " * 5000
    script = "return cjson.encode(cjson.decode(ARGV[1]))"
    assert json.loads(redis("EVAL", script, 0, text)) == document
    assert "more after the end" in redis.error("EVAL", script, 0, text + "1")


def test_a_script_logs_only_so_much(start):
    server = start(**ON)
    script = "for i = 1, 100 do redis.log(redis.LOG_NOTICE, 'two\\nlines', i, ('x'):rep(1e4)) end"
    Commands(server.client())("EVAL", script, 0)
    lines = [line for line in server.log().splitlines() if name_of(script)[:8] in line]
    assert len(lines) == 20 and r"two\x0alines 1 xxx" in lines[0] and len(lines[0]) < KIB


# ---- Memory ----

def test_the_cache_drops_the_least_recently_used_script(start):
    client = start(**ON, maxmemory_scripts="2mb").client()
    redis = Commands(client)
    scripts = [f"return {number} --" + "x" * 8000 for number in range(100)]
    names = list(map(name_of, scripts))
    for script in scripts:
        assert redis.pipeline([["SCRIPT", "LOAD", script], ["EVALSHA", names[0], 0]])[1] == 0
    kept = client.memory()["number_of_cached_scripts"]
    assert 20 < kept <= 32 and client.stats()["evicted_scripts"] == 100 - kept
    assert redis("SCRIPT", "EXISTS", *names) == [1] + [0] * (100 - kept) + [1] * (kept - 1)
    assert redis.error("EVALSHA", names[1], 0) == NO_SCRIPT
    assert "allows 65536" in redis.error("EVAL", "-" * 65537, 0)

    client.configure(maxmemory_scripts="1mb")
    assert 0 < client.memory()["used_memory_scripts"] <= MIB / 8
    assert redis("EVALSHA", names[0], 0) == 0
    assert redis("SCRIPT", "FLUSH") == b"OK" and figures(client) == [0, 0, 0, MIB]


def test_the_cache_holds_so_many_scripts_at_most(redis):
    for first in range(0, 5000, 1000):
        redis.pipeline([["SCRIPT", "LOAD", f"return {first + i}"] for i in range(1000)])
    lua, _, count, _ = figures(redis.client)
    assert count == 4096 and lua <= 2 * MIB


def test_greedy_scripts_stay_under_the_ceiling_and_give_their_memory_back(start, tmp_path):
    server = start(**ON, **container(tmp_path, 48 * MIB), maxmemory_scripts="8mb")
    client = server.client()
    redis = Commands(client)
    for number in range(120):
        assert client.put(f"/keys/{number}", bytes(256 * KIB)).status == 201
    redis("EVAL", "local t = {} for i = 1, 1000 do t[i] = i end "
          "for i = 1, 1000 do redis.call('RPUSH', 'list', unpack(t)) end", 0)
    assert redis("LLEN", "list") == 1_000_000 and client.stats()["evicted_keys"] > 0
    for script in ["return #redis.call('LRANGE', 'list', 0, -1)",
                   "local t = {} for i = 1, 1e9 do t[i] = ('x'):rep(i % 5000) end"]:
        assert redis.error("EVAL", script, 0).startswith(NO_MEMORY)
        assert client.memory()["used_memory_lua"] == 0
    # Values that a script replaces are freed as it goes.
    for write in "'SET', 'k', ('x'):rep(1.2e6)", "'RPUSH', 'k', ('x'):rep(3e5), 'more'":
        script = (f"local write = {{{write}}} redis.call('DEL', 'k') "
                  "for i = 1, 60 do redis.call(unpack(write)) redis.call('RENAME', 'k', 'to') end "
                  "return redis.call('INFO'):match('mem_not_counted_for_evict:(%d+)') + 0")
        assert redis("EVAL", script, 0) - client.memory()["used_memory_startup"] < 6 * MIB
    # A sanitizer's own memory dwarfs ours.
    assert SANITIZED or server.status_bytes("VmHWM") <= client.memory()["maxmemory_rss"]


def test_a_script_that_has_written_is_not_run_again_for_its_result(start):
    redis = Commands(start(**ON, maxmemory_clients="1mb").client())
    error = redis.error("EVAL", "redis.call('INCR', 'runs') return ('x'):rep(2e6)", 0)
    assert "the script has run" in error and redis("GET", "runs") == b"1"
    assert "maxmemory-clients" in redis.error("EVAL", "return ('x'):rep(2e6)", 0)


def test_what_a_script_has_read_is_not_evicted_under_it(start):
    client = start(**ON, maxmemory="1mb").client()
    assert client.put("/keys/old", "kept").status == 201
    with pytest.raises(CommandError, match="^OOM command not allowed"):
        Commands(client)("EVAL", "redis.call('GET', 'old') "
                         "for i = 1, 100 do redis.call('SET', i, ('x'):rep(1e5)) end", 0)
    assert client.get("/keys/old").body == b"kept"


# ---- The disk ----

def test_what_a_stopped_script_wrote_stays_and_reaches_the_file_together(disk):
    server, client = disk.start(**ON, **ALWAYS)
    redis = Commands(client)
    assert redis("SET", "before", 1) == b"OK"
    client.configure(script_time_limit="200ms")
    script = "for _, k in ipairs(KEYS) do redis.call('SET', k, ('x'):rep(1e5)) end while 1 do end"
    while redis("EXISTS", *"abc") < 3:  # a loaded machine can stop it sooner
        redis("DEL", *"abc")
        size_before = disk.file.stat().st_size
        assert "script-time-limit (200 ms)" in redis.error("EVAL", script, 3, *"abc")
    assert client.stats()["timed_out_scripts"] > 0
    server.kill()
    whole = disk.file.read_bytes()
    server, client = disk.start(**ALWAYS)
    assert Commands(client)("EXISTS", "before", *"abc") == 4
    server.kill()
    disk.file.write_bytes(whole[:size_before + 250_000])
    assert Commands(disk.start(**ALWAYS)[1])("EXISTS", "before", *"abc") == 1


@pytest.mark.parametrize("size", [200, 100_000])
def test_scripts_can_overfill_the_disks_buffer_only_by_their_share(disk, size):
    server, client = disk.start(**ON, appendonly="yes", maxmemory_rss="32mb",
                                maxmemory_scripts="2mb")
    redis = Commands(client)
    script = f"local v = ('x'):rep({size}) for i = 1, 1e9 do redis.call('SET', 'k', v) " \
             "redis.call('INCR', 'writes') end"
    errors = redis.transaction([["EVAL", script, 0]] * 20)
    assert all("on its way to the disk" in error.text for error in errors)
    assert MIB / 2 < int(redis("GET", "writes")) * size < 3 * MIB
    assert redis("EVAL", "return redis.call('SET', 'k', 'again')", 0) == b"OK"
