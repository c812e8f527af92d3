"""SIGKILL at seeded points during writes, snapshots and rewrites, against a model.

Each writer has keys of its own and one request under way, so its keys must come back as they were
after one of its requests: never in between, and no earlier than what the server had promised.
For a longer run, set CRASH_SEEDS to a number above 1."""
import http.client
import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.disk import ALWAYS
from support.documents import documents, put_all, wait_until_compressed
from support.waiting import wait_until

BALLAST = 5000  # keeps a snapshot busy for several slices
HOUR = 3600
MOST_REQUESTS = 5000
GONE = (ConnectionError, http.client.HTTPException)

# Where to die, and at most how many such calls go by first. None is any moment, from outside.
SNAPSHOT_POINTS = [(None, 40), ("pwrite:draft", 30), ("fdatasync:draft", 4), ("renameat", 2),
                   ("fsync", 2)]
LOG_POINTS = [*SNAPSHOT_POINTS, ("pwrite:data", 40)]


class Writer:
    """A state maps each key to its value, content type and hours to live."""

    def __init__(self, name, seed):
        self.random = random.Random(f"{name} {seed}")
        self.keys = [f"{name}:{number}" for number in range(12)]
        self.states = [{}]
        self.acknowledged = 0
        self.saved = 0

    def entry(self):
        size = self.random.choice([0, 10, 10, 300, 300, 3000, 3000, 70_000])
        return (self.random.randbytes(size // 2).hex(), self.random.choice(["text/plain", "a/b"]),
                self.random.choice([None, 1, 2]))

    def change(self, state):
        """Changes the state, and returns the request that does the same."""
        key, *others = self.random.sample(self.keys, 5)
        kind = self.random.choice(["put", "put", "batch", "batch", "delete", "deletes", "ttl"])
        if kind == "batch":
            state.update(batch := {key: self.entry() for key in others})
            return "POST", "/batch/put", {"items": [
                {"key": key, "value": value, "content_type": label, "ttl": hours and hours * HOUR}
                for key, (value, label, hours) in batch.items()]}
        if kind == "deletes":
            for key in others:
                state.pop(key, None)
            return "POST", "/batch/delete", {"keys": others}
        if kind == "delete":
            state.pop(key, None)
            return "DELETE", f"/keys/{key}"
        if kind == "ttl" and key in state:
            hours = self.random.choice([None, 3, 4])
            state[key] = (*state[key][:2], hours)
            return ("PUT", f"/ttl/{key}?ttl={hours}h") if hours else ("DELETE", f"/ttl/{key}")
        value, label, hours = state[key] = self.entry()
        ttl = hours * HOUR if hours else "none"
        return "PUT", f"/keys/{key}?ttl={ttl}", value, {"Content-Type": label}

    def write_until_killed(self, client):
        with pytest.raises(GONE):
            for _ in range(MOST_REQUESTS):
                self.states.append(dict(self.states[-1]))
                reply = client.call(*self.change(self.states[-1]))
                assert reply.status < 300, reply
                self.acknowledged += 1

    def check(self, client, least):
        items = client.post("/batch/get", {"keys": self.keys}).json["items"]
        found = {item["key"]: (item["value"], item["content_type"],
                               item["ttl_ms"] and round(item["ttl_ms"] / 1000 / HOUR))
                 for item in items if item}
        matches = [number for number, state in enumerate(self.states) if state == found]
        assert matches, "the keys are as they never were"
        assert matches[-1] >= least, "a promised write is lost"
        self.states, self.acknowledged, self.saved = [found], 0, 0


def save_until_killed(client, writers):
    with pytest.raises(GONE):
        for _ in range(MOST_REQUESTS):
            counts = [writer.acknowledged for writer in writers]
            assert client.post("/admin/snapshot").status == 200
            for writer, count in zip(writers, counts):
                writer.saved = count
            time.sleep(0.005)


def run_until_killed(disk, server, writers, point, nth, asks_for_snapshots):
    with ThreadPoolExecutor(len(writers) + 1) as pool:
        jobs = [pool.submit(writer.write_until_killed, server.client()) for writer in writers]
        if asks_for_snapshots:
            jobs.append(pool.submit(save_until_killed, server.client(), writers))
        try:
            wait_until(lambda: writers[0].acknowledged >= (3 if point else nth) or jobs[0].done())
            if point:
                disk.rule(point, "kill", nth)
                assert server.process.wait(30) == -signal.SIGKILL, server.log()
            else:
                assert server.process.poll() is None, server.log()
        finally:
            server.kill()
            disk.mend()
        for job in jobs:
            job.result()


@pytest.mark.parametrize("settings, points, asks_for_snapshots", [
    (ALWAYS, [*LOG_POINTS, ("fdatasync:data", 40)], False),
    (ALWAYS, [*LOG_POINTS, ("fdatasync:data", 40)], True),
    ({"appendonly": "yes"}, LOG_POINTS, False),
    ({}, SNAPSHOT_POINTS, True),
    ({**ALWAYS, "compression": "yes"}, [*LOG_POINTS, ("fdatasync:data", 40)], True)],
    ids=["always", "always-with-snapshots", "everysec", "snapshots", "compressed"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("CRASH_SEEDS", 1))))
def test_a_crash_keeps_whole_requests_and_every_promise(disk, settings, points, asks_for_snapshots,
                                                        seed):
    seeded = random.Random(f"{seed} {len(points)} {asks_for_snapshots}")
    settings = {**settings, "auto_aof_rewrite_min_size": "1kb", "auto_aof_rewrite_percentage": 30}
    writers = [Writer(name, seed) for name in "abc"]
    server, client = disk.start(**settings)
    if "compression" in settings:
        put_all(client, documents(BALLAST))
        wait_until_compressed(client, BALLAST)
    else:
        client.fill(BALLAST, 100)
    assert client.post("/admin/snapshot").status == 200
    for point, most in points:
        run_until_killed(disk, server, writers, point, seeded.randint(1, most), asks_for_snapshots)
        disk.cut_power(seeded)
        server, client = disk.start(**settings)
        for writer in writers:
            writer.check(client, writer.acknowledged if "appendfsync" in settings else writer.saved)
        assert client.stats()["keys"] == BALLAST + sum(len(writer.states[0]) for writer in writers)
