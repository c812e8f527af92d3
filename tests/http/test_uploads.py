"""Large uploads go around libmicrohttpd, and no client can tell."""
import os
import random
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import parsedate_to_datetime

import pytest

from support.connections import (TRANSPORTS, clients_of, frozen, listen_on, stall_upload,
                                 wait_for_stat, wait_until_closed)
from support.disk import ALWAYS, wait_for_stats
from support.server import KIB, MIB
from support.transports import listening_on
from support.waiting import wait_until

LARGE = random.Random(1).randbytes(MIB + 1)
GET = b"GET /keys/k HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture(params=TRANSPORTS)
def server(start, tmp_path, request):
    return start(listen=listen_on(request.param, tmp_path), cors_origins="https://app.example")


def upload(value, *header_lines, key="k", version="1.1"):
    lines = [f"PUT /keys/{key} HTTP/{version}", "Host: localhost", f"Content-Length: {len(value)}",
             *header_lines, "", ""]
    return "\r\n".join(lines).encode() + value


def status_of(raw):
    return raw.read_reply("PUT", "/keys/k").status


def descriptors(server):
    return len(os.listdir(f"/proc/{server.process.pid}/fd"))


def test_one_connection_carries_values_of_every_size(server, client):
    generator = random.Random(2)
    sizes = [1, 5 * MIB, *range(63 * KIB, 73 * KIB, 1021), 128 * KIB, 0, 134 * KIB, 100, MIB]
    for size in sizes:
        value = generator.randbytes(size)
        etag = client.put("/keys/k", value).headers["ETag"]
        assert client.get("/keys/k").body == value
        assert client.put("/keys/chunked", iter([value])).headers["ETag"] == etag
    [row] = clients_of(client)
    assert (row["id"], row["requests"]) == (1, 3 * len(sizes))
    assert client.stats()["total_connections_received"] == 1


def test_over_tls_too(start, tmp_path):
    client = start(**listening_on(tmp_path, "tls")).client()
    assert [client.put("/keys/k", LARGE).status for _ in range(2)] == [201, 204]
    assert client.get("/keys/k").body == LARGE


@pytest.mark.parametrize("version, lines, key, status, stays", [
    ("1.1", [], "new", 201, True),
    ("1.1", [], "k", 204, True),
    ("1.1", ["If-None-Match: *"], "k", 412, True),
    ("1.1", ["Origin: https://app.example"], "k", 204, True),
    ("1.1", ["Connection: TE", "TE: trailers"], "k", 204, True),
    ("1.1", ["Connection: close"], "k", 204, False),
    ("1.1", ["Connection: keep-alive", "Connection: TE ,\tCLOSE"], "k", 204, False),
    ("1.1", ["Connection: closed"], "k", 204, True),
    ("1.0", [], "k", 204, False),
    ("1.0", ["Connection: Keep-Alive"], "k", 204, True),
])
def test_the_answer_is_that_to_a_small_upload(server, client, version, lines, key, status, stays):
    def answer(value):
        client.put("/keys/k", "old")
        client.delete("/keys/new")
        raw = server.raw().send(upload(value, *lines, key=key, version=version))
        first_line = raw.input.peek().split(b"\r\n")[0]
        reply = raw.read_reply("PUT", f"/keys/{key}")
        assert reply.status == status
        assert abs(parsedate_to_datetime(reply.headers["Date"]).timestamp() - time.time()) < 600
        if stays:
            assert raw.send(GET).read_reply("GET", "/keys/k").status == 200
        else:
            assert raw.read_to_end() == 0
        return first_line, reply.body, [(name, len(text) if name in ("Date", "ETag") else text)
                                        for name, text in reply.headers.items()]

    assert answer(LARGE) == answer(b"small")


def test_its_bytes_are_counted_once(server, client):
    def counts():
        stats = client.stats()
        return stats["total_net_input_bytes"], stats["total_commands_processed"]

    first, second = counts(), counts()
    assert status_of(server.raw().send(upload(LARGE))) == 201
    third = counts()
    assert third[0] - second[0] == second[0] - first[0] + len(upload(LARGE))
    assert third[1] - second[1] == 2


def test_requests_that_follow_at_once_are_answered_in_order(server):
    values = [LARGE[number:number + 80 * KIB + number] for number in range(40)]
    raw = server.raw()
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(raw.send, b"".join(upload(value) + GET for value in values))
        for value in values:
            assert status_of(raw) in (201, 204)
            assert raw.read_reply("GET", "/keys/k").body == value
        sent.result()


def test_answers_wait_for_a_client_that_reads_only_at_the_end(server, client):
    client.put("/keys/k", LARGE[:10 * KIB])
    raw = server.raw(receive_buffer=4 * KIB).send(GET + upload(LARGE[:80 * KIB]) * 50)
    assert raw.read_reply("GET", "/keys/k").body == LARGE[:10 * KIB]
    assert [status_of(raw) for _ in range(50)] == [204] * 50


def test_a_body_is_never_taken_for_a_request(server, client):
    client.put("/keys/kept", "1")
    value = b"DELETE /keys/kept HTTP/1.1\r\nHost: localhost\r\n\r\n" * 10_000
    raw = server.raw().send(upload(value) + GET)
    assert status_of(raw) == 201
    assert raw.read_reply("GET", "/keys/k").body == value
    assert client.get("/keys/kept").status == 200


@pytest.mark.parametrize("waits", [True, False])
def test_expect_100_continue(server, waits):
    raw = server.raw()
    for status in (201, 204):
        request = upload(LARGE, "Expect: 100-continue")
        split = len(request) - len(LARGE) if waits else len(request)
        raw.send(request[:split])
        if waits or raw.input.peek().startswith(b"HTTP/1.1 100"):
            assert raw.read_head()[0] == 100
        assert status_of(raw.send(request[split:]) if waits else raw) == status
    assert raw.send(GET).read_reply("GET", "/keys/k").body == LARGE


def test_a_client_that_shuts_its_side_is_answered(server):
    raw = server.raw()
    with frozen(server):
        raw.send(upload(LARGE[:80 * KIB])).socket.shutdown(socket.SHUT_WR)
    assert status_of(raw) == 201
    assert raw.read_to_end() == 0


def test_input_after_the_last_request_does_not_cost_its_answer(server, client):
    raw = server.raw().send(upload(LARGE, "Connection: close") + bytes(20 * KIB))
    assert status_of(raw) == 201
    assert raw.read_to_end() == 0
    wait_for_stat(client, "connected_clients", 1)


@pytest.mark.parametrize("ending", ["finished", "abandoned", "killed"])
def test_nothing_stays_behind(server, client, ending):
    def uploader():
        return next(row for row in clients_of(client) if row["id"] == 2)

    client.put("/keys/k", "old")
    idle_bytes, before = clients_of(client)[0]["buffer_bytes"], descriptors(server)
    raw = stall_upload(server, MIB, sent=100 * KIB, key="k")
    assert MIB < uploader()["buffer_bytes"] < MIB + 64 * KIB + idle_bytes
    if ending == "finished":
        assert status_of(raw.send(bytes(MIB - 100 * KIB))) == 204
        wait_until(lambda: uploader()["buffer_bytes"] <= idle_bytes)
        wait_until(lambda: descriptors(server) == before + 1)
    elif ending == "killed":
        assert client.delete("/admin/clients/2").status == 204
        wait_until_closed(raw)
    raw.close()
    wait_for_stat(client, "connected_clients", 1)
    wait_until(lambda: descriptors(server) == before)
    assert client.get("/keys/k").body == (bytes(MIB) if ending == "finished" else b"old")


def test_without_a_descriptor_to_spare_the_answer_is_the_last(server, client):
    assert client.put("/keys/k", "old").status == 201
    pid = server.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    reply = client.put("/keys/k", LARGE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert (reply.status, reply.headers["Connection"]) == (204, "close")
    assert client.get("/keys/k").body == LARGE


def test_many_at_once_keep_their_bytes_apart(server):
    def work(number):
        client = server.client()
        for turn in range(5):
            value = LARGE[number * 1000 + turn:]
            assert client.put(f"/keys/{number}", value).status in (201, 204)
            assert client.get(f"/keys/{number}").body == value

    with ThreadPoolExecutor(12) as pool:
        list(pool.map(work, range(12)))


def test_a_write_that_has_to_evict_much_is_finished(start):
    client = start(maxmemory="8mb", maxmemory_clients="16mb").client()
    client.fill(60_000, 100)
    assert client.put("/keys/k", LARGE * 5).status == 201
    assert client.stats()["evicted_keys"] > 20_000
    assert client.get("/keys/k").body == LARGE * 5


def test_the_answer_waits_for_the_disk_and_others_may_be_closed_meanwhile(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("fdatasync", "hold")
    killed = server.raw().send(upload(LARGE, key="killed"))
    wait_for_stats(client, blocked_clients=1)
    killed_id = max(row["id"] for row in clients_of(client))
    kept = server.raw().send(upload(LARGE) + GET)
    wait_for_stats(client, blocked_clients=2)
    assert client.delete(f"/admin/clients/{killed_id}").status == 204
    assert killed.read_to_end() == 0
    disk.mend()
    assert status_of(kept) == 201
    assert kept.read_reply("GET", "/keys/k").body == LARGE


def test_a_crowd_that_the_disk_releases_at_once_takes_few_descriptors(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("fdatasync", "hold")
    crowd = [server.raw().send(upload(LARGE[:80 * KIB], key=str(number))) for number in range(40)]
    wait_for_stats(client, blocked_clients=len(crowd))
    pid = server.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (descriptors(server) + 20, limits[1]))
    disk.mend()
    replies = [raw.read_reply("PUT", "/keys/k") for raw in crowd]
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert {(reply.status, reply.headers.get("Connection")) for reply in replies} == {(201, None)}


def test_stopping_waits_for_an_upload_under_way(server):
    raw = stall_upload(server, MIB, sent=100 * KIB, key="k")
    server.process.terminate()
    wait_until(lambda: "finishing the requests" in server.log())
    reply = raw.send(bytes(MIB - 100 * KIB)).read_reply("PUT", "/keys/k")
    assert reply.status == 201
    assert raw.read_to_end() == 0
    assert server.process.wait(20) == 0
