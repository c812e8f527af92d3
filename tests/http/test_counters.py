"""/incr/{key}."""
from concurrent.futures import ThreadPoolExecutor

import pytest

LARGEST = 2**63 - 1
SMALLEST = -2**63


def test_a_counter_starts_at_zero_and_is_an_ordinary_value(cache):
    sums = [cache.post(f"/incr/a{query}").json["value"]
            for query in ["", "?by=10", "?by=+5", "?by=0", "?by=-20"]]
    assert sums == [1, 11, 16, 16, -4]
    reply = cache.get("/keys/a")
    assert (reply.body, reply.headers["Content-Type"]) == (b"-4", "text/plain")


def test_a_stored_number_is_counted_on_and_keeps_its_type(cache):
    cache.put("/keys/a", "41", {"Content-Type": "application/json"})
    assert cache.post("/incr/a").json == {"value": 42}
    assert cache.get("/keys/a").headers["Content-Type"] == "application/json"


def test_the_ttl_applies_only_when_the_counter_is_created(cache):
    cache.post("/incr/a?ttl=60")
    cache.post("/incr/a?ttl=1h")
    cache.post("/incr/a")
    assert 0 < cache.fetch("/ttl/a")["ttl_ms"] <= 60_000
    cache.post("/incr/b")
    cache.post("/incr/b?ttl=60")
    assert cache.fetch("/ttl/b")["ttl_ms"] is None


def test_a_counter_for_a_window_that_has_passed_is_not_kept(cache):
    assert [cache.post("/incr/a?expires_at=1").json["value"] for _ in range(2)] == [1, 1]
    assert cache.get("/keys/a").status == 404


@pytest.mark.parametrize("limit, step", [(LARGEST, 1), (SMALLEST, -1)])
def test_a_counter_reaches_its_limit_and_does_not_wrap(cache, limit, step):
    assert cache.post(f"/incr/a?by={limit}").json == {"value": limit}
    assert cache.post(f"/incr/a?by={step}").problem == (409, "integer_overflow")
    assert cache.get("/keys/a").body == str(limit).encode()


@pytest.mark.parametrize("value", ["", "abc", "1.0", " 1", "1\n", "007", "+1", "-0", "1\0",
                                   str(LARGEST + 1), "1" * 100])
def test_a_value_that_is_not_an_integer_is_left_alone(cache, value):
    cache.put("/keys/a", value)
    assert cache.post("/incr/a").problem == (409, "not_an_integer")
    assert cache.get("/keys/a").body == value.encode()


@pytest.mark.parametrize("step", ["", "1.5", "one", "--1", LARGEST + 1, SMALLEST - 1])
def test_a_bad_step_is_refused(cache, step):
    assert cache.post(f"/incr/a?by={step}").problem == (400, "invalid_parameter")
    assert cache.get("/keys/a").status == 404


def test_a_step_in_the_body_is_refused_rather_than_ignored(cache):
    assert cache.post("/incr/a", "by=5").problem == (400, "invalid_body")
    assert cache.post("/incr/a", {}).json == {"value": 1}


def test_concurrent_clients_each_get_a_number_of_their_own(cache, shared_server):
    def draw(client):
        return [client.post("/incr/a").json["value"] for _ in range(50)]

    with ThreadPoolExecutor(4) as threads:
        drawn = sum(threads.map(draw, [shared_server.client() for _ in range(4)]), [])
    assert sorted(drawn) == list(range(1, 201))
