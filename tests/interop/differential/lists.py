"""Lists. A command that can block is nearly always given something to take."""
from differential import key, word
from support.collection_arguments import count, index, options, some


def end(random):
    return random.choice(["LEFT", "right"])


def command(random):
    name, other = key(random, "list"), key(random, "list")
    variety = random.choice([2, 6, 40])
    value = word(random, variety)
    values = some(random, lambda: word(random, variety), 200 * name.endswith(("0", "1")))
    keys = some(random, lambda: key(random, "list"))
    return random.choice([
        *[[random.choice(["LPUSH", "RPUSH"]), name, *values]] * 4,
        [random.choice(["LPUSHX", "RPUSHX"]), name, *values],
        [random.choice(["LPOP", "RPOP"]), name, *options(random, [count(random)])],
        ["LMPOP", len(keys), *keys, end(random), *options(random, ["COUNT", count(random)])],
        random.choice([["LMOVE", name, other, end(random), end(random)],
                       ["RPOPLPUSH", name, other]]),
        ["LRANGE", name, index(random), index(random)],
        random.choice([["LINDEX", name, index(random)], ["LLEN", name]]),
        ["LSET", name, index(random), value],
        ["LINSERT", name, random.choice(["BEFORE", "after"]), value, word(random)],
        ["LPOS", name, value, *options(random, ["RANK", index(random)], ["COUNT", count(random)],
                                       ["MAXLEN", count(random)])],
        ["LREM", name, index(random), value],
        ["LTRIM", name, *random.choice([(index(random), index(random)), (1, -2), (0, 300)])],
    ])


def blocking_command(random):
    timeout = random.choice(["0.01"] * 6 + ["-1", "x", ""])
    keys = [key(random, "list"), "list:ready"]
    return random.choice([
        [random.choice(["BLPOP", "BRPOP"]), *keys, timeout],
        ["BLMPOP", timeout, 2, *keys, end(random), *options(random, ["COUNT", count(random)])],
        ["BLMOVE", "list:ready", keys[0], end(random), end(random), timeout],
        ["BRPOPLPUSH", "list:ready", keys[0], timeout],
    ])


def commands(random):
    while True:
        if random.random() < 0.06:
            yield ["RPUSH", "list:ready", word(random), word(random)]
            yield blocking_command(random)
        yield command(random)
