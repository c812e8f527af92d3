"""maxmemory-clients: what it counts, and who gives way."""
import re
from contextlib import suppress

import pytest

from support.connections import (frozen, is_closed, stall_reader, stall_upload, wait_for_stat,
                                 wait_until_closed, wait_until_still)
from support.server import KIB, MIB
from support.waiting import wait_until


def held(client):
    return client.memory()["mem_clients_normal"]


def test_the_stalled_go_before_the_largest(start):
    server = start(maxmemory_clients="4mb")
    client = server.client()
    stalled = stall_upload(server, MIB)
    wait_until_still(client, 1)
    largest = stall_upload(server, 2 * MIB, key="largest")
    assert client.put("/keys/k", bytes(MIB)).status == 201
    wait_until_closed(stalled)
    assert largest.send(bytes(2 * MIB)).read_reply("PUT", "/keys/largest").status == 201
    assert client.stats()["evicted_clients"] == 1
    assert "which is stalled" in server.log()


def test_the_largest_goes_for_a_smaller_upload(start):
    server = start(maxmemory_clients="4mb")
    client = server.client()
    largest = stall_upload(server, 3 * MIB)
    smaller = stall_upload(server, 100 * KIB)
    assert client.put("/keys/k", bytes(MIB)).status == 201
    wait_until_closed(largest)
    assert not is_closed(smaller)


def test_an_upload_that_would_be_the_largest_is_refused(start):
    server = start(maxmemory_clients="4mb")
    smaller = stall_upload(server, 2 * MIB, key="smaller")
    largest = server.raw().send_head("GET", "/healthz")
    largest.read_reply("GET", "/healthz")
    wait_until_still(server.client(), 2)
    # The smaller one looks stalled, but it is the server that has not read on.
    with frozen(server):
        smaller.send(bytes(32 * KIB))
        largest.send_head("PUT", "/keys/k", f"Content-Length: {3 * MIB}")

    reply = largest.read_reply("PUT", "/keys/k")
    assert reply.problem == (503, "connection_memory_full")
    assert reply.headers["Retry-After"] and "maxmemory-clients" in reply.detail
    assert smaller.send(bytes(2 * MIB - 32 * KIB)).read_reply("PUT", "/keys/smaller").status == 201
    stats = server.client().stats()
    assert (stats["client_memory_refusals"], stats["evicted_clients"]) == (1, 0)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_that_could_never_fit_gets_413(start, chunked):
    client = start(maxmemory_clients="1mb").client()
    reply = client.put("/keys/k", iter([bytes(2 * MIB)]) if chunked else bytes(2 * MIB))
    assert reply.problem == (413, "body_too_large")
    assert "1048576 that maxmemory-clients allows" in reply.detail


def test_a_small_request_finds_room_among_idle_connections(start):
    server = start(maxmemory_clients="256kb")
    for _ in range(40):
        client = server.client()
        assert client.put("/keys/k", bytes(20 * KIB)).status in (201, 204)
    assert client.stats()["evicted_clients"] >= 20
    assert held(client) <= 256 * KIB


def test_a_crowd_of_idle_connections_gives_way_to_an_upload(start):
    server = start(maxmemory_clients="2mb")
    crowd = [server.raw() for _ in range(130)]
    wait_until_still(server.client(), len(crowd))
    raw = server.raw().send_head("PUT", "/keys/k", f"Content-Length: {700 * KIB}",
                                 "Expect: 100-continue")
    assert raw.read_head()[0] == 100
    with frozen(server):
        crowd += [server.raw() for _ in range(5)]
        raw.send(bytes(32 * KIB))
    assert raw.send(bytes(668 * KIB)).read_reply("PUT", "/keys/k").status == 201
    assert 20 < sum(map(is_closed, crowd)) < 70


def test_an_old_value_is_sent_whole_and_charged_to_its_reader(server, client):
    old = bytes(range(256)) * (8 * KIB)
    client.put("/keys/k", old)
    reader = stall_reader(server, "k")
    assert held(client) < MIB
    client.put("/keys/k", b"new")
    memory = client.memory()
    assert memory["mem_clients_normal"] > len(old)
    assert memory["used_memory"] - memory["mem_not_counted_for_evict"] < MIB
    assert reader.input.read(len(old)) == old
    wait_until(lambda: held(client) < MIB)


def slow_readers(server, client):
    for _ in range(80):
        stall_reader(server, "big")


def readers_of_overwritten_values(server, client):
    for _ in range(20):
        stall_reader(server, "big")
        assert client.put("/keys/big", bytes(MIB)).status == 204


def stalled_uploads(server, client):
    for _ in range(200):
        with suppress(ConnectionError):
            server.raw().send_head("PUT", "/keys/u", f"Content-Length: {MIB}").send(bytes(4 * KIB))


@pytest.mark.parametrize("misbehave",
                         [slow_readers, readers_of_overwritten_values, stalled_uploads])
def test_misbehaving_clients_cost_no_key_and_leave_nothing_behind(start, misbehave):
    server = start(maxmemory="4mb", maxmemory_clients="8mb")
    client = server.client()
    client.put("/keys/big", bytes(MIB))
    client.fill(2500, 1000)
    baseline = held(client)

    def all_have_arrived():
        """Until then a newcomer may end our upload, which is as large as any."""
        stats = client.stats()
        arrived = stats["total_connections_received"] + stats["rejected_connections"]
        return arrived == len(server.clients)

    misbehave(server, client)
    wait_until(all_have_arrived)
    wait_until(lambda: client.stats()["evicted_clients"] > 0)
    assert held(client) <= 8 * MIB
    wait_until(lambda: client.put("/keys/big", bytes(MIB)).status == 204)
    stats = client.stats()
    assert (stats["keys"], stats["evicted_keys"]) == (2501, 0)

    for other in server.clients[1:]:
        other.close()
    wait_for_stat(client, "connected_clients", 1)
    assert held(client) == baseline
    assert client.stats()["client_socket_bytes"] == 0


def test_lowering_the_budget_takes_effect_at_once(server, client):
    upload = stall_upload(server, 4 * MIB)
    client.configure(**{"maxmemory-clients": "1mb"})
    wait_until_closed(upload)
    assert client.stats()["evicted_clients"] == 1


def test_a_batch_that_can_never_fit_is_not_told_to_try_again(start):
    client = start(maxmemory_clients="1mb").client()
    keys = [str(number) for number in range(5)]
    for key in keys:
        client.put(f"/keys/{key}", "v" * 300 * KIB)
    items = [{"key": key, "value": "v" * 300 * KIB} for key in keys[:2]]
    for target, body, problem in (("/batch/put", {"items": items}, (413, "body_too_large")),
                                  ("/batch/get", {"keys": keys}, (507, "response_too_large"))):
        reply = client.post(target, body)
        assert reply.problem == problem
        assert int(re.search(r"needs (\d+) bytes", reply.detail)[1]) > MIB


def test_a_chunked_value_may_nearly_fill_the_budget(start):
    client = start(maxmemory_clients="4mb").client()
    assert client.put("/keys/a", (b"v" * 100 * KIB for _ in range(38))).status == 201


def test_small_writes_that_arrive_together_cost_nobody_a_connection(start):
    server = start(maxmemory_clients="1mb")
    crowd = [server.raw() for _ in range(64)]
    wait_for_stat(server.client(), "connected_clients", 65)
    with frozen(server):
        for raw in crowd:
            raw.send_head("PUT", "/keys/a", "Content-Length: 5000").send(bytes(5000))
    assert {raw.read_reply("PUT", "/keys/a").status for raw in crowd} == {201, 204}


def test_a_page_of_keys_may_nearly_fill_the_budget(start):
    client = start().client()
    client.fill(1000, 1, prefix="k" * 300)
    client.configure(maxmemory_clients="340kb")
    assert len(client.get("/keys?count=1000").body) > 256 * KIB
