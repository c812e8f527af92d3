"""Commands on strings, some long enough to be patched where they lie."""
from differential import key, word
from differential.keys import time_for

TIMES = [("EX", 1000, False), ("px", 1, False), ("EXAT", 1000, True), ("PXAT", 1, True)]
INTEGERS = [0, 1, -1, 7, -300, 10**12, 2**63 - 1, -2**63, 2**63 - 5]
FLOATS = ["0.1", "-2.5", "3", "1e3", "1e-20", "5.0e30", ".5", "0x10", "inf", "1e5000", "1 "]


def value(random):
    return random.choice([word(random), word(random), random.choice(INTEGERS),
                          random.randrange(100), random.choice(FLOATS)])


def options(random, words):
    chosen = []
    for _ in range(random.choice([0, 1, 1, 2, 2, 3])):
        name, unit_ms, is_date = random.choice(TIMES)
        chosen += random.choice([[name, time_for(random, unit_ms, is_date)], [random.choice(words)],
                                 [random.choice(words)]])
    return chosen


def place(random):
    return random.choice([random.randint(-12, 12)] * 5 + [random.randint(-6000, 6000), 2**62])


def commands(random):
    while True:
        name = key(random, "string")
        # A value that a spoiled command shifts into a key's place must be a valid key.
        pairs = [part for _ in range(random.randint(1, 3))
                 for part in (key(random, "string", 8), word(random) or "v")]
        yield random.choice([
            ["SET", name, value(random)],
            ["SET", name, value(random), *options(random, ["NX", "xx", "GET", "KEEPTTL"])],
            ["SET", name, value(random), *options(random, ["nx", "XX", "get", "PERSIST"])],
            ["GET", name],
            ["GETEX", name, *options(random, ["PERSIST", "persist", "persist", "KEEPTTL"])],
            ["GETDEL", key(random, "string", 8)],
            [random.choice(["GETSET", "SETNX"]), name, value(random)],
            ["SETEX", name, time_for(random, 1000, False), value(random)],
            ["PSETEX", name, time_for(random, 1, False), value(random)],
            ["MGET", *pairs[::2], name],
            [random.choice(["MSET", "MSETNX"]), *pairs],
            ["APPEND", name, value(random)],
            ["STRLEN", name],
            [random.choice(["GETRANGE", "SUBSTR"]), name, place(random), place(random)],
            ["SETRANGE", name, place(random), word(random)],
            [random.choice(["INCR", "DECR"]), name],
            [random.choice(["INCRBY", "DECRBY"]), name, random.choice(INTEGERS)],
            ["INCRBYFLOAT", name, random.choice(FLOATS)],
            [random.choice(["TTL", "PEXPIRETIME"]), name],
        ])
