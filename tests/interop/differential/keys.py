"""Commands on keys of any type. Deadlines are whole hours away, or at fixed dates after 2100."""
from differential import KINDS, key, unordered

HOUR_MS = 3_600_000
YEAR_2100_MS = 4_102_444_800_000
EVERYTHING = ["COUNT", 100_000]
PATTERN_PARTS = ["*", "*", "*", "?", ":", "s", "t", "ring", "1", "[", "]", "[^", "[!", "-", "\\",
                 "[0-2]", "[s-h]", "[a-]", "odd"]
ODD_KEYS = ["odd[", "odd]", "odd\\", "odd-", "odd!", "odd^", "odd*", "odda"]


def pattern(random):
    parts = random.choices(PATTERN_PARTS, k=random.randrange(5))
    return random.choice(["", "*", "odd"]) + "".join(parts)


def time_for(random, unit_ms, is_date):
    """Nearly always a good one."""
    if random.random() < 0.12:
        too_far = [2**63 - 1] if unit_ms > 1 or not is_date else []
        return random.choice([0, -1, -2**63, "x", "1.5", *too_far, *[1000] * is_date])
    if is_date:
        return (YEAR_2100_MS + random.randrange(8) * 250) // unit_ms
    return random.randint(1, 9) * HOUR_MS // unit_ms


def expire(random, name):
    is_date = random.random() < 0.5
    prefix, unit_ms = random.choice([("", 1000), ("P", 1)])
    # Of two equal durations, the clock would decide which ends later.
    words = ["NX", "XX", "xx", "other", *["GT", "LT"] * 3 * is_date]
    return [prefix + "EXPIRE" + "AT" * is_date, name, time_for(random, unit_ms, is_date),
            *random.choices(words, k=random.choice([0, 0, 1, 1, 2]))]


def scan(random):
    options = [["MATCH", pattern(random)], ["TYPE", random.choice([*KINDS, "ZSET"])],
               ["count", random.choice([5, 5, 5, 0, "x"])]]
    return ["SCAN", random.choice([0] * 8 + ["", "-1", "+3", "x", " 1", 2**64]),
            *sum(random.sample(options, random.randrange(3)), []), *EVERYTHING]


def commands(random):
    while True:
        kind = random.choice([*KINDS, "string", "string"])
        one, other = key(random, kind), key(random, kind)
        yield random.choice([
            ["SET", random.choice([key(random, "string"), *ODD_KEYS]), random.randrange(9)],
            ["SET", key(random, "string"), "text"],
            [random.choice(["DEL", "UNLINK"]), *[one, other][:random.randint(1, 2)]],
            [random.choice(["EXISTS", "TOUCH"]), one, other, one],
            ["TYPE", one],
            [random.choice(["RENAME", "RENAMENX"]), one, other],
            ["COPY", one, other, *random.choice([[], ["REPLACE"], ["replace"], ["DB", 0],
                                                 ["DB", 16], ["DB", 2**40], ["DB"]])],
            expire(random, one),
            expire(random, one),
            ["PERSIST", one],
            [random.choice(["TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"]), one],
            [random.choice(["TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"]), one],
            ["KEYS", pattern(random)],
            scan(random),
            ["RANDOMKEY"],
            ["MEMORY", "USAGE", one, *random.choice([[], [], ["SAMPLES", 0], ["samples", -1]])],
        ])


def hours_left(unit_ms):
    return lambda _, left: left if left < 0 else min(round(left * unit_ms / HOUR_MS), 1000)


def fixed_date(unit_ms):
    return lambda _, date: date if date < 0 or date * unit_ms >= YEAR_2100_MS else "soon"


def whole_scan(command, result):
    is_whole = command[1] == 0 and command[-2:] == EVERYTHING
    return (result[0], sorted(result[1])) if is_whole else len(result)


def is_null(_, result):
    return result is None


VIEWS = {"TTL": hours_left(1000), "PTTL": hours_left(1), "EXPIRETIME": fixed_date(1000),
         "PEXPIRETIME": fixed_date(1), "KEYS": unordered, "SCAN": whole_scan,
         "RANDOMKEY": is_null, "MEMORY": is_null}
