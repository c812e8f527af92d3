"""Starting, logging and stopping."""
import json
import re
import signal
import subprocess

import pytest

from support.client import Client
from support.server import BINARY, KIB, MIB, environment, run_larder
from support.waiting import wait_until

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"


def start_upload(server):
    raw = server.raw().send_head("PUT", "/keys/a", "Content-Length: 5", "Expect: 100-continue")
    assert raw.read_head()[0] == 100
    return raw


def start_draining(server, stop_signal):
    server.process.send_signal(stop_signal)
    wait_until(lambda: f"{stop_signal.name}: finishing" in server.log())


def test_the_start_up_line_has_the_address_and_the_limits_at_every_level(start):
    server = start(maxmemory="10mb", maxmemory_rss="100mb", maxmemory_clients="2mb", maxclients=50,
                   maxmemory_policy="noeviction", loglevel="error")
    assert re.fullmatch(
        rf"{TIME} info: larder \S+ listening on http://127.0.0.1:{server.port} with "
        "maxmemory 10.00M, maxmemory-policy noeviction, maxmemory-rss 100.00M, "
        r"maxmemory-clients 2.00M, maxclients 50, container limit \S+\n", server.log())


def test_a_port_that_is_taken_is_named(server):
    result = run_larder("--listen", f"127.0.0.1:{server.port}")
    assert result.returncode == 1
    assert re.search(f":{server.port}: Address already in use.*--listen", result.stderr)


def test_the_port_can_be_used_again_at_once(start, server):
    server.raw().send_head("GET", "/healthz", "Connection: close").read_to_end()
    server.stop()
    assert start(listen=f"127.0.0.1:{server.port}").client().get("/healthz").status == 200


def test_the_json_log_has_an_object_on_each_line(start):
    server = start(log_format="json", access_log="yes", env={'LARDER_"\n\\': "1"})
    server.raw().send_head("GET", '/keys/"\\\xff').read_reply("GET", "/keys/a")
    server.stop()
    entries = [json.loads(line) for line in server.log().splitlines()]
    assert all(list(entry) == ["time", "level", "message"] and re.fullmatch(TIME, entry["time"])
               for entry in entries)
    assert {entry["level"] for entry in entries} == {"warning", "info", "access"}
    assert entries[-1]["message"] == "stopped"


def test_the_access_log_has_a_line_for_each_request_while_it_is_on(server, client):
    client.put("/keys/quiet", "value")
    client.configure(access_log=True)
    client.get("/keys/quiet?_=private")
    client.delete("/keys/a%0Ab")
    lines = re.findall(rf"^{TIME} access: 127.0.0.1:\d+ (\w+ /keys.*) [\d.]+ms$", server.log(),
                       re.MULTILINE)
    assert lines == ["GET /keys/quiet 200 5", "DELETE /keys/a%0Ab 204 0"]


def test_loglevel_hides_what_is_less_severe(start):
    server = start(loglevel="warning")
    server.client().post("/admin/flush")
    assert "flushed" not in server.log()
    server.client().configure(loglevel="info")
    server.client().post("/admin/flush")
    assert "flushed 0 keys" in server.log()


@pytest.mark.parametrize("stop_signal", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_requests_in_progress_are_finished_before_the_server_stops(server, client, stop_signal):
    client.put("/keys/large", bytes(8 * MIB))
    download = server.raw(receive_buffer=64 * KIB).send_head("GET", "/keys/large")
    assert download.read_head()[0] == 200
    upload = start_upload(server)
    probe = server.raw().send_head("GET", "/readyz", "Content-Length: 1", "Expect: 100-continue")
    assert probe.read_head()[0] == 100
    start_draining(server, stop_signal)

    assert probe.send(b" ").read_reply("GET", "/readyz").problem == (503, "not_ready")
    reply = upload.send(b"value").read_reply("PUT", "/keys/a")
    assert (reply.status, reply.headers["Connection"]) == (201, "close")
    assert download.read_to_end() == 8 * MIB
    assert client.sock.recv(1) == b""
    assert server.process.wait(timeout=30) == 0
    assert "cutting off" not in server.log()


def test_a_draining_server_takes_no_new_connection_and_a_second_signal_ends_it(start, tmp_path):
    server = start(listen=f"unix:{tmp_path}/socket")
    start_upload(server)
    start_draining(server, signal.SIGTERM)
    with pytest.raises(FileNotFoundError):
        server.raw()
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(timeout=30) == 0
    assert "cutting off 1 connections" in server.log()


def test_sighup_does_not_stop_the_server(server, client):
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "SIGHUP" in server.log())
    assert client.get("/readyz").status == 200


def test_a_log_that_nobody_reads_does_not_stop_the_server():
    with subprocess.Popen([BINARY, "--listen=127.0.0.1:0", "--access-log"], env=environment(),
                          stderr=subprocess.PIPE, bufsize=0) as process:
        try:
            log = iter(process.stderr.readline, b"")
            url = next(found for line in log if (found := re.search(rb"http://\S+", line)))[0]
            client = Client(url.decode())
            for _ in range(300):
                assert client.get("/keys/" + "k" * 400).status == 404
            process.stderr.read(1 << 20)
            client.get("/healthz")
            client.get("/healthz")
            assert re.search(rb"dropped [1-9]\d* lines", process.stderr.read(1 << 20))
        finally:
            process.kill()
