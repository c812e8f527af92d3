"""docs/examples/nginx.conf, in Debian's nginx."""
import os
import random
import shutil
import subprocess

import pytest

from support.client import key_path
from support.events import Subscriber
from support.server import MIB, ROOT
from support.waiting import wait_until

NGINX = shutil.which("nginx", path=os.environ["PATH"] + ":/usr/sbin") or "nginx"
BUFFERS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]


@pytest.fixture
def server(start):
    return start(token="secret")


@pytest.fixture
def proxy(server, tmp_path):
    """The proxy's URL. Debian's own nginx.conf turns gzip on, and so does this one."""
    site = (ROOT / "docs/examples/nginx.conf").read_text()
    for old, new in [("server 127.0.0.1:7380;", f"server 127.0.0.1:{server.port};"),
                     ("listen 8080;", f"listen unix:{tmp_path}/proxy;")]:
        assert old in site
        site = site.replace(old, new)
    folders = "".join(f"{name}_temp_path {tmp_path}/{name}_temp;" for name in BUFFERS)
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}\n"
        f"http {{ access_log off; gzip on; {folders}\n{site} }}")
    with subprocess.Popen([NGINX, "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as nginx:
        try:
            wait_until((tmp_path / "pid").exists, what="nginx listening")
            yield f"unix:{tmp_path}/proxy"
        finally:
            nginx.kill()


def test_keys_and_values_pass_unchanged_over_one_connection(server, client, proxy):
    through, value = server.client(proxy), random.Random(1).randbytes(3 * MIB)
    for key in ["a/b", "a//b", "a/../b", "a b+c%41?#", "é", b"\xff\n", "k" * 2048]:
        assert through.put(key_path(key), key).status == 201
        assert client.get(key_path(key)).body == (key.encode() if isinstance(key, str) else key)
    for body in [value, iter([value])]:
        assert through.put("/keys/large", body).status in (201, 204)
        assert through.get("/keys/large").body == value
    assert client.stats()["total_connections_received"] == 2


def test_tokens_conditions_and_ttls_pass(server, proxy):
    through = server.client(proxy)
    assert server.client(proxy, token=None).get("/keys/a").problem == (401, "unauthorized")
    through.put("/keys/a", 100 * "<p>", {"Content-Type": "text/html", "TTL": "1h"})
    headers = through.get("/keys/a", {"Accept-Encoding": "gzip"}).headers
    assert 3000 < int(headers["TTL"]) <= 3600
    assert through.get("/keys/a", {"If-None-Match": headers["ETag"]}).status == 304
    assert [through.put("/keys/a", "new", {"If-Match": headers["ETag"]}).status
            for _ in range(2)] == [204, 412]


def test_a_page_served_through_the_proxy_is_of_the_same_origin(server, proxy):
    page = {"Host": "cache.example:8080", "Origin": "http://cache.example:8080"}
    assert server.client(proxy).post("/incr/n", headers=page).status == 200


def test_events_are_not_held_back_and_a_departure_is_noticed(server, client, proxy):
    stream = Subscriber(server, "/events", proxy)
    client.put("/keys/a")
    assert stream.next_change() == ("set", "a")
    stream.close()
    wait_until(lambda: client.stats()["pubsub_clients"] == 0)


@pytest.mark.parametrize("key", ["a\0b", "../../a"])
def test_nginx_itself_refuses_the_keys_that_the_manual_warns_of(server, proxy, key):
    status, headers = server.raw(proxy).send_head("GET", key_path(key)).read_head()
    assert (status, headers["Content-Type"]) == (400, "text/html")
