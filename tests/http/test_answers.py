"""Whatever has arrived gets its answer: from a client that has shut its side, after a pause of the
server, in a drain, and at maxclients if it is a probe."""
import select
import signal
import socket
import ssl
import time
from contextlib import suppress

import pytest

from support.connections import frozen, stall_reader, stall_upload, wait_for_stat
from support.disk import ALWAYS
from support.server import KIB, MIB, run_larder
from support.transports import TRANSPORTS, listening_on
from support.waiting import wait_until

over_every_transport = pytest.mark.parametrize("transport", TRANSPORTS)
over_plain_transports = pytest.mark.parametrize("transport", ["tcp", "unix"])
INCREMENT = b"POST /incr/n HTTP/1.1\r\nHost: localhost\r\n\r\n"


def let_pass(seconds):
    """Where the server's clock is the only thing to wait for."""
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


def used(server):
    raw = server.raw().send_head("GET", "/healthz")
    raw.read_reply("GET", "/healthz")
    return raw


# ---- A client that has finished sending ----

@over_plain_transports
@pytest.mark.parametrize("count", [1, 3])
def test_a_write_that_waits_for_the_disk_is_answered(disk, tmp_path, transport, count):
    server, client = disk.start(**ALWAYS, **listening_on(tmp_path, transport))
    disk.rule("fdatasync", "hold")
    raw = server.raw().send(INCREMENT * count)
    raw.socket.shutdown(socket.SHUT_WR)
    wait_for_stat(client, "blocked_clients", 1)
    disk.mend()
    assert [raw.read_reply("POST", "/incr/n").json["value"] for _ in range(count)] == [
        *range(1, count + 1)]
    assert raw.read_to_end() == 0


def test_a_snapshot_is_answered(disk):
    raw = disk.start()[0].raw().send_head("POST", "/admin/snapshot")
    raw.socket.shutdown(socket.SHUT_WR)
    assert raw.read_reply("POST", "/admin/snapshot").status == 200


@over_plain_transports
@pytest.mark.parametrize("size", [5000, 40_000])
def test_a_write_that_waits_for_memory_is_answered(start, tmp_path, transport, size):
    server = start(maxmemory_clients="2mb", **listening_on(tmp_path, transport))
    raw = used(server)
    stall_upload(server, 2 * MIB - 36 * KIB)
    raw.send_head("PUT", "/keys/k", f"Content-Length: {size}").send(bytes(size))
    raw.socket.shutdown(socket.SHUT_WR)
    assert raw.read_reply("PUT", "/keys/k").status == 201


# ---- A pause ----

@over_every_transport
def test_a_pause_of_the_server_times_nobody_out(start, tmp_path, transport):
    server = start(request_timeout="1s", timeout="1s", **listening_on(tmp_path, transport))
    server.client().put("/keys/large", bytes(8 * MIB))
    idle, reader = used(server), stall_reader(server, "large")
    head, body = used(server).send(INCREMENT[:-2]), stall_upload(server, 100 * KIB, sent=5)
    with frozen(server):
        idle.send(INCREMENT)
        head.send(b"\r\n")
        body.send(bytes(30 * KIB - 5))
        taken = len(reader.input.read1(MIB))
        while select.select([reader.socket], [], [], 0.3)[0]:
            with suppress(ssl.SSLWantReadError):
                reader.socket.setblocking(False)
                taken += len(reader.socket.recv(MIB))
        reader.socket.settimeout(30)
        let_pass(2.2)
    assert body.send(bytes(70 * KIB)).read_reply("PUT", "/keys/stalled").status == 201
    assert {raw.read_reply("POST", "/incr/n").json["value"] for raw in (idle, head)} == {1, 2}
    assert taken + len(reader.input.read(8 * MIB - taken)) == 8 * MIB


# ---- A drain ----

@over_every_transport
@pytest.mark.parametrize("request_timeout", [0, 30])
def test_a_drain_answers_all_that_came_before_it(start, tmp_path, transport, request_timeout):
    server = start(request_timeout=request_timeout, **listening_on(tmp_path, transport))
    old, partial = [used(server) for _ in range(3)], used(server).send(INCREMENT[:-2])
    with frozen(server):
        for raw in old:
            raw.send(INCREMENT * 5)
        # TLS cannot shake hands with a frozen server.
        new = [server.raw().send(INCREMENT) for _ in range(0 if transport == "tls" else 100)]
        server.process.send_signal(signal.SIGTERM)
        let_pass(0.3)
    values = [raw.read_reply("POST", "/incr/n").json["value"] for raw in old * 5 + new]
    assert sorted(values) == [*range(1, len(values) + 1)]
    assert partial.send(b"\r\n").read_reply("POST", "/incr/n").status == 200
    assert server.process.wait(timeout=30) == 0


@over_every_transport
def test_a_drain_answers_a_pipeline_that_is_read_late(start, tmp_path, transport):
    server = start(**listening_on(tmp_path, transport))
    server.client().put("/keys/k", bytes(MIB))
    raw = server.raw(receive_buffer=64 * KIB)
    raw.send(b"GET /keys/k HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20).input.peek(1)
    server.process.send_signal(signal.SIGTERM)
    let_pass(0.5)
    assert [raw.read_reply("GET", "/keys/k").status for _ in range(20)] == [200] * 20


def test_a_pause_does_not_use_up_the_time_for_draining(server):
    upload = stall_upload(server, 100 * KIB)
    server.process.send_signal(signal.SIGTERM)
    wait_until(lambda: "finishing" in server.log())
    with frozen(server):
        let_pass(5.1)
    assert upload.send(bytes(100 * KIB)).read_reply("PUT", "/keys/stalled").status == 201


# ---- maxclients ----

@over_every_transport
def test_probes_pass_at_maxclients_and_nothing_else_does(start, tmp_path, transport):
    server = start(maxclients=3, **listening_on(tmp_path, transport))
    holders = [used(server) for _ in range(3)]
    for _ in range(40):
        for target in "/healthz", "/readyz":
            reply = server.client().get(target)
            assert (reply.status, reply.headers["Connection"]) == (200, "close")
    assert server.client().get("/keys/k").problem == (503, "too_many_clients")
    assert all(raw.send(INCREMENT).read_reply("POST", "/incr/n").status == 200 for raw in holders)


def test_silent_connections_beyond_maxclients_keep_no_probe_out(start):
    server = start(maxclients=2)
    crowd = [server.raw() for _ in range(60)]
    assert run_larder("health", "--listen", f"127.0.0.1:{server.port}").returncode == 0
    assert all(raw.read_reply("GET", "/keys/k").problem == (503, "too_many_clients")
               for raw in crowd[2:])


@over_every_transport
@pytest.mark.parametrize("sent", [b"", b"GET /keys/k HTTP/1.1\r\n"])
def test_unfinished_requests_beyond_maxclients_keep_no_probe_out(start, tmp_path, transport, sent):
    server = start(maxclients=1, **listening_on(tmp_path, transport))
    used(server)
    for _ in range(40):
        server.raw().send(sent)
    assert server.client().get("/healthz").status == 200


# ---- TLS ----

def read_until_close_notify(raw):
    """Fails if the connection ends without it."""
    raw.socket.suppress_ragged_eofs = False
    raw.socket.context.options &= ~getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
    return b"".join(iter(lambda: raw.socket.recv(MIB), b""))


@pytest.mark.parametrize("sent, last", [
    (b"GET /keys/small HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n", b"small"),
    (b"GET /keys/large HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n", b"large"),
    (b"GET /keys/large HTTP/1.0\r\n\r\n", b"large"),
    (b"GET /keys/small HTTP/1.1\r\nHost: localhost\r\n\r\n", b"small"),
    (b"GET /keys/small HTTP/1.1\r\nHo", b""),
    (b"GET /keys?" + b"_&" * 40 + b" HTTP/1.1\r\nHost: localhost\r\n\r\n", b'parameters."}\n'),
], ids=["close", "large", "HTTP/1.0", "idle", "timed out", "refused"])
def test_tls_ends_with_close_notify(start, tmp_path, sent, last):
    server = start(**listening_on(tmp_path, "tcp", "tls"))
    client = server.client()
    client.put("/keys/small", "small")
    client.put("/keys/large", "large" * 200_000)
    raw = server.raw(server.urls[1], receive_buffer=4 * KIB).send(sent)
    client.configure(timeout="500ms", request_timeout="500ms")
    assert read_until_close_notify(raw).endswith(last)


def test_a_drain_ends_tls_with_close_notify(start, tmp_path):
    server = start(**listening_on(tmp_path, "tls"))
    idle, subscriber = used(server), server.raw().send_head("GET", "/events")
    subscriber.socket.recv(1)
    server.process.send_signal(signal.SIGTERM)
    assert read_until_close_notify(idle) == b""
    assert read_until_close_notify(subscriber).endswith(b"0\r\n\r\n")
