"""docs/examples/recipes, as programs and as modules."""
import importlib
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date

import pytest
import requests

from support.connections import clients_of
from support.server import ROOT
from support.waiting import wait_until

RECIPES = ROOT / "docs/examples/recipes"
SAMPLES = re.findall(r"^\$ python3 (\w+\.py)\n(.*?)```", (ROOT / "docs/recipes.md").read_text(),
                     re.MULTILINE | re.DOTALL)


@pytest.fixture
def server(start):
    return start(token="secret")


@pytest.fixture
def recipe(server, monkeypatch):
    """Imports a recipe, with the environment pointing at the server."""
    monkeypatch.setenv("CACHE_URL", server.url)
    monkeypatch.setenv("CACHE_TOKEN", server.token)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(RECIPES)
    return importlib.import_module


@pytest.fixture
def cache(recipe):
    return recipe("cache").Cache()


def expire(client, key):
    assert client.put(f"/ttl/{key}?ttl=1ms").status == 204
    wait_until(lambda: client.head(f"/keys/{key}").status == 404)


@pytest.mark.parametrize("name", ["session.py", "rate_limit.py", "lock.py", "invalidate.py",
                                  "leaderboard.py", "work_queue.py", "visitors.py", "feed.py"])
def test_a_recipe_prints_what_the_manual_shows(recipe, name):
    output = subprocess.check_output([sys.executable, "-B", RECIPES / name], text=True, timeout=60)
    assert re.sub(r"after \d\d s", "after 60 s", output) == dict(SAMPLES)[name]


def test_cache_aside_hits_invalidates_and_outlives_the_cache(recipe, server):
    with subprocess.Popen([sys.executable, "-B", RECIPES / "cache_aside.py", "0"], text=True,
                          stdout=subprocess.PIPE) as service, requests.Session() as browser:
        try:
            browser.trust_env = False
            url = service.stdout.readline().strip() + "/prices/tea"

            def price():
                reply = browser.get(url, timeout=30)
                return reply.json()["cents"], reply.headers["X-Cache"]

            assert [price(), price()] == [(300, "miss"), (300, "hit")]
            browser.put(url, "350", timeout=30)
            assert [price(), price()] == [(350, "miss"), (350, "hit")]
            server.stop()
            assert browser.put(url, "400", timeout=30).status_code == 204
            assert price() == (400, "miss")
        finally:
            service.kill()


def test_a_session_slides_and_once_ended_stays_so(recipe, cache, client):
    session = recipe("session")
    visitor = session.begin(cache, {"user": 1})
    client.put(f"/ttl/session:{visitor}?ttl=5m")
    assert session.load(cache, visitor) == {"user": 1}
    assert client.fetch(f"/ttl/session:{visitor}")["ttl_ms"] > 25 * 60_000
    expire(client, f"session:{visitor}")
    assert not session.save(cache, visitor, {"user": 1})
    assert session.load(cache, visitor) is None


def test_the_rate_limit_is_exact_under_concurrency_and_ends_with_its_window(recipe, client):
    limiter, Cache = recipe("rate_limit"), recipe("cache").Cache

    def request(caller):
        return limiter.seconds_to_wait(Cache(), caller, limit=10, window="1h")

    with ThreadPoolExecutor(8) as pool:
        waits = list(pool.map(request, 40 * ["one"]))
    assert waits.count(0) == 10 and all(3000 < wait <= 3600 for wait in waits if wait)
    assert request("another") == 0
    expire(client, "rate:one")
    assert request("one") == 0


def test_the_lock_admits_one_at_a_time(recipe, client):
    Lock, Cache = recipe("lock").Lock, recipe("cache").Cache

    def add_one(_):
        cache = Cache()
        lock = Lock(cache, "total", lease="10m")
        wait_until(lock.acquire)
        total = int(cache.call("GET", "/keys/", "total").text)
        cache.call("PUT", "/keys/", "total", body=b"%d" % (total + 1))
        return lock.release()

    client.put("/keys/total", "0")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(add_one, range(20)))
    assert client.get("/keys/total").body == b"20"


def test_a_holder_whose_lease_ran_out_cannot_disturb_the_next(recipe, cache, client):
    late, successor = (recipe("lock").Lock(cache, "job", lease="10m") for _ in range(2))
    assert late.acquire() and not successor.release()
    expire(client, "lock:job")
    assert not late.extend()
    assert successor.acquire()
    assert not late.extend() and not late.release()
    assert successor.extend() and successor.release()


def test_invalidation_spares_a_user_with_a_longer_number(recipe, cache, client):
    invalidate = recipe("invalidate")
    for user, name in [(4, "a"), (4, "b/c"), (42, "a")]:
        invalidate.remember(cache, user, name, b"value")
    assert invalidate.forget(cache, 4) == 2
    assert client.fetch("/keys")["keys"] == ["user:42:a"]


def test_the_leaderboard_loses_no_points_under_concurrency(recipe, cache):
    board, Cache = recipe("leaderboard"), recipe("cache").Cache
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: board.award(Cache(), "b", f"p{number}", number),
                      5 * list(range(1, 9))))
    assert board.leaders(cache, "b", 3) == [("p8", 40), ("p7", 35), ("p6", 30)]
    assert [board.place_of(cache, "b", player) for player in ("p8", "p1", "p9")] == [1, 8, None]


def test_workers_share_the_jobs_and_do_each_once(recipe, cache):
    queue, Cache = recipe("work_queue"), recipe("cache").Cache

    def work(name):
        worker, done = queue.Worker(Cache(), "q", name, lease_ms=3_600_000), []
        while job := worker.take(wait_ms=1):
            done.append(int(job.text))
            worker.finish(job)
        return done

    for number in range(30):
        queue.submit(cache, "q", str(number))
    with ThreadPoolExecutor(3) as pool:
        assert sorted(sum(pool.map(work, "abc"), [])) == list(range(30))
    assert cache.command("XLEN", "queue:q") == 0


def test_a_job_goes_to_another_worker_only_when_its_lease_has_run_out(recipe, cache):
    queue = recipe("work_queue")
    first, second = (queue.Worker(cache, "q", name, lease_ms=3_600_000) for name in "ab")
    queue.submit(cache, "q", "job")
    job = first.take()
    assert job.text == "job" and second.take(wait_ms=1) is None
    second.lease_ms = 1
    assert wait_until(lambda: second.take(wait_ms=1)) == job
    second.finish(job)
    assert cache.command("XPENDING", "queue:q", "workers")[0] == 0


def test_visitors_are_counted_closely_in_little_memory(recipe, cache, client):
    visitors = recipe("visitors")
    monday, tuesday = date(2030, 1, 7), date(2030, 1, 8)
    visitors.record(cache, "s", monday, *map(str, range(20_000)))
    visitors.record(cache, "s", tuesday, *map(str, range(10_000, 30_000)))
    assert visitors.count(cache, "s", tuesday) == pytest.approx(20_000, rel=0.04)
    assert visitors.count(cache, "s", tuesday, days=7) == pytest.approx(30_000, rel=0.04)
    meta = client.fetch("/meta/visitors:%7Bs%7D:2030-01-07")
    assert meta["size"] < 13 * 1024 and meta["ttl_ms"] > 89 * 86_400_000


def test_a_feed_resumes_with_no_gap_and_tells_of_trimming(recipe, cache, client, monkeypatch):
    feed, Cache = recipe("feed"), recipe("cache").Cache
    monkeypatch.setattr(feed, "RETRY_SECONDS", 0)

    def read(events, count):
        return [data["fields"]["text"] if kind == "message" else kind
                for _, (kind, data) in zip(range(count), events)]

    reader = feed.Reader(Cache(), "f")
    with closing(reader.events()) as events:
        feed.post(cache, "f", "one")
        assert read(events, 1) == ["one"]
        follower, = [row for row in clients_of(client) if row["state"] == "streaming"]
        assert client.delete(f"/admin/clients/{follower['id']}").status == 204
        for text in "two", "three\nlines\u2028":
            feed.post(cache, "f", text)
        assert read(events, 2) == ["two", "three\nlines\u2028"]
    for text in "lost", "kept":
        feed.post(cache, "f", text, kept=1)
    with closing(feed.Reader(Cache(), "f", reader.last_id).events()) as events:
        assert read(events, 2) == ["trimmed", "kept"]
