"""More well-behaved clients than maxmemory-clients can serve at once: each waits its turn."""
import json
import selectors
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from support.client import Client
from support.connections import frozen, stall_upload, wait_for_stat, wait_until_still
from support.disk import container
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

KEYS = json.dumps({"keys": [f"key:{number}" for number in range(19_000, 20_000)]}).encode()


@pytest.fixture
def full(start, tmp_path):
    """A container of 32 MiB that has evicted to stay within maxmemory."""
    server = start(**container(tmp_path, 32 * MIB))
    with closing(server.client()) as client:
        client.put("/keys/large", bytes(150_000))
        client.fill(19_000, 1000)
        # Text, since base64 would make the batches slow. Its label keeps it from being compressed.
        for first in range(19_000, 20_000, 250):
            items = [{"key": f"key:{number}", "value": "v" * 1000, "content_encoding": "identity"}
                     for number in range(first, first + 250)]
            assert client.post("/batch/put", {"items": items}).status == 200
        client.put("/keys/large", bytes(150_000))
        before = client.stats()
    assert before["evicted_keys"] > 0
    yield server
    assert server.client().stats()["keys"] == before["keys"]
    assert SANITIZED or server.status_bytes("VmHWM") <= 0.9 * 32 * MIB


def skim(raw):
    """The status of the next response, without the time that checking its body takes."""
    status, headers = raw.read_head()
    length = int(headers.get("Content-Length", 0))
    assert len(raw.input.read(length)) == length
    raw.close()
    return status


def in_threads(server, count, times, method, target, body=None):
    def work(_):
        with closing(Client(server.url)) as client:
            for _ in range(times):
                client.request(method, target, body() if callable(body) else body)
                response = client.getresponse()
                response.read()
                yield response.status

    with ThreadPoolExecutor(count) as pool:
        return Counter(sum(pool.map(lambda number: list(work(number)), range(count)), []))


def test_connections_that_come_and_go_cost_no_key(full):
    for _ in range(15):
        crowd = [full.raw().send_head("GET", "/keys/key:19999") for _ in range(100)]
        assert {skim(raw) for raw in crowd} == {200}


@pytest.mark.parametrize("method, target, body", [("POST", "/batch/get", KEYS),
                                                  ("GET", "/keys/large", b"")],
                         ids=["batch", "value"])
def test_300_large_reads_that_arrive_together_are_all_served(full, method, target, body):
    with frozen(full):
        crowd = [full.raw().send_head(method, target, f"Content-Length: {len(body)}").send(body)
                 for _ in range(300)]
    statuses = Counter()
    with selectors.DefaultSelector() as selector:
        for raw in crowd:
            selector.register(raw.socket, selectors.EVENT_READ, raw)
        while selector.get_map():
            ready = selector.select(30)[0][0]
            selector.unregister(ready.fileobj)
            statuses[skim(ready.data)] += 1
    assert statuses == {200: 300}


def test_clients_that_keep_their_connections_all_get_their_turn(full):
    assert in_threads(full, 300, 3, "GET", "/keys?count=1000") == {200: 900}


@pytest.mark.parametrize("method, target, body", [
    ("PUT", "/keys/k", bytes(MIB)),
    ("PUT", "/keys/k", lambda: iter([bytes(100 * KIB)] * 10)),
    ("POST", "/batch/put",
     json.dumps({"items": [{"key": str(number), "value": "v" * 1000} for number in range(700)]})),
], ids=["whole", "chunked", "batch"])
def test_uploads_take_turns(start, method, target, body):
    server = start(maxmemory_clients="4mb")
    statuses = in_threads(server, 12, 3, method, target, body)
    assert set(statuses) <= {200, 201, 204}, statuses


def test_hundreds_of_uploads_take_turns_in_a_small_container(start, tmp_path):
    server = start(**container(tmp_path, 32 * MIB))
    assert set(in_threads(server, 200, 1, "PUT", "/keys/k", bytes(100 * KIB))) <= {201, 204}


def test_a_few_clients_that_never_read_do_not_jam_the_rest(full):
    for _ in range(20):
        full.raw(receive_buffer=4 * KIB).send_head("GET", "/keys/large")
    assert in_threads(full, 300, 3, "GET", "/keys/large") == {200: 900}


@pytest.mark.parametrize("flood", [300, 700])
def test_an_upload_does_not_wait_out_a_flood_of_stalled_ones(start, tmp_path, flood):
    server = start(**container(tmp_path, 32 * MIB), request_timeout=0)
    with frozen(server):
        for _ in range(flood):
            raw = server.raw().send_head("PUT", "/keys/u", f"Content-Length: {MIB}")
            raw.socket.setblocking(False)
            with suppress(BlockingIOError):
                raw.socket.send(bytes(300 * KIB))
    client = server.client()
    client.connect()
    server.raw()
    reply = client.put("/keys/k", bytes(MIB))
    assert (reply.status, reply.headers["Connection"]) == (201, None)
    assert client.stats()["client_socket_bytes"] < 6 * MIB
    wait_for_stat(client, "blocked_clients", 0)
    assert client.stats()["evicted_clients"] < 100


def test_a_stalled_client_and_idle_ones_together_give_way(start):
    server = start(maxmemory_clients="4mb", request_timeout=0)
    for _ in range(100):
        server.raw().send_head("GET", "/healthz").read_head()
    stall_upload(server, 100 * KIB, sent=1)
    wait_until_still(server.client(), 101)
    assert server.client().put("/keys/k", bytes(3 * MIB)).status == 201


def keep_busy(upload, condition):
    """Feeds an upload, so that it does not stall, until the condition holds."""
    wait_until(lambda: upload.send(bytes(4 * KIB)) and condition())


def test_a_request_that_waits_holds_up_no_small_one_and_ends_at_the_timeout(start):
    server = start(maxmemory_clients="32mb", request_timeout="2s")
    client = server.client()
    busy = stall_upload(server, 20 * MIB)
    waiting = server.raw().send_head("PUT", "/keys/k", f"Content-Length: {20 * MIB}",
                                     "Expect: 100-continue")
    keep_busy(busy, lambda: client.stats()["blocked_clients"] == 1)
    for asker in client, server.client():
        assert asker.put("/keys/small", bytes(20 * KIB)).status in (201, 204)
    assert client.stats()["blocked_clients"] == 1
    keep_busy(busy, lambda: client.stats()["client_memory_refusals"] == 1)
    reply = waiting.read_reply("PUT", "/keys/k")
    assert reply.problem == (503, "connection_memory_full") and "request-timeout" in reply.detail
    assert client.stats()["evicted_clients"] == 0


def test_a_client_that_leaves_while_it_waits_leaves_nothing_behind(start):
    server = start(maxmemory_clients="32mb")
    client = server.client()
    baseline = client.memory()["mem_clients_normal"]
    busy = stall_upload(server, 20 * MIB)
    waiting = server.raw().send_head("PUT", "/keys/k", f"Content-Length: {20 * MIB}",
                                     "Expect: 100-continue")
    keep_busy(busy, lambda: client.stats()["blocked_clients"] == 1)
    waiting.close()
    busy.close()
    wait_for_stat(client, "connected_clients", 1)
    assert client.memory()["mem_clients_normal"] == baseline


@pytest.mark.parametrize("neighbour", ["idle", "subscriber"])
def test_a_request_is_served_or_too_large_but_never_told_to_retry(start, neighbour):
    """Whatever its size, down to the last few bytes that the neighbour holds."""
    server = start(maxmemory_clients="1mb")
    statuses = []
    for size in range(4300, 5300, 50):
        other = server.raw().send_head("GET", "/healthz" if neighbour == "idle" else "/events")
        other.read_head()
        items = [{"key": str(number), "value": "v" * size} for number in range(100)]
        with closing(server.client()) as client:
            statuses.append(client.post("/batch/put", {"items": items}).status)
        other.close()
    assert statuses == sorted(statuses) and set(statuses) == {200, 413}


def test_a_batch_that_can_never_fit_costs_nobody_a_connection(start):
    server = start(maxmemory_clients="8mb")
    idle = server.client()
    idle.stats()
    items = [{"key": str(number), "value": "v" * 5000} for number in range(1000)]
    assert server.client().post("/batch/put", {"items": items}).problem == (413, "body_too_large")
    assert idle.stats()["evicted_clients"] == 0


def test_a_value_that_fills_the_budget_has_an_idle_connection_closed(start):
    server = start(maxmemory_clients="2mb")
    server.raw().send_head("GET", "/healthz").read_head()
    client = server.client()
    assert client.put("/keys/k", bytes(2 * MIB - 24 * KIB)).status == 201
    assert client.stats()["evicted_clients"] == 1
