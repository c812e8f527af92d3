"""maxclients, descriptors, timeout, request-timeout and /admin/clients."""
import os
import resource
import time
from contextlib import suppress

import pytest

from support.connections import (TRANSPORTS, clients_of, is_closed, listen_on, stall_reader,
                                 stall_upload, wait_for_stat, wait_until_closed, wait_until_still)
from support.server import KIB, MIB
from support.waiting import wait_until

over_both_transports = pytest.mark.parametrize("transport", TRANSPORTS)


def limit_files(soft, hard):
    return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_maxclients_refuses_with_503_and_accepts_again(start):
    server = start(maxclients=2)
    client, other = server.client(), server.client()
    assert client.get("/healthz").status == other.get("/healthz").status == 200
    reply = server.client().put("/keys/k", bytes(MIB))
    assert reply.problem == (503, "too_many_clients")
    assert reply.headers["Retry-After"] and "maxclients" in reply.detail
    assert client.stats()["rejected_connections"] == 1
    other.close()
    wait_for_stat(client, "connected_clients", 1)
    assert server.client().get("/healthz").status == 200


def test_the_descriptor_limit_is_raised(start):
    server = start(maxclients=100, before_exec=limit_files(32, 512))
    assert all(server.client().get("/healthz").status == 200 for _ in range(100))
    assert "lowered" not in server.log()


def test_maxclients_is_lowered_to_fit_the_descriptor_limit(start):
    server = start(before_exec=limit_files(200, 200))
    assert "maxclients is lowered from 10000 to 104" in server.log()
    reply = server.client().patch("/admin/config", {"maxclients": 105})
    assert reply.problem == (400, "invalid_setting") and "ulimit -n" in reply.detail
    assert [server.client().get("/").status for _ in range(104)] == [200] * 103 + [503]


def test_accepting_resumes_after_running_out_of_descriptors(server):
    pid = server.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (len(os.listdir(f"/proc/{pid}/fd")), limits[1]))
    waiting = [server.raw().send_head("GET", "/healthz") for _ in range(3)]
    wait_until(lambda: "Too many open files" in server.log())
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert [raw.read_reply("GET", "/healthz").status for raw in waiting] == [200] * 3


@over_both_transports
def test_timeout_closes_only_idle_connections(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path))
    subscriber = server.raw().send_head("GET", "/events")
    subscriber.read_head()
    upload = stall_upload(server, 10)
    unused = server.raw()
    used = server.raw().send_head("PATCH", "/admin/config", "Content-Length: 19")
    assert used.send(b'{"timeout":"300ms"}').read_reply("PATCH", "/admin/config").status == 200
    assert used.read_to_end() == unused.read_to_end() == 0
    assert not is_closed(subscriber) and not is_closed(upload)


@over_both_transports
def test_request_timeout_spares_idle_connections(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path))
    clients = [server.client() for _ in range(3)]
    clients[0].put("/keys/k?ttl=60", bytes(100 * KIB))
    clients[1].put("/keys/k", iter([b"chunked"]))
    clients[2].configure(**{"request-timeout": "500ms"})
    server.raw()
    wait_until_still(server.client(), 4)
    assert [client.stats()["timed_out_clients"] for client in clients] == [0, 0, 0]


@over_both_transports
@pytest.mark.parametrize("reused", [False, True])
def test_request_timeout_closes_unfinished_heads(start, tmp_path, transport, reused):
    server = start(listen=listen_on(transport, tmp_path), request_timeout="500ms", timeout=0)
    raws = []
    for beginning in [b"GET /keys/", b"GET / HTTP/1.1\r\nName: "] * 2:
        raws.append(server.raw())
        if reused:
            raws[-1].send_head("GET", "/healthz").read_reply("GET", "/healthz")
        raws[-1].send(beginning)

    def drip():
        for raw in raws[:2]:
            with suppress(ConnectionError):
                raw.send(b"x")
        return all(map(is_closed, raws))

    wait_until(drip, seconds=10, what="all closed, though two keep sending")
    assert server.client().stats()["timed_out_clients"] == 4
    assert server.log().count("within the request-timeout of 0.5 seconds") == 4


@over_both_transports
def test_request_timeout_closes_stalled_bodies_and_readers(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path))
    client = server.client()
    client.put("/keys/k", bytes(2 * MIB))
    stalled = [stall_upload(server, 100, sent=50, key="k"), stall_reader(server, "k")]
    client.configure(**{"request-timeout": "500ms"})
    for raw in stalled:
        wait_until_closed(raw)
    wait_for_stat(client, "timed_out_clients", 2)
    assert "no more of its body arrived" in server.log()
    assert client.head("/keys/k").headers["Content-Length"] == str(2 * MIB)


@over_both_transports
def test_request_timeout_spares_slow_progress(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path), request_timeout=1)
    server.client().put("/keys/k", bytes(8 * MIB))
    reader, upload = stall_reader(server, "k"), stall_upload(server, 1000)
    steps, end = 0, time.monotonic() + 1.5

    def step():
        nonlocal steps
        steps += 1
        upload.send(b"x")
        reader.input.read(16 * KIB)
        return time.monotonic() > end

    wait_until(step)
    assert upload.send(bytes(1000 - steps)).read_reply("PUT", "/keys/stalled").status == 201
    rest = 8 * MIB - steps * 16 * KIB
    assert len(reader.input.read(rest)) == rest


def test_clients_are_listed_largest_first(server, client):
    client.put("/keys/k", bytes(2 * MIB))
    upload = stall_upload(server, MIB)
    stall_reader(server, "k")
    server.raw().send_head("GET", "/events").read_head()
    wait_until_still(client, 3)

    rows = clients_of(client)
    assert [(row["state"], row["class"]) for row in rows[:2]] == [("reading", "normal"),
                                                                  ("sending", "normal")]
    assert [row["state"] for row in rows if row["class"] == "pubsub"] == ["streaming"]
    assert len({row["id"] for row in rows}) == 4
    assert rows[0]["address"] == "%s:%d" % upload.socket.getsockname()
    assert rows[0]["buffer_bytes"] > rows[0]["input_bytes"] >= MIB
    assert rows[0]["age_seconds"] >= rows[0]["idle_seconds"] >= 1
    assert MIB < rows[1]["output_bytes"] <= 2 * MIB
    assert [row["id"] for row in client.fetch("/admin/clients?count=1")["clients"]] == [
        rows[0]["id"]]


def test_hundreds_of_clients_are_all_listed(server, client):
    for _ in range(500):
        server.raw()
    wait_for_stat(client, "connected_clients", 501)
    assert len({row["id"] for row in clients_of(client)}) == 501


def test_an_admin_closes_a_client(server, client):
    upload = stall_upload(server, MIB)
    other, own = (row["id"] for row in clients_of(client))
    assert client.delete(f"/admin/clients/{other}").status == 204
    wait_until_closed(upload)
    assert client.delete(f"/admin/clients/{other}").problem == (404, "client_not_found")
    assert client.delete("/admin/clients/one").problem == (400, "invalid_parameter")
    reply = client.delete(f"/admin/clients/{own}")
    assert (reply.status, reply.headers["Connection"]) == (204, "close")
