"""What the kernel holds for clients that do not read counts against maxmemory-clients."""
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from support.connections import frozen, stall_upload, wait_for_stat
from support.disk import ALWAYS
from support.server import KIB, MIB
from support.waiting import wait_until

GET = b"GET /keys/large HTTP/1.1\r\nHost: localhost\r\n"


def queued(server):
    """The kernel's own figure for the server's side of its connections, closed ones too. Its list
    takes a while to read, and repeats rows if any process opens a socket meanwhile."""
    with frozen(server):
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    by_client = {row[2]: int(row[4].split(":")[0], 16) for row in rows
                 if row[1].endswith(f":{server.port:04X}") and row[3] != "0A"}
    return sum(by_client.values())


@pytest.mark.parametrize("sent", [
    GET + b"Connection: close\r\n\r\n",
    b"GET /keys/large HTTP/1.0\r\n\r\n",
    GET + b"\r\n",
    b"GET /keys/small HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50,
], ids=["close", "HTTP/1.0", "keep-alive", "pipelined"])
def test_output_that_nobody_reads_stays_within_the_budget(start, sent):
    server = start(maxmemory_clients="4mb")
    client = server.client()
    client.put("/keys/large", bytes(100_000))
    client.put("/keys/small", bytes(2000))
    client.close()
    crowd = [server.raw(receive_buffer=4 * KIB).send(sent) for _ in range(150)]
    readings = []

    def is_settled():
        readings.append(queued(server))
        stats = server.client().stats()
        server.clients.pop().close()
        # The first reading may be from before the last connections were closed.
        return (stats["evicted_clients"] > 50 and stats["blocked_clients"] == 0
                and queued(server) == readings[-1]
                and 0.8 < stats["client_socket_bytes"] / max(readings[-1], 1) < 1.2)

    wait_until(is_settled)
    assert MIB < readings[-1] <= 4 * MIB
    assert max(readings) <= 5 * MIB
    for raw in crowd:
        raw.close()
    wait_for_stat(server.client(), "client_socket_bytes", 0)


def test_the_end_of_a_closed_connection_is_counted_and_arrives(server, client):
    client.put("/keys/large", b"v" * 100_000)
    raw = server.raw(receive_buffer=4 * KIB).send(GET + b"Connection: close\r\n\r\n")
    wait_until(lambda: client.stats()["client_socket_bytes"] > 80_000)
    assert raw.read_reply("GET", "/keys/large").body == b"v" * 100_000
    wait_for_stat(client, "connected_clients", 1)
    assert client.stats()["client_socket_bytes"] == 0


def test_it_is_dropped_at_the_request_timeout(start):
    server = start(request_timeout="300ms")
    client = server.client()
    client.put("/keys/large", bytes(100_000))
    server.raw(receive_buffer=4 * KIB).send(GET + b"Connection: close\r\n\r\n")
    wait_for_stat(client, "timed_out_clients", 1)
    wait_until(lambda: queued(server) < 4 * KIB)


def test_clients_of_a_unix_socket_cannot_strand_more_than_the_budget(start, tmp_path):
    """Closing such a socket frees nothing, so each is given less to begin with."""
    server = start(listen=f"unix:{tmp_path}/s", maxmemory_clients="4mb")
    client = server.client()
    client.put("/keys/large", bytes(150_000))
    crowd = [server.raw().send(GET + b"Connection: close\r\n\r\n") for _ in range(100)]
    assert sum(len(raw.socket.recv(MIB, socket.MSG_PEEK)) for raw in crowd) <= 4 * MIB
    client = server.client()
    assert client.get("/keys/large").body == bytes(150_000)
    wait_until(lambda: client.stats()["client_socket_bytes"] > 512 * KIB)


def test_short_answers_left_in_unix_sockets_keep_nobody_out(start, tmp_path):
    server = start(listen=f"unix:{tmp_path}/s", maxmemory_clients="1mb")
    server.client().put("/keys/large", bytes(6000))
    for _ in range(300):
        server.raw().send(GET + b"Connection: close\r\n\r\n").socket.recv(1, socket.MSG_PEEK)
    assert server.client().put("/keys/k", bytes(500 * KIB)).status == 201


def flood(raw):
    raw.socket.setblocking(False)
    with suppress(BlockingIOError):
        raw.socket.send(bytes(60 * KIB))


def test_input_from_a_subscriber_is_counted(server, client):
    raw = server.raw().send_head("GET", "/events")
    raw.read_head()
    flood(raw)
    wait_until(lambda: client.stats()["client_socket_bytes"] > 32 * KIB)


def test_input_behind_a_write_that_waits_for_the_disk_is_counted(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("fdatasync", "hold")
    raw = server.raw().send_head("POST", "/incr/n")
    wait_for_stat(client, "blocked_clients", 1)
    flood(raw)
    wait_until(lambda: client.stats()["client_socket_bytes"] > 32 * KIB)


def test_input_of_an_upload_that_waits_for_memory_is_counted(start):
    server = start(maxmemory_clients="32mb")
    client = server.client()
    busy = stall_upload(server, 20 * MIB)
    flood(server.raw().send_head("PUT", "/keys/k", f"Content-Length: {20 * MIB}"))
    wait_until(lambda: busy.send(bytes(4 * KIB))
               and client.stats()["client_socket_bytes"] > 32 * KIB)
