"""Seeded random commands, good and bad, get the same answers from larder as from Redis.

larder follows Redis 7.0, which Debian 12 has. With a newer one the comparison is looser: see
support/newer_redis.py. For a longer run, set DIFFERENTIAL_SEEDS to a number of seeds."""
import base64
import importlib
import os
import pkgutil
import re
from itertools import islice
from random import Random

import pytest

import differential
from differential import BAD_WORDS, Intact, unordered, unordered_pairs, without_minus_zero
from support.newer_redis import has_changed, unworded
from support.redis_server import Error, RedisServer, is_redis_7_0
from support.waiting import wait_until

FAMILIES = {module.name: importlib.import_module(f"differential.{module.name}")
            for module in pkgutil.iter_modules(differential.__path__)}
VIEWS, MIRRORS = ({name.upper(): function for family in FAMILIES.values()
                   for name, function in getattr(family, table, {}).items()}
                  for table in ("VIEWS", "MIRRORS"))
SEEDS = range(int(os.environ.get("DIFFERENTIAL_SEEDS", 1)))
# A spoiled command must not block for ever, bring a deadline near, change a script's text, or make
# an approximate trim remove something.
NEVER_SPOILED = re.compile(r"B[LRZ][A-Z]+|P?(SETEX|EXPIRE)|EVAL.*|SCRIPT")
DELICATE_WORDS = {"BLOCK", "EX", "PX", "~"}
GROUP = 100
IS_EXACT = is_redis_7_0()


@pytest.fixture
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("r")) as server:
        yield server


def decoded(result, is_whole=True):
    if isinstance(result, list):
        return [decoded(item, False) for item in result]
    if isinstance(result, dict):
        return Error(result["error"])
    if isinstance(result, str):
        return b"OK" if is_whole and result == "OK" else base64.b64decode(result, validate=True)
    return result


def ask(client, commands):
    reply = client.post("/redis/pipeline", commands, {"Upstash-Encoding": "base64"})
    assert reply.status == 200, reply
    return [Error(item["error"]) if "error" in item else decoded(item["result"])
            for item in reply.json]


def alike(result):
    return result if IS_EXACT else unworded(result)


def view(command, result):
    if isinstance(result, Error):
        # larder goes on to name the option at fault. Redis cannot send a line break or a NUL.
        text = re.sub(r"(?s)^(ERR syntax error|.* HELP\.)( The fault is)? near '.*", r"\1",
                      result.text)
        return alike(Error(re.sub(r"[\r\n]", " ", text)))
    return alike(VIEWS.get(str(command[0]).upper(), lambda _, whole: whole)(command, result))


def spoiled(random, command):
    if isinstance(command, Intact):
        return command
    words = [str(word).upper() for word in command]
    if random.random() > 0.05 or NEVER_SPOILED.fullmatch(words[0]) or DELICATE_WORDS & set(words):
        return command
    # The first argument is nearly always a key, and larder has no empty key.
    place = random.randint(min(2, len(command)), len(command))
    added = [random.choice(BAD_WORDS[1:])] * random.randrange(2)
    return command[:place] + added + command[place + random.randrange(2):]


def compare(client, redis, commands):
    ours = ask(client, commands)
    mirrored = []
    for command, result in zip(commands, ours, strict=True):
        mirror = MIRRORS.get(str(command[0]).upper())
        is_mirrored = mirror and not isinstance(result, Error)
        mirrored.append(mirror(command, result) if is_mirrored else (command, result))
    theirs = redis.pipeline([command for command, _ in mirrored])
    for original, (command, result), wanted in zip(commands, mirrored, theirs, strict=True):
        assert view(command, result) == view(command, wanted), repr(original)[:2000]
    return ours


def contents(pipeline):
    """Every key's type, value and whether it has a deadline."""
    readers = {b"string": (["GET"], None),
               b"hash": (["HGETALL"], unordered_pairs),
               b"list": (["LRANGE", 0, -1], None),
               b"set": (["SMEMBERS"], unordered),
               b"zset": (["ZRANGE", 0, -1, "WITHSCORES"], without_minus_zero),
               b"stream": (["XRANGE", "-", "+"], None)}
    keys = sorted(key.decode() for key in pipeline([["KEYS", "*"]])[0])
    found = {}
    for start in range(0, len(keys), GROUP):
        some = keys[start:start + GROUP]
        types = pipeline([["TYPE", key] for key in some])
        ways = [readers[kind] for kind in types]
        values = pipeline([[words[0], key, *words[1:]] for key, (words, _) in zip(some, ways)])
        lasting = [ttl == -1 for ttl in pipeline([["TTL", key] for key in some])]
        for key, kind, (_, order), value, lasts in zip(some, types, ways, values, lasting):
            if kind == b"string" and value.startswith(b"HYLL"):
                value = view(["PFCOUNT"], pipeline([["PFCOUNT", key]])[0])
            found[key] = kind, alike(order(None, value) if order else value), lasts
    return found


def expect_same_contents(client, redis):
    ours, theirs = contents(lambda commands: ask(client, commands)), contents(redis.pipeline)
    assert ours.keys() == theirs.keys()
    for key in ours:
        assert ours[key] == theirs[key], key
    return ours


def mixture(random, weights):
    generators = [FAMILIES[name].commands(Random(random.random())) for name in weights]
    while True:
        command = next(random.choices(generators, list(weights.values()))[0])
        if IS_EXACT:
            yield spoiled(random, command)
        elif not has_changed(command):
            yield command


def play(client, redis, commands, count):
    results = [result for _ in range(count // GROUP)
               for result in compare(client, redis, list(islice(commands, GROUP)))]
    errors = sum(isinstance(result, Error) for result in results)
    assert 0 < errors < len(results) * 0.6


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_answers_as_redis_does(start, redis, family, seed):
    client = start(scripts="yes" if family == "scripts" else None).client()
    others = {name: 1 for name in FAMILIES if name != "scripts"}
    play(client, redis, mixture(Random(seed), {**others, family: 10 * len(FAMILIES)}), 4000)
    assert expect_same_contents(client, redis)


@pytest.mark.parametrize("seed", SEEDS)
def test_all_families_do_so_across_kills_and_snapshots(start, redis, tmp_path, seed):
    commands = mixture(Random(1000 + seed), {name: 1 for name in FAMILIES})
    for life in range(4):
        server = start(dir=tmp_path, appendonly="yes", appendfsync="always",
                       scripts="yes" if "scripts" in FAMILIES else None)
        client = server.client()
        wait_until(lambda: client.get("/readyz").status == 200, what="the data")
        assert bool(expect_same_contents(client, redis)) == (life > 0)
        if "scripts" in FAMILIES:
            compare(client, redis, [["SCRIPT", "FLUSH"]])
        play(client, redis, commands, 1500)
        if life == 1:
            assert client.post("/admin/snapshot").status == 200
        play(client, redis, commands, 1000)
        server.kill()
