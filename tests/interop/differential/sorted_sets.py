"""Sorted sets. Ranges by name mean something only where all scores are equal, so they have keys
of their own."""
from differential import Intact, key, unordered_pairs, without_minus_zero, word
from support.collection_arguments import (count, flat, index, options, sample_count, sample_size,
                                          scan_arguments, some)

WITH_SCORES = """ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZPOPMIN
                 ZPOPMAX ZMPOP BZPOPMIN BZPOPMAX BZMPOP ZUNION ZINTER ZDIFF""".split()
VIEWS = {**dict.fromkeys(WITH_SCORES, without_minus_zero), "ZRANDMEMBER": sample_size,
         "ZSCAN": lambda command, result: (
             result[0], unordered_pairs(command, without_minus_zero(command, result[1])))}
ODD_SCORES = ["inf", "-inf", "+inf", "0.1", "-2.5", "1e100", "1e-5", "0x10", "-0", "1700000000123"]


def score(random):
    return random.choice(ODD_SCORES) if random.random() < 0.15 else random.randint(-6, 20)


def score_bound(random):
    """A few would not do as scores."""
    return random.choice(["", "", "("]) + str(random.choice([score(random)] * 20 + ["1e999", ""]))


def members(random, name):
    """A few, or for some keys now and then enough to make a tree."""
    is_large = name.endswith(("0", "1"))
    return some(random, lambda: word(random, random.choice([12, 600]) if is_large else 12),
                250 * is_large)


def limit(random):
    return ["LIMIT", random.choice([0, 0, 1, 3, 50, -1]), count(random)]


def end(random):
    return [random.choice(["MIN", "max"]), *options(random, ["COUNT", count(random)])]


def on_members(random):
    name = key(random, "zset")
    names = members(random, name)
    flags = options(random, ["NX"], ["xx"], ["GT"], ["LT"], ["CH"], chance=0.2)
    pairs = flat((score(random), member) for member in names)
    keys = some(random, lambda: key(random, "zset"))
    return random.choice([
        *[["ZADD", name, *pairs]] * 3,
        *[["ZADD", name, *flags, *pairs]] * 2,
        ["ZADD", name, *flags, "INCR", *pairs[:random.choice([2, 2, 2, 4])]],
        ["ZINCRBY", name, *pairs[:2]],
        ["ZREM", name, *names],
        [random.choice(["ZSCORE", "ZRANK", "ZREVRANK"]), name, names[0]],
        random.choice([["ZMSCORE", name, *names], ["ZCARD", name]]),
        [random.choice(["ZPOPMIN", "ZPOPMAX"]), name, *options(random, [count(random)])],
        ["ZMPOP", len(keys), *keys, *end(random)],
        ["ZRANDMEMBER", name,
         *options(random, [sample_count(random), *options(random, ["WITHSCORES"])], chance=0.8)],
        Intact(["ZSCAN", name, *scan_arguments(random)]),
    ])


def on_ranks_and_scores(random):
    name, target = key(random, "zset"), key(random, "zset", 6)
    ranks = [index(random), index(random)]
    scores = [score_bound(random), score_bound(random)]
    shown = options(random, ["WITHSCORES"])
    rare_limit = options(random, limit(random), chance=0.05)
    by_rank = [*ranks, *options(random, ["REV"]), *rare_limit]
    by_score = [*scores, "BYSCORE", *options(random, ["rev"], limit(random))]
    return random.choice([
        ["ZRANGE", name, *by_rank, *shown],
        ["ZRANGE", name, *by_score, *shown],
        ["ZRANGESTORE", target, name, *random.choice([by_rank, by_score])],
        ["ZREVRANGE", name, *ranks, *shown, *rare_limit],
        [random.choice(["ZRANGEBYSCORE", "ZREVRANGEBYSCORE"]), name, *scores,
         *options(random, ["WITHSCORES"], limit(random))],
        ["ZCOUNT", name, *scores],
        random.choice([["ZREMRANGEBYRANK", name, *ranks], ["ZREMRANGEBYSCORE", name, *scores]]),
    ])


def on_names(random):
    name = "hash:0" if random.random() < 0.03 else f"lexical:{random.randrange(3)}"
    bounds = [random.choice("-+") if random.random() < 0.3 else random.choice("[(") + word(random)
              for _ in range(2)]
    by_name = [*bounds, "BYLEX", *options(random, ["REV"], limit(random))]
    filled = f"lexical:{random.randrange(3)}"
    return random.choice([
        *[Intact(["ZADD", filled, *flat((7, each) for each in members(random, filled))])] * 3,
        ["ZRANGE", name, *by_name, *options(random, ["WITHSCORES"], chance=0.05)],
        Intact(["ZRANGESTORE", "lexical:2", name, *by_name]),
        [random.choice(["ZRANGEBYLEX", "ZREVRANGEBYLEX"]), name, *bounds,
         *options(random, limit(random))],
        [random.choice(["ZLEXCOUNT", "ZLEXCOUNT", "ZREMRANGEBYLEX"]), name, *bounds],
    ])


def on_several_keys(random):
    keys = some(random, lambda: key(random, random.choice(["zset"] * 3 + ["set"]), 6), 12)
    operation = random.choice(["ZUNION", "ZINTER", "ZDIFF"])
    scoring = options(random, ["WEIGHTS", *(score(random) for _ in keys)],
                      ["AGGREGATE", random.choice(["SUM", "min", "MAX"])],
                      chance=0.03 if operation == "ZDIFF" else 0.5)
    shown = options(random, ["WITHSCORES"], chance=0.8)
    return random.choice([
        *[[operation, len(keys), *keys, *scoring, *shown]] * 2,
        [operation + "STORE", key(random, "zset", 6), len(keys), *keys, *scoring],
        ["ZINTERCARD", len(keys), *keys, *options(random, ["LIMIT", count(random)])],
    ])


def blocking_command(random):
    timeout = random.choice(["0.01"] * 6 + ["-1", "x"])
    keys = [key(random, "zset"), "zset:ready"]
    return random.choice([[random.choice(["BZPOPMIN", "BZPOPMAX"]), *keys, timeout],
                          ["BZMPOP", timeout, 2, *keys, *end(random)]])


def commands(random):
    kinds = [on_members] * 4 + [on_ranks_and_scores] * 2 + [on_names, on_several_keys]
    while True:
        if random.random() < 0.02:
            yield Intact(["ZADD", "zset:ready", score(random), word(random)])
            yield blocking_command(random)
        yield random.choice(kinds)(random)
