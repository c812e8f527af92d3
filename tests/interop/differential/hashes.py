"""Hashes. Each key's number decides whether it stays packed, or grows to be a tree."""
from differential import Intact, key, unordered, unordered_pairs, word
from support.collection_arguments import (LARGEST, flat, options, sample_count, sample_size,
                                          scan_arguments, some)

VIEWS = {"HGETALL": unordered_pairs, "HKEYS": unordered, "HVALS": unordered,
         "HRANDFIELD": sample_size,
         "HSCAN": lambda command, result: (result[0], unordered_pairs(command, result[1]))}


def command(random):
    name = key(random, "hash")
    is_large = name.endswith(("0", "1"))

    def field():
        return word(random, random.choice([12, 600]) if is_large else 12)

    pairs = flat(some(random, lambda: (field(), word(random)), 200 * is_large))
    return random.choice([
        ["HSET", name, *pairs],
        ["HSET", name, *pairs],
        ["HMSET", name, *pairs],
        ["HSETNX", name, field(), word(random)],
        ["HDEL", name, *some(random, field, 300)],
        [random.choice(["HGET", "HEXISTS", "HSTRLEN"]), name, field()],
        ["HMGET", name, *some(random, field)],
        [random.choice(["HGETALL", "HKEYS", "HVALS", "HLEN"]), name],
        ["HINCRBY", name, field(), random.choice([0, 1, -7, LARGEST, -LARGEST - 1])],
        ["HINCRBYFLOAT", name, field(), random.choice(["0.1", "-2.5", "3", "1e3", "inf", "1e30"])],
        ["HRANDFIELD", name,
         *options(random, [sample_count(random), *options(random, ["WITHVALUES"])], chance=0.8)],
        Intact(["HSCAN", name, *scan_arguments(random)]),
    ])


def commands(random):
    while True:
        yield command(random)
