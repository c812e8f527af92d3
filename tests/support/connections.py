"""Clients that misbehave, and ways to see what became of them."""
import select
import signal
from contextlib import contextmanager
from pathlib import Path

from support.server import KIB
from support.waiting import wait_until

TRANSPORTS = ["tcp", "unix"]


def listen_on(transport, folder):
    return "127.0.0.1:0" if transport == "tcp" else f"unix:{folder}/s"


@contextmanager
def frozen(server):
    """Whatever is sent meanwhile reaches the server in one turn of its loop."""
    status = Path(f"/proc/{server.process.pid}/status")
    server.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: "(stopped)" in status.read_text(), what="stopped")
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def stall_upload(server, length, sent=0, key="stalled"):
    """Returns once the server has set memory aside for the upload."""
    raw = server.raw().send_head("PUT", f"/keys/{key}", f"Content-Length: {length}",
                                 "Expect: 100-continue")
    assert raw.read_head()[0] == 100
    return raw.send(bytes(sent))


def stall_reader(server, key):
    """Returns once the response has begun."""
    raw = server.raw(receive_buffer=4 * KIB).send_head("GET", f"/keys/{key}")
    assert raw.read_head()[0] == 200
    return raw


def is_closed(raw):
    """Whether the server has ended the connection. Reads nothing, so a stalled client stays so."""
    poll = select.poll()
    poll.register(raw.socket, select.POLLRDHUP)
    return bool(poll.poll(0))


def wait_until_closed(raw):
    wait_until(lambda: is_closed(raw), what="closed")


def wait_for_stat(client, name, value):
    wait_until(lambda: client.stats()[name] == value, what=f"{name} == {value}")


def clients_of(client):
    return client.fetch("/admin/clients")["clients"]


def wait_until_still(client, count):
    """Until that many connections have not moved for a second, which is well past stalled."""
    wait_until(lambda: sum(row["idle_seconds"] > 0 for row in clients_of(client)) >= count,
               what=f"{count} still connections")
