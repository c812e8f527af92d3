"""Sets. What SPOP takes from larder is removed from Redis by name."""
from differential import Intact, key, unordered, word
from support.collection_arguments import (count, options, sample_count, sample_size,
                                          scan_arguments, some)


def removal(command, result):
    members = [result] if isinstance(result, bytes) else result
    if not members:
        return command, result
    return ["SREM", command[1], *(member.decode() for member in members)], len(members)


VIEWS = {"SMEMBERS": unordered, "SUNION": unordered, "SINTER": unordered, "SDIFF": unordered,
         "SRANDMEMBER": sample_size,
         "SSCAN": lambda command, result: (result[0], sorted(result[1]))}
MIRRORS = {"SPOP": removal}


def command(random):
    name = key(random, "set", 8)
    is_large = name.endswith(("0", "1"))

    def member():
        return word(random, random.choice([12, 600]) if is_large else 12)

    keys = some(random, lambda: key(random, "set", 8), 12)
    operation = random.choice(["SUNION", "SINTER", "SDIFF"])
    return random.choice([
        *[["SADD", name, *some(random, member, 300 * is_large)]] * 4,
        ["SREM", name, *some(random, member, 300)],
        [random.choice(["SCARD", "SMEMBERS"]), name],
        ["SISMEMBER", name, member()],
        ["SMISMEMBER", name, *some(random, member)],
        ["SMOVE", name, keys[0], member()],
        ["SPOP", name, *options(random, [count(random)])],
        ["SRANDMEMBER", name, *options(random, [sample_count(random)], chance=0.8)],
        Intact(["SSCAN", name, *scan_arguments(random)]),
        [operation, *keys],
        [operation + "STORE", key(random, "set", 3), *keys],
        ["SINTERCARD", len(keys), *keys, *options(random, ["LIMIT", count(random)])],
    ])


def commands(random):
    while True:
        yield command(random)
