"""Random commands for test_differential.py: one module for each family. A module has

    commands(random)   yields commands for ever. Each is a list of strings and numbers.
    VIEWS              optional: by a command's name, view(command, result) gives what must be the
                       same on both servers, where that is less than the whole result. Strings in
                       a result are bytes. A view is never given an error.
    MIRRORS            optional: by name, for a write that chooses at random.
                       mirror(command, result) is given larder's result, and returns a command that
                       does the same to Redis, and the result that Redis must give to that.

No key may expire during the test: use times that have passed, or are at least an hour away.
The test spoils some commands itself, by dropping, adding or replacing an argument.
"""
KINDS = ["string", "bitmap", "hyperloglog", "hash", "list", "set", "zset", "stream"]
BAD_WORDS = ["", "x", "-1", "0", "1.5", "nan", "-inf", "+1", " 1", "01", "(", "[", "nx", "count",
             "9223372036854775808", "-9223372036854775809"]


def key(random, kind, count=4):
    """One of a few keys for this kind, now and then another kind's, or one that is missing."""
    chance = random.random()
    if chance < 0.04:
        return f"{random.choice(KINDS)}:{random.randrange(count)}"
    return f"missing:{random.randrange(1000)}" if chance < 0.06 else (
        f"{kind}:{random.randrange(count)}")


def word(random, variety=40):
    """One of so many names or values. A few are empty, long, numbers or not ASCII."""
    number = random.randrange(variety)
    if number == 1:
        return ""
    if number % 5 == 0:
        return str(number - 20)
    return f"w{number}" + {7: "é\n\"\0", 13: "." * 300, 23: "-" * 1500}.get(number % 37, "")


def unordered(command, result):
    return sorted(result, key=repr) if isinstance(result, list) else result


def unordered_pairs(command, result):
    return sorted(zip(result[::2], result[1::2], strict=True))


def without_minus_zero(command, result):
    """larder keeps a score of minus zero as zero."""
    if isinstance(result, list):
        return [without_minus_zero(command, item) for item in result]
    return b"0" if result == b"-0" else result


class Intact(list):
    """A command that the test must not spoil, since Redis leaves open what would follow."""
