"""What the differential test's generators for hashes, lists, sets and sorted sets share."""
LARGEST = 2 ** 63 - 1


def some(random, make, many=0):
    """A few of what `make` gives. With `many`, now and then that many, which makes a tree."""
    return [make() for _ in range(many if many and random.random() < 0.06
                                  else random.randint(1, 4))]


def flat(pairs):
    return [item for pair in pairs for item in pair]


def options(random, *choices, chance=0.4):
    """Some of these lists of words, in any order."""
    chosen = [words for words in choices if random.random() < chance]
    return flat(random.sample(chosen, len(chosen)))


def index(random):
    reach = random.choice([3, 3, 12, 400])
    return (random.choice([LARGEST, -LARGEST]) if random.random() < 0.03
            else random.randint(-reach, reach))


def count(random):
    return random.choice([0, 1, 1, 2, 3, 5, 40, 150, -1, LARGEST])


def sample_count(random):
    return random.choice([0, 1, 2, 5, 100, 5000, -1, -3, -50, LARGEST, -LARGEST - 1])


def sample_size(command, result):
    """Of random elements, only how many there are, and how many differ where all must."""
    if not isinstance(result, list):
        return result is None
    names = result[::len(command) - 2]
    return len(result), int(command[2]) < 0 or len(set(names))


def scan_arguments(random):
    """Those of a scan that ends in one step, or is refused."""
    pattern = random.choice(["*", "w*", "w?", "*1*", "[^w]*", "w[1-3]?", ""])
    fault = random.choice([["COUNT", 0], ["COUNT", "x"], ["MATCH"], ["TYPE", "hash"]])
    return ["x" if random.random() < 0.05 else 0, "COUNT", 100000,
            *options(random, ["MATCH", pattern]), *options(random, fault, chance=0.1)]
