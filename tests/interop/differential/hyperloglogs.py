"""Commands on HyperLogLogs, sparse and dense. They have keys that no other family reads, since
their bytes may differ: only Redis notes a count in them."""
from differential import key, word


def sketch(random):
    return "sketch:text" if random.random() < 0.03 else f"sketch:{random.randrange(6)}"


def sources(random, least):
    return [sketch(random) if random.random() < 0.9 else key(random, "hyperloglog")
            for _ in range(random.randint(least, 3))]


def commands(random):
    yield ["SET", "sketch:text", "no sketch"]
    while True:
        count = random.choice([0, 1, 1, 1, 1, 3, 3, 20, 20, 500])
        kind = random.randrange(13)
        if kind < 6:
            yield ["PFADD", sketch(random), *(random.randrange(50_000) for _ in range(count))]
        elif kind < 8:
            yield ["PFADD", sketch(random), word(random, 100)]
        else:
            yield random.choice([
                ["PFCOUNT", sketch(random)],
                ["PFCOUNT", sketch(random)],
                ["PFCOUNT", *sources(random, 1)],
                ["PFMERGE", sketch(random), *sources(random, 0)],
                ["DEL", f"sketch:{random.randrange(4)}"],
            ])
