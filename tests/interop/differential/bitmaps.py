"""Commands on bitmaps, from empty ones to some that are patched where they lie."""
from differential import key, word


def offset(random):
    return random.randrange(random.choice([16, 200, 200, 200, 50_000])) if (
        random.random() < 0.97) else random.choice([-1, 2**32, "#1"])


def bounds(random, count):
    reach = random.choice([4, 30, 250, 7000])
    return [random.randint(-reach, reach), random.randint(-reach, reach),
            random.choice(["BYTE", "BIT", "bit"])][:count]


def operation(random, verbs):
    verb = random.choice(verbs)
    if verb == "OVERFLOW":
        return [verb, random.choice(["WRAP", "SAT", "sat", "FAIL"])]
    width = random.choice([1, 2, 5, 8, 16, 31, 57, 63, random.randint(1, 64)])
    place = random.choice([offset(random), f"#{random.randrange(9)}"])
    # Redis takes the lowest of all numbers for one that is too high for a narrower field.
    lowest = -2**63 if verb == "INCRBY" or width == 64 else -2**62
    number = random.choice([random.randint(-3, 3), random.randint(-300, 300), lowest, 2**63 - 1,
                            random.randint(-2**62, 2**62), min(2**(width - 1), 2**62)])
    return [verb, f"{random.choice('iu')}{width}", place, *[number] * (verb != "GET")]


def operations(random, verbs):
    return [part for _ in range(random.randrange(6)) for part in operation(random, verbs)]


def commands(random):
    while True:
        name = key(random, "bitmap")
        sources = [key(random, "bitmap") for _ in range(random.choice([1, 1, 2, 3]))]
        yield random.choice([
            ["SETBIT", name, offset(random), random.randrange(2)],
            ["SETBIT", name, offset(random), 1],
            ["GETBIT", name, offset(random)],
            ["BITCOUNT", name, *bounds(random, random.choice([0, 1, 2, 2, 3, 3, 3]))],
            ["BITPOS", name, random.randrange(2), *bounds(random, random.randrange(4))],
            ["BITPOS", name, random.randrange(2), *bounds(random, random.randrange(4))],
            ["BITOP", random.choice(["AND", "or", "XOR", "NOT"]), name, *sources],
            ["BITFIELD", name, *operations(random, ["GET", "SET", "INCRBY", "OVERFLOW"])],
            ["BITFIELD", name, *operations(random, ["SET", "INCRBY", "OVERFLOW"])],
            ["BITFIELD_RO", name, *operations(random, ["GET"] * 8 + ["OVERFLOW", "SET"])],
            ["SET", name, word(random)],
            ["GET", name],
        ])
