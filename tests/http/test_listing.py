"""GET and DELETE /keys."""
import json
import select
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest

from support.client import key_path
from support.connections import frozen, wait_for_stat

KEYS = ["user:1", "user:2", "user:10", "User:3", "user", "a/b/c", "a*c", "a[c", "a+c", "a c", "é"]
FILTERS = [
    ({"prefix": "user:"}, ["user:1", "user:2", "user:10"]),
    ({"prefix": "a*"}, ["a*c"]),
    ({"prefix": "a+"}, ["a+c"]),
    ({"prefix": "a "}, ["a c"]),
    ({"prefix": b"\xc3"}, ["é"]),
    ({"prefix": "nobody"}, []),
    ({"match": "user"}, ["user"]),
    ({"match": "user:?"}, ["user:1", "user:2"]),
    ({"match": "[uU]ser:[2-9]"}, ["user:2", "User:3"]),
    ({"match": "user:[^1]*"}, ["user:2"]),
    ({"match": "a*c"}, ["a/b/c", "a*c", "a[c", "a+c", "a c"]),
    ({"match": r"a[\*\[]c"}, ["a*c", "a[c"]),
    ({"prefix": "user", "match": "*0"}, ["user:10"]),
]


def pages(client, **query):
    while query.get("cursor", "") is not None:
        page = client.fetch("/keys?" + urlencode(query))
        yield page["keys"]
        query["cursor"] = page["cursor"]


def listed(client, **query):
    return sorted(key for page in pages(client, **query) for key in page)


def numbered(count, prefix="key:"):
    return sorted(f"{prefix}{number}" for number in range(count))


def test_an_empty_cache_has_one_empty_page(cache):
    assert cache.fetch("/keys") == {"keys": [], "cursor": None}


@pytest.mark.parametrize("query, matching", FILTERS, ids=str)
def test_a_filter_lists_and_deletes_the_same_keys(cache, query, matching):
    cache.post("/batch/put", {"items": [{"key": key, "value": ""} for key in KEYS]})
    assert listed(cache, **query) == sorted(matching)
    assert cache.delete("/keys?" + urlencode(query)).json == {"deleted": len(matching)}
    assert listed(cache) == sorted(set(KEYS) - set(matching))


@pytest.mark.parametrize("query, most, count", [({}, 100, 250), ({"count": 1}, 1, 100),
                                                ({"count": 1000}, 1000, 2500)])
def test_pages_hold_at_most_count_keys_and_each_key_once(cache, query, most, count):
    cache.fill(count, 1)
    every_page = list(pages(cache, **query))
    assert max(map(len, every_page)) == most
    assert sorted(sum(every_page, [])) == numbered(count)


def test_long_keys_make_pages_short(cache):
    prefix = "\x01" * 2000
    cache.fill(100, 1, prefix)
    every_page = list(pages(cache, count=1000))
    assert len(every_page) > 1
    assert sorted(sum(every_page, [])) == numbered(100, prefix)


@pytest.mark.parametrize("key, shown", [(b'"\\\0\n', '"\\\0\n'), (b"\xff", {"key_base64": "/w=="})])
def test_a_listed_key_can_be_handed_to_a_batch(cache, key, shown):
    cache.put(key_path(key), "v")
    assert cache.fetch("/keys")["keys"] == [shown]
    assert cache.post("/batch/delete", {"keys": [shown]}).json == {"deleted": 1}


def test_every_lasting_key_is_listed_once_while_the_table_grows_and_shrinks(cache):
    cache.fill(600, 1)
    seen = []
    for number, page in enumerate(pages(cache, prefix="key:", count=40)):
        seen += page
        if number % 5 == 4:
            assert cache.delete("/keys?prefix=passing").json == {"deleted": 10_000}
        else:
            cache.fill(2500, 1, f"passing{number}:")
    assert sorted(seen) == numbered(600)


def test_invalidation_is_complete_while_another_client_makes_the_table_grow(cache, shared_server):
    cache.fill(20_000, 1, "old:")
    with ThreadPoolExecutor(1) as thread:
        filling = thread.submit(shared_server.client().fill, 30_000, 1, "new:")
        assert cache.delete("/keys?match=old:*").json == {"deleted": 20_000}
        filling.result()
    assert listed(cache, prefix="old:") == []
    assert cache.stats()["keys"] == 30_000


def test_a_glob_that_would_make_a_backtracker_run_for_ever_is_answered(cache):
    cache.fill(20, 1, "a" * 2000)
    assert listed(cache, match="*a" * 1000 + "*b") == []
    assert listed(cache, match="*a" * 1000 + "19") == ["a" * 2000 + "19"]


@pytest.mark.parametrize("query", ["", "?prefix=", "?match=", "?prefix=&match=*", "?prefix=k&match",
                                   "?match=[k", "?prefix=" + "k" * 2049],
                         ids=lambda text: text[:20])
def test_invalidation_needs_a_sound_filter(cache, query):
    cache.put("/keys/k", "v")
    assert cache.delete(f"/keys{query}").problem == (400, "invalid_parameter")
    assert listed(cache) == ["k"]


@pytest.mark.parametrize("query", ["count=0", "count=1001", "count=-1", "count=ten", "cursor=0",
                                   "cursor=null", "match=[a", "match=" + "a" * 2049],
                         ids=lambda text: text[:20])
def test_a_bad_parameter_is_named(cache, query):
    reply = cache.get(f"/keys?{query}")
    assert reply.problem == (400, "invalid_parameter")
    assert reply.detail.startswith(query.partition("=")[0])


def test_a_cursor_from_another_process_is_refused(cache, client):
    cache.fill(5, 1)
    cursor = cache.fetch("/keys?count=1")["cursor"]
    assert cache.get(f"/keys?cursor={cursor}").status == 200
    assert client.get(f"/keys?cursor={cursor}").problem == (400, "invalid_parameter")


def test_long_requests_take_turns(server, client):
    """A scan that came first must not finish before a short batch that needs several slices."""
    client.fill(60000, 1, prefix="k" * 200)
    client.fill(100, 10000, prefix="big:")
    scans = [server.raw() for _ in range(4)]
    batch = server.raw()
    body = json.dumps({"keys": [f"big:{number}" for number in range(100)]}).encode()
    wait_for_stat(client, "connected_clients", 6)
    with frozen(server):
        for scan in scans:
            scan.send_head("DELETE", "/keys?match=*k?x*")
        batch.send_head("POST", "/batch/get", f"Content-Length: {len(body)}").send(body)
    sockets = [raw.socket for raw in (batch, *scans)]
    assert batch.socket in select.select(sockets, [], [], 30)[0]
