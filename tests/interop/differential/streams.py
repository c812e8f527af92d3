"""Streams, groups and pending entries. Ids are explicit, and idle times are either next to nothing
or far more than the test takes."""
from collections import defaultdict

from differential import key, word

HOUR_MS = 3_600_000
GREATEST = 2**64 - 1
# The least and the greatest number of each size that larder keeps.
EDGES = [2**bits + step for bits in (7, 14, 21, 28, 35, 42, 49, 56, 63) for step in (-1, 0)]
BAD_IDS = ["", "x", "1-", "-1", "1-x", "1-2-3", "1.5", "-", "+", "$", ">", "(", "(-", "(1", "1 ",
           "+3", " 3", "03-01", "1-*", "-*", "1-2-*", f"{GREATEST + 1}", f"1-{GREATEST + 1}"]
# None is empty, since a spoiled XGROUP may take the group for its key.
GROUPS = ["g", "g", "g", "g", "g", "g", "g2", "G", "streams"]
CONSUMERS = ["a", "a", "b", "b", "ab", "a\0", "a\0b", "a\1", "", "é", "c" * 128]


class Commands:
    def __init__(self, random):
        self.random = random
        self.newest = defaultdict(int)  # by key, the milliseconds of the last XADD
        self.key = None

    def maybe(self, chance, *words):
        return list(words) if self.random.random() < chance else []

    def one_of(self, *choices):
        return self.random.choice(choices)

    def id(self):
        chance = self.random.random()
        if chance < 0.02:
            return self.one_of(*BAD_IDS)
        if chance < 0.04:
            return self.one_of("0", "0-0", f"{GREATEST}-{GREATEST}", f"{GREATEST}")
        ms = max(self.newest[self.key] + 1 - self.random.randrange(self.one_of(4, 20, 200)), 0)
        return self.one_of(f"{ms}", f"{ms}-0", f"{ms}-0", f"{ms}-1")

    def ids(self):
        return [self.id() for _ in range(self.one_of(1, 1, 2, 5, 12))]

    def interval(self):
        return [self.one_of(extreme, extreme, self.id(), "(" + self.id()) for extreme in "-+"]

    def count(self):
        return self.one_of(-1, 0, 1, 1, 2, 3, 10, 40, 1000)

    def group(self):
        return self.one_of(*GROUPS)

    def consumer(self):
        return self.one_of(*CONSUMERS)

    def idle(self):
        return self.one_of(0, 0, 0, -5, HOUR_MS)

    def new_id(self):
        chance = self.random.random()
        if chance < 0.04:
            return self.one_of(*BAD_IDS, "0-0", "0-*", "1-1")
        if chance < 0.043:
            self.newest[self.key] = min(edge for edge in [*EDGES, GREATEST - 10**6]
                                        if edge > self.newest[self.key] % 2**63)
        self.newest[self.key] += self.one_of(0, 1, 1, 1)
        return f"{self.newest[self.key]}" + self.one_of("-*", "-*", "-*", "-0", "", "-1",
                                                        f"-{self.one_of(*EDGES)}")

    def fields(self):
        names = self.one_of(["f"], ["f"], ["f", "g"], ["f", "f"], None)
        names = names or [word(self.random, 100) for _ in range(self.random.randint(1, 6))]
        return [text for name in names for text in (name, word(self.random))]

    def trimming(self):
        """With ~, Redis trims only whole nodes, so that is asked only where nothing goes."""
        return self.one_of(
            ["MAXLEN", *self.maybe(0.3, "="), self.one_of(0, 5, 50, 150, 150, 400, 400, -1)],
            ["MINID", *self.maybe(0.3, "="), self.id()],
            ["MAXLEN", "~", 10**6, *self.maybe(0.5, "LIMIT", self.count())],
            ["MINID", "~", "0-1", *self.maybe(0.5, "LIMIT", self.count())],
            self.one_of(["LIMIT", self.count()], ["MAXLEN", 5, "LIMIT", self.count()],
                        ["MAXLEN", 5, "MINID", 5]))

    def xadd(self):
        return ["XADD", self.key, *self.maybe(0.05, "NOMKSTREAM"),
                *self.maybe(0.03, *self.trimming()), self.new_id(), *self.fields()]

    def xtrim(self):
        return ["XTRIM", self.key, *self.trimming()]

    def xdel(self):
        return ["XDEL", self.key, *self.ids()]

    def xsetid(self):
        ms = max(self.newest[self.key] + self.one_of(-3, 0, 1), 0)
        return ["XSETID", self.key, f"{ms}-{self.one_of(0, 5)}",
                *self.maybe(0.4, "ENTRIESADDED", self.one_of(-1, 0, 30, 5000)),
                *self.maybe(0.4, "MAXDELETEDID", self.id())]

    def xlen(self):
        return ["XLEN", self.key]

    def xrange(self):
        name, order = self.one_of(("XRANGE", 1), ("XREVRANGE", -1))
        return [name, self.key, *self.interval()[::order], *self.maybe(0.7, "COUNT", self.count())]

    def streams(self, *starts):
        keys = [self.key, *(key(self.random, "stream") for _ in range(self.one_of(0, 0, 1, 3)))]
        return ["STREAMS", *keys, *(self.one_of(self.id(), *starts) for _ in keys)]

    def xread(self):
        if self.random.random() < 0.05:
            return ["XREAD", "BLOCK", self.one_of(1, 1, -1, "x"), *self.streams("$")]
        return ["XREAD", *self.maybe(0.8, "COUNT", self.count()), *self.maybe(0.02, "NOACK"),
                *self.maybe(0.02, "GROUP", "g", "a"), *self.streams("$", self.id())]

    def xreadgroup(self):
        return ["XREADGROUP", *self.maybe(0.98, "GROUP", self.group(), self.consumer()),
                *self.maybe(0.8, "COUNT", self.count()), *self.maybe(0.02, "BLOCK", 1),
                *self.maybe(0.15, "NOACK"), *self.streams(">", ">", ">", ">", "0")]

    def position(self):
        return [self.one_of("$", "0", self.id()),
                *self.maybe(0.3, "ENTRIESREAD", self.one_of(-2, -1, 0, 7, 5000))]

    def xgroup_create(self):
        return ["XGROUP", "CREATE", self.key, self.group(), *self.position(),
                *self.maybe(0.5, "MKSTREAM")]

    def xgroup_other(self):
        name, *rest = self.one_of(["SETID", *self.position()], ["SETID", *self.position()],
                                  ["CREATECONSUMER", self.consumer()],
                                  ["DELCONSUMER", self.consumer()],
                                  ["DELCONSUMER", self.consumer()],
                                  self.one_of(["DESTROY"], ["OTHER"]))
        return ["XGROUP", name, self.key, self.group(), *rest]

    def xack(self):
        return ["XACK", self.key, self.group(), *self.ids()]

    def xpending(self):
        details = [*self.maybe(0.3, "IDLE", self.idle()), *self.interval(), self.count(),
                   *self.maybe(0.4, self.consumer())]
        return ["XPENDING", self.key, self.group(), *self.maybe(0.7, *details)]

    def xclaim(self):
        # Where a spoiled command moves an id into the place of the idle time, the answer would
        # depend on the clock. An id with a dash is refused there.
        first = self.id()
        options = [self.maybe(0.2, "IDLE", self.one_of(0, -HOUR_MS, 2 * HOUR_MS, 10**15)),
                   self.maybe(0.1, "TIME", self.one_of(-1, 0, 1000, 10**15)),
                   self.maybe(0.2, "RETRYCOUNT", self.one_of(-1, 0, 127, 10**12)),
                   self.maybe(0.3, "FORCE"), self.maybe(0.3, "JUSTID"),
                   self.maybe(0.1, "LASTID", self.id())]
        self.random.shuffle(options)
        return ["XCLAIM", self.key, self.group(), self.consumer(), self.idle(),
                first if "-" in first else first + "-0", *self.ids(), *sum(options, [])]

    def xautoclaim(self):
        return ["XAUTOCLAIM", self.key, self.group(), self.consumer(), self.idle(),
                self.one_of("-", "0-0", "(" + self.id(), f"{self.newest[self.key] // 2}-0"),
                *self.maybe(0.7, "COUNT", self.count()), *self.maybe(0.4, "JUSTID")]

    def xinfo(self):
        name, *rest = self.one_of(["STREAM"], ["GROUPS"], ["GROUPS"], ["CONSUMERS", self.group()],
                                  ["STREAM", "FULL", *self.maybe(0.6, "COUNT", self.count())])
        return ["XINFO", name, self.key, *rest]


def commands(random):
    maker = Commands(random)
    weights = {maker.xadd: 36, maker.xtrim: 1, maker.xdel: 2, maker.xsetid: 1, maker.xlen: 1,
               maker.xrange: 5, maker.xread: 4, maker.xreadgroup: 12, maker.xgroup_create: 4,
               maker.xgroup_other: 4, maker.xack: 4, maker.xpending: 6, maker.xclaim: 5,
               maker.xautoclaim: 4, maker.xinfo: 10}
    while True:
        maker.key = key(random, "stream")
        yield random.choices(list(weights), list(weights.values()))[0]()


def without_clock(result):
    """An answer of XINFO's, but for its dates, its idle times and Redis's radix tree."""
    if not isinstance(result, list):
        return result
    if not result or isinstance(result[0], list):
        return [without_clock(item) for item in result]
    kept = []
    for name, value in zip(result[::2], result[1::2], strict=True):
        if name == b"pending" and isinstance(value, list):
            kept.append((name, [row[:-2] + row[-1:] for row in value]))
        elif name in (b"groups", b"consumers"):
            kept.append((name, without_clock(value)))
        else:
            is_compared = name not in (b"idle", b"seen-time") and not name.startswith(b"radix")
            kept.append((name, value if is_compared else type(value)))
    return kept


def pending_by_hours(command, result):
    if len(command) == 3:
        return result
    return [[*row[:2], min(row[2] // HOUR_MS, 3), row[3]] for row in result]


VIEWS = {"XINFO": lambda command, result: without_clock(result), "XPENDING": pending_by_hours}
