"""client-output-buffer-limit and client-query-buffer-limit."""
import re

import pytest

from support.connections import (TRANSPORTS, clients_of, is_closed, listen_on, stall_reader,
                                 wait_for_stat, wait_until_closed, wait_until_still)
from support.server import KIB, MIB

OUTPUT_CLOSES = "client_output_buffer_limit_disconnections"
QUERY_CLOSES = "client_query_buffer_limit_disconnections"


def test_the_hard_limit_refuses_a_response_one_byte_over_it(start):
    server = start(client_output_buffer_limit="normal 64kb 0 0")
    client = server.client()
    client.put("/keys/fits", bytes(64 * KIB))
    client.put("/keys/over", bytes(64 * KIB + 1))
    assert len(client.get("/keys/fits").body) == 64 * KIB
    assert client.head("/keys/over").status == 200

    raw = server.raw().send_head("GET", "/keys/over")
    reply = raw.read_reply("GET", "/keys/over")
    assert reply.problem == (507, "response_too_large")
    assert "65537" in reply.detail and "65536" in reply.detail
    assert raw.read_to_end() == 0
    assert client.stats()[OUTPUT_CLOSES] == 1
    assert "over the hard client-output-buffer-limit" in server.log()


def test_the_hard_limit_holds_for_a_batch(start):
    client = start(client_output_buffer_limit="normal 64kb 0 0").client()
    client.fill(2, 40 * KIB)
    reply = client.post("/batch/get", {"keys": ["key:0", "key:1"]})
    assert reply.problem == (507, "response_too_large")
    assert client.stats()[OUTPUT_CLOSES] == 1


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_soft_limit_closes_a_reader_on_an_idle_server(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path),
                   client_output_buffer_limit="normal 0 1mb 1")
    client = server.client()
    client.put("/keys/over", bytes(4 * MIB))
    client.put("/keys/under", bytes(MIB))
    under = stall_reader(server, "under")
    wait_until_closed(stall_reader(server, "over"))
    assert not is_closed(under)
    assert client.stats()[OUTPUT_CLOSES] == 1
    assert "over the soft client-output-buffer-limit" in server.log()


def test_the_soft_limit_spares_a_reader_that_gets_under_it(start):
    server = start(client_output_buffer_limit="normal 0 2mb 60")
    client = server.client()
    client.put("/keys/k", bytes(4 * MIB))
    raw = stall_reader(server, "k")
    raw.input.read(3 * MIB)
    client.configure(**{"client-output-buffer-limit": "normal 0 2mb 0"})
    wait_until_still(client, 1)
    assert len(raw.input.read(MIB)) == MIB


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("length", [100_001, 8 * MIB])
def test_a_body_over_the_limit_gets_both_numbers_and_changes_nothing(start, length, chunked):
    server = start(client_query_buffer_limit=100_000)
    client = server.client()
    old = b"o" * 100_000
    assert client.put("/keys/k", iter([old]) if chunked else old).status == 201

    # This client writes all of its body before it reads.
    reply = client.put("/keys/k", iter([bytes(length)]) if chunked else bytes(length))
    assert reply.problem == (413, "body_too_large")
    assert reply.detail == f"The body is {length} bytes, and client-query-buffer-limit is 100000."
    assert client.get("/keys/k").body == old
    assert client.stats()[QUERY_CLOSES] == 1
    assert "over the client-query-buffer-limit of 100000" in server.log()


def test_a_client_that_expects_continue_is_refused_before_it_sends(start):
    raw = start(client_query_buffer_limit="1kb").raw()
    raw.send_head("PUT", "/keys/k", "Content-Length: 1025", "Expect: 100-continue")
    assert raw.read_reply("PUT", "/keys/k").problem == (413, "body_too_large")


def test_the_limit_holds_for_a_batch(start):
    client = start(client_query_buffer_limit="1kb").client()
    reply = client.post("/batch/get", {"keys": ["k"] * 300})
    assert reply.problem == (413, "body_too_large")
    assert "client-query-buffer-limit is 1024" in reply.detail


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_chunked_body_without_end_is_answered(start, tmp_path, transport):
    server = start(listen=listen_on(transport, tmp_path), client_query_buffer_limit="1kb")
    raw = server.raw().send_head("PUT", "/keys/k", "Transfer-Encoding: chunked")
    raw.send(b"ffffffff\r\n" + bytes(24 * MIB))
    reply = raw.read_reply("PUT", "/keys/k")
    assert reply.problem == (413, "body_too_large")
    assert re.fullmatch(r"The body is at least \d{8} bytes, and .* is 1024\.", reply.detail)
    client = server.client()
    wait_for_stat(client, "connected_clients", 1)
    assert client.stats()[QUERY_CLOSES] == 1


def test_a_chunked_body_counts_as_soon_as_it_is_over_the_limit(start):
    server = start(client_query_buffer_limit="1kb")
    raw = server.raw().send_head("PUT", "/keys/k", "Transfer-Encoding: chunked")
    raw.send(b"1000\r\n" + bytes(2000))
    client = server.client()
    wait_for_stat(client, QUERY_CLOSES, 1)
    assert [row["input_bytes"] for row in clients_of(client)] == [0, 0]
