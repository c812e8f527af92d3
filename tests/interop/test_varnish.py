"""A stock Varnish, which keeps an answer without Cache-Control for two minutes."""
import os
import shutil
import subprocess

import pytest

from support.events import Subscriber
from support.waiting import wait_until

VARNISHD = shutil.which("varnishd", path=os.environ["PATH"] + ":/usr/sbin") or "varnishd"


@pytest.fixture
def proxy(server, tmp_path):
    """The proxy's URL, once it has passed a request on."""
    url = f"unix:{tmp_path}/proxy"

    def answers():
        assert varnish.poll() is None, "varnishd has ended"
        try:
            return server.client(url).get("/healthz").status == 200
        except (FileNotFoundError, ConnectionRefusedError):
            return False

    with subprocess.Popen([VARNISHD, "-F", "-j", "none", "-n", tmp_path / "varnish", "-T", "none",
                           "-a", tmp_path / "proxy", "-b", f"127.0.0.1:{server.port}",
                           "-s", "malloc,16m"]) as varnish:
        try:
            wait_until(answers, seconds=60, what="varnish answering")
            yield url
        finally:
            varnish.terminate()


def test_every_answer_is_the_servers_own(server, client, proxy):
    through = server.client(proxy)
    assert through.get("/keys/a").status == 404
    for value in [b"old", b"new"]:
        etag = client.put("/keys/a", value).headers["ETag"]
        assert through.get("/keys/a").body == value
        asked = server.raw(proxy).send_head("GET", "/keys/a", f"If-None-Match: {etag}")
        assert asked.read_head()[0] == 304
        assert through.get("/keys/a", {"Range": "bytes=1-"}).body == value[1:]
    assert through.fetch("/keys")["keys"] == ["a"] and through.stats()["keys"] == 1
    assert through.delete("/keys/a").status == 204
    assert through.get("/keys/a").status == 404
    assert through.fetch("/keys")["keys"] == [] and through.stats()["keys"] == 0

    stream = Subscriber(server, "/events", proxy)
    client.put("/keys/b")
    assert stream.next_change() == ("set", "b")

    assert through.get("/readyz").status == 200
    server.kill()
    for probe in ["/readyz", "/healthz"]:
        assert server.raw(proxy).send_head("GET", probe).read_head()[0] == 503
