"""Defects of libmicrohttpd 0.9.75, which must not reach users. That it does not resume accepting
is covered in test_connections.py."""
import socket
from contextlib import suppress

import pytest

from support.connections import (TRANSPORTS, frozen, listen_on, stall_upload, wait_for_stat,
                                 wait_until_closed, wait_until_still)
from support.library import expect_bad_framing
from support.server import KIB, MIB


@pytest.fixture(params=TRANSPORTS)
def server(request, start, tmp_path):
    """With no timeout, which would hide each of them."""
    return start(listen=listen_on(request.param, tmp_path), timeout=0, request_timeout=0)


def test_exactly_one_full_batch_of_ready_connections_is_served(server, client):
    """Its own loop waits for a 129th event before it serves 128."""
    raws = [server.raw() for _ in range(128)]
    wait_for_stat(client, "connected_clients", 129)
    with frozen(server):
        for raw in raws:
            raw.send_head("GET", "/healthz")
    assert all(raw.read_reply("GET", "/healthz").status == 200 for raw in raws)


def test_an_event_wakes_a_suspended_subscriber(server, client):
    """Resuming a connection does not wake its loop. Here no request causes the event."""
    subscriber = server.raw().send_head("GET", "/events?types=expired")
    subscriber.read_head()
    client.put("/keys/k?ttl=200ms", b"v")
    subscriber.socket.settimeout(8)  # before the first heartbeat
    assert b"event: expired\n" in iter(subscriber.input.readline, b"")


def test_closing_connections_inside_a_handler_is_safe(server, client):
    """Asking it for the number of connections would free some that its loop still points to."""
    raws = [server.raw() for _ in range(20)]
    wait_for_stat(client, "connected_clients", 21)
    with frozen(server):
        for raw in raws[::2]:
            raw.close()
        for raw in raws[1::2]:
            raw.send_head("GET", "/stats")
    assert all(raw.read_reply("GET", "/stats").status == 200 for raw in raws[1::2])
    wait_for_stat(client, "connected_clients", 11)


def test_a_chunk_size_line_longer_than_the_pool_is_refused(server, client):
    """It would spin on it for ever."""
    raw = server.raw().send_head("PUT", "/keys/k", "Transfer-Encoding: chunked")
    with suppress(ConnectionError):
        raw.send(b"1;" + b"x" * (40 * KIB) + b"\r\n")
    expect_bad_framing(raw, "PUT", "/keys/k")
    wait_for_stat(client, "connected_clients", 1)


def test_a_chunked_upload_that_pauses_is_not_taken_for_that(server, client):
    raw = server.raw().send_head("PUT", "/keys/k", "Transfer-Encoding: chunked").send(b"0001")
    wait_until_still(client, 1)
    assert raw.send(b"\r\nv\r\n0\r\n\r\n").read_reply("PUT", "/keys/k").status == 201


def test_more_parameters_than_the_pool_holds_get_an_answer_and_leak_nothing(server, client):
    """It would drop the request, and not tell us that it has ended."""
    baseline = client.memory()["mem_clients_normal"]
    raw = server.raw().send_head("GET", "/keys/k?" + "&".join(["a"] * 1000))
    assert raw.read_reply("GET", "/keys/k").problem == (400, "invalid_parameter")
    wait_for_stat(client, "connected_clients", 1)
    assert client.memory()["mem_clients_normal"] == baseline


@pytest.mark.parametrize("finished", [False, True])
def test_a_fin_that_comes_with_the_data_is_noticed(server, client, finished):
    """It would keep the connection, and the upload, for ever."""
    raw = stall_upload(server, 10 if finished else MIB, key="k")
    with frozen(server):
        raw.send(bytes(10)).socket.shutdown(socket.SHUT_WR)
    wait_until_closed(raw)
    if finished:
        assert raw.read_reply("PUT", "/keys/k").status == 201
    wait_for_stat(client, "connected_clients", 1)
    assert client.stats()["keys"] == finished
