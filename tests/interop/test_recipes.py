"""docs/examples/recipes, as programs and as modules."""
import importlib
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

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


@pytest.mark.parametrize("name", ["session.py", "rate_limit.py", "lock.py", "invalidate.py"])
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
