"""A work queue in a stream. A job that its worker does not finish in time goes to another."""
from typing import NamedTuple

from cache import Cache, CommandError

GROUP = "workers"


class Job(NamedTuple):
    id: str
    text: str


def submit(cache: Cache, queue: str, text: str) -> None:
    cache.command("XADD", f"queue:{queue}", "*", "text", text)


class Worker:
    def __init__(self, cache: Cache, queue: str, name: str, lease_ms: int = 30_000) -> None:
        self.cache = cache
        self.key = f"queue:{queue}"
        self.name = name
        self.lease_ms = lease_ms
        self.cursor = "0"  # how far it has looked through the unfinished jobs
        try:
            cache.command("XGROUP", "CREATE", self.key, GROUP, 0, "MKSTREAM")
        except CommandError as error:
            if not str(error).startswith("BUSYGROUP"):  # another worker was first
                raise

    def take(self, wait_ms: int = 5000) -> Job | None:
        """A job whose lease has run out, or else a new one. None if none came in time."""
        self.cursor, entries, _ = self.cache.command("XAUTOCLAIM", self.key, GROUP, self.name,
                                                     self.lease_ms, self.cursor, "COUNT", 1)
        if not entries:
            streams = self.cache.command("XREADGROUP", "GROUP", GROUP, self.name, "COUNT", 1,
                                         "BLOCK", wait_ms, "STREAMS", self.key, ">")
            if not streams:
                return None
            [(_, entries)] = streams
        [(job_id, (_, text))] = entries
        return Job(job_id, text)

    def finish(self, job: Job) -> None:
        self.cache.transaction(["XACK", self.key, GROUP, job.id], ["XDEL", self.key, job.id])


if __name__ == "__main__":
    cache = Cache()
    for text in ["resize photo 1", "resize photo 2"]:
        submit(cache, "demo", text)
    if lost := Worker(cache, "demo", "first").take():
        print("first takes, and never finishes:", lost.text)
    second = Worker(cache, "demo", "second", lease_ms=0)  # so that the demo need not wait
    while job := second.take(wait_ms=100):
        print("second finishes:", job.text)
        second.finish(job)
    cache.command("DEL", "queue:demo")
