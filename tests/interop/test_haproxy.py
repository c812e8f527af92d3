"""docs/examples/haproxy.cfg, in Debian's HAProxy, in front of real nodes."""
import http.client
import json
import os
import random
import re
import shutil
import socket
import subprocess
from collections import Counter
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest

from support.client import Reply, key_path, open_socket
from support.dns import REFUSED, SERVER_FAILURE, SILENCE, name_server
from support.server import ROOT
from support.waiting import wait_until

CONFIG = (ROOT / "docs/examples/haproxy.cfg").read_text()
HAPROXY = shutil.which("haproxy", path=os.environ["PATH"] + ":/usr/sbin") or "haproxy"
KEYS = [f"user:{number}" for number in range(900)]
THIRD_NODE = "    server node3 larder-3.internal:7380 id 3\n"
FOURTH_NODE = "    server node4 larder-4.internal:7380 id 4\n"


class Proxy:
    """The example, at other addresses and as this user. Its own refusals are not in larder's
    OpenAPI document, so this client does not hold replies to that. It asks only
    the name server `dns`: with no attempts allowed, libc's lookups fail unsent."""

    def __init__(self, folder, config, name, running, dns):
        self.admin = folder / f"{name}.sock"
        self.running = running
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
            config = re.sub(r"larder-(\d)\.internal:7380", rf"unix@{folder}/node\1", config)
            config = config.replace("bind :7380", f"bind fd@{listener.fileno()}")
            config = config.replace("/run/haproxy/admin.sock", str(self.admin))
            config = re.sub(r"(user|group) haproxy\n", "\n", config)
            config = config.replace("parse-resolv-conf", f"nameserver mock 127.0.0.1:{dns.port}")
            assert not re.search(r":7380\b", config) and "/run/haproxy" not in config
            path = folder / f"{name}.cfg"
            path.write_text(config)
            # Warnings are fatal, but a name that is unknown at the start is meant to be one.
            strict = [] if ".internal" in config else ["-dW"]
            process = subprocess.Popen([HAPROXY, "-db", *strict, "-n", "100", "-f", path],
                                       env={**os.environ, "RES_OPTIONS": "attempts:0"},
                                       pass_fds=[listener.fileno()])
        running.callback(process.wait)
        running.callback(process.kill)
        self.connection = self.connect()
        assert self.call("GET", "/healthz").json == {"status": "alive"}

    def connect(self):
        return self.running.enter_context(
            closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)))

    def call(self, method, target, body=None, headers=None):
        self.connection.request(method, target, body, headers or {})
        response = self.connection.getresponse()
        return Reply(response.status, response.headers, response.read())

    def node_of(self, target, method="GET", body=None, headers=None):
        return self.call(method, target, body, headers).headers["Larder-Node"]

    def fill(self, keys):
        """Stores each key, and tells which node took it."""
        return {key: self.node_of(key_path(key), "PUT", b"value") for key in keys}

    def hits(self, keys):
        statuses = {key: self.call("GET", key_path(key)).status for key in keys}
        assert set(statuses.values()) <= {200, 404}
        return {key for key in keys if statuses[key] == 200}

    def command(self, line):
        with open_socket(f"unix:{self.admin}") as admin, admin.makefile() as answer:
            admin.sendall(f"{line}\n".encode())
            return answer.read()

    def state_of(self, node):
        return re.search(rf"^nodes,{node},(?:[^,]*,){{15}}([^,]*)", self.command("show stat"),
                         re.MULTILINE)[1]

    def wait_for(self, node, state):
        """Asks the admin socket, since a change of state cuts off the requests under way."""
        wait_until(lambda: self.state_of(node) == state, what=f"{node} {state}")

    def take_out(self, node):
        self.command(f"set server nodes/{node} state maint")
        self.wait_for(node, "MAINT")

    def put_back(self, node):
        self.command(f"set server nodes/{node} state ready")
        self.wait_for(node, "UP")

    def subscribe(self, target):
        connection = self.connect()
        connection.request("GET", target)
        stream = self.running.enter_context(connection.getresponse())
        assert stream.status == 200
        return stream


@pytest.fixture
def folder(tmp_path_factory):
    """Short enough for the path of a Unix socket."""
    return tmp_path_factory.mktemp("ha")


@pytest.fixture
def start_node(start, folder):
    return lambda name, **settings: start(listen=f"unix:{folder}/{name}", **settings)


@pytest.fixture
def nodes(start_node):
    return {name: start_node(name, cors_origins="https://app.example")
            for name in ("node1", "node2", "node3")}


@pytest.fixture
def dns():
    with name_server() as server:
        yield server


@pytest.fixture
def start_proxy(folder, dns):
    with ExitStack() as running:
        yield lambda config=CONFIG, name="first": Proxy(folder, config, name, running, dns)


@pytest.fixture
def proxy(nodes, start_proxy):
    return start_proxy()


def assert_problem(reply, status, code):
    assert reply.headers["Content-Type"] == "application/problem+json"
    assert reply.problem == (status, code)
    assert status < 500 or reply.json["error"] == f"ERR {reply.detail}"
    assert [name for name in reply.json if name != "error"] == [
        "type", "title", "status", "code", "detail"]
    assert (reply.json["status"], reply.json["title"]) == (status, http.client.responses[status])


def test_keys_spread_evenly(proxy, nodes):
    shares = Counter(proxy.fill(KEYS).values())
    assert shares == {name: node.client().stats()["keys"] for name, node in nodes.items()}
    assert all(0.28 < share / len(KEYS) < 0.39 for share in shares.values()), shares


def test_killing_a_node_loses_only_its_share(proxy, nodes):
    owners = proxy.fill(KEYS)
    nodes["node2"].kill()
    proxy.wait_for("node2", "DOWN")
    lost = {key for key in KEYS if owners[key] == "node2"}
    assert proxy.hits(KEYS) == set(KEYS) - lost
    assert set(proxy.fill(lost).values()) == {"node1", "node3"}


def test_a_fourth_node_takes_a_quarter_and_nothing_else_moves(proxy, start_node, start_proxy):
    before = proxy.fill(KEYS)
    start_node("node4")
    # Ahead of the third, to show that the order of the lines does not matter.
    larger = start_proxy(CONFIG.replace(THIRD_NODE, FOURTH_NODE + THIRD_NODE), "second")
    missed = set(KEYS) - larger.hits(KEYS)
    after = larger.fill(KEYS)
    assert 0.2 < len(missed) / len(KEYS) < 0.3
    assert missed == {key for key in KEYS if after[key] != before[key]}
    assert {after[key] for key in missed} == {"node4"}


def test_every_resource_finds_the_key_whatever_the_query(proxy):
    for key in KEYS[:20]:
        assert proxy.call("PUT", f"/keys/{key}?ttl=60", b"41").status == 201
        assert proxy.call("POST", f"/incr/{key}?by=1").json == {"value": 42}
        assert proxy.call("GET", f"/ttl/{key}?_={{a}}").json["ttl_ms"] > 0
        assert proxy.call("GET", f"/meta/{key}").json["size"] == 2
        assert proxy.call("DELETE", f"/keys/{key}").status == 204
        assert proxy.call("GET", f"/keys/{key}").problem == (404, "key_not_found")


def tag_of(key):
    found = re.match(rb"[^{]*\{([^}]+)\}", key)
    return found[1] if found else key


def spell(data, chance, bare):
    """One of the many ways to percent-encode it."""
    return "".join(chance.choice([f"%{byte:02x}", f"%{byte:02X}", quote(bytes([byte]), safe=bare)])
                   for byte in data)


def test_the_proxy_and_the_nodes_agree_on_every_spelling_of_keys_and_tags(proxy):
    """The node accepts a batch only with the tag as it sees it, and then has the key only if the
    proxy saw the same tag in the path."""
    chance = random.Random(1)
    pieces = [b"{", b"{", b"}", b"}", b"+", b" ", b"\0", b"/", b"%", b"%7B", b"%7d", b"%00", b"?",
              b"?+", b"#", b",", b"\n", b"\\1", b"..", b"\xc3\xa9", b"a", b"b"]
    keys = [b"".join(chance.choices(pieces, k=chance.randint(1, 8))) for _ in range(500)]
    for number, key in enumerate([*keys, b"{}{a}", b"{{a}}", b"\0" * 2048, b"{" * 2048]):
        value = str(number).encode()
        path, again = (spell(key, chance, "{}+/,\\") for _ in range(2))
        assert proxy.call("PUT", f"/keys/{path}", value).status in (201, 204)
        assert proxy.call("GET", f"/keys/{again}").body == value, (path, again)
        tag = spell(tag_of(key), chance, "{}+/,\\?#")
        reply = proxy.call("POST", "/batch/get", json.dumps({"keys": [key.decode()]}),
                           {"Larder-Tag": tag})
        assert [item and item["value"] for item in reply.json["items"]] == [str(number)], (key, tag)


@pytest.mark.parametrize("pattern, node_count", [
    ("{cart}:N", 1), ("N{cart}{N}", 1), ("\0N{cart}", 1),
    ("{}N", 3), ("{}{cart}N", 3), ("{cartN", 3), ("%7Bcart%7DN", 3), ("\0N", 3), ("{\0N}", 3)])
def test_only_a_real_tag_keeps_keys_together(proxy, pattern, node_count):
    owners = proxy.fill(pattern.replace("N", str(number)) for number in range(40))
    assert len(set(owners.values())) == node_count


def test_a_batch_is_stored_whole_on_the_node_of_its_tag_or_not_at_all(proxy):
    def put(keys):
        items = [{"key": key, "value": "value"} for key in keys]
        return proxy.call("POST", "/batch/put", json.dumps({"items": items}), {"Larder-Tag": "c"})

    keys = [f"{{c}}:{number}" for number in range(20)]
    assert_problem(put([*keys, "{d}:0"]), 400, "wrong_tag")
    assert proxy.hits(keys) == set()
    assert put(keys).json == {"stored": 20}
    assert proxy.hits(keys) == set(keys)


def test_commands_go_to_the_node_of_their_tag_and_messages_to_that_of_the_channels(proxy):
    for tag in "abcdef":
        body = json.dumps([["SET", f"{{{tag}}}:1", "v"], ["SET", tag, "v"]])
        assert proxy.call("POST", "/redis/pipeline", body, {"Larder-Tag": tag}).status == 200
        assert proxy.hits([tag, f"{{{tag}}}:1"]) == {tag, f"{{{tag}}}:1"}
        assert proxy.node_of("/redis/PUBLISH/news", "POST", "hi", {"Larder-Tag": tag}) == "node1"
    for headers, code in [({"Larder-Tag": "b"}, "wrong_tag"), ({}, "tag_required")]:
        reply = proxy.call("POST", "/redis", '["DEL", "a"]', headers)
        assert (reply.problem, set(reply.json)) == ((400, code), {"error", "code"})
    assert proxy.node_of("/redis/publish/news", "POST", "hi") == "node1"


def test_what_cannot_be_routed_is_refused(proxy):
    for request in ["GET /keys", "GET /keys?prefix=a", "DELETE /keys?prefix=a", "GET /events",
                    "GET /stats", "GET /memory", "GET /memory/top", "GET /metrics", "GET /",
                    "POST /admin/flush", "GET /%6beys/a", "GET /nothing"]:
        assert_problem(proxy.call(*request.split()), 400, "not_routable")
    for headers in [{}, {"Larder-Tag": ""}]:
        assert_problem(proxy.call("POST", "/batch/get", '{"keys": ["a"]}', headers),
                       400, "tag_required")
    assert proxy.call("GET", "/keys/a#b").status == 400


def test_what_any_node_can_answer_is_passed_on(proxy):
    assert proxy.call("GET", "/openapi.json").status == 200
    for target in ["/keys/", "/keys/%zz", "/keys/a%"]:
        assert_problem(proxy.call("GET", target), 400, "invalid_key")
    assert_problem(proxy.call("POST", "/batch/get", '{"keys": ["a"]}', {"Larder-Tag": "%zz"}),
                   400, "invalid_header")
    preflight = {"Origin": "https://app.example", "Access-Control-Request-Method": "POST"}
    assert proxy.call("OPTIONS", "/batch/get", headers=preflight).status == 204


def test_the_proxy_is_ready_while_any_node_is(proxy, nodes):
    for name, node in nodes.items():
        assert proxy.call("GET", "/readyz").json == {"status": "ready"}
        node.kill()
        proxy.wait_for(name, "DOWN")
    for target in ["/readyz", "/keys/a", "/channels/news"]:
        reply = proxy.call("GET", target)
        assert_problem(reply, 503, "node_unavailable")
        assert reply.headers["Retry-After"] == "1"


def test_every_error_page_is_a_problem_document():
    pages = re.findall(r"status (\d+) content-type (\S+) .*?string '(.*?)'", CONFIG)
    assert {int(status) for status, _, _ in pages} == {400, 408, 502, 503, 504}
    for status, content_type, body in pages:
        reply = Reply(int(status), {"Content-Type": content_type}, body)
        assert_problem(reply, int(status), reply.json["code"])


@pytest.mark.parametrize("cause", ["failure", "maintenance"])
def test_subscribers_are_never_left_on_a_node_that_publishers_have_left(proxy, nodes, start_node,
                                                                        cause):
    def subscribe_and_hear(node):
        stream = proxy.subscribe("/channels/news")
        assert stream.headers["Larder-Node"] == node
        wait_until(lambda: proxy.call("POST", "/channels/news", b"hello").json == {"receivers": 1})
        assert b"data: hello\n" in iter(stream.readline, b"")
        return stream

    def expect_end(stream):
        wait_until(lambda: not stream.readline(), what="the end of the subscription")

    stream = subscribe_and_hear("node1")
    if cause == "failure":
        nodes["node1"].kill()
        proxy.wait_for("node1", "DOWN")
    else:
        proxy.take_out("node1")
    expect_end(stream)

    stream = subscribe_and_hear("node2")
    if cause == "failure":
        start_node("node1")
    proxy.put_back("node1")
    expect_end(stream)
    subscribe_and_hear("node1")


def test_a_returning_node_is_stale_unless_it_is_flushed_first(proxy, nodes):
    owner = proxy.node_of("/keys/price", "PUT", b"old")
    proxy.take_out(owner)
    assert proxy.call("PUT", "/keys/price", b"new").status == 201
    proxy.put_back(owner)
    assert proxy.call("GET", "/keys/price").body == b"old"

    proxy.take_out(owner)
    assert proxy.call("GET", "/keys/price").body == b"new"  # the stand-in has kept its copy too
    assert nodes[owner].client().post("/admin/flush").status < 300
    proxy.put_back(owner)
    assert proxy.call("GET", "/keys/price").status == 404


class NamedNodes:
    """Nodes that the proxy finds by name: on one port, at loopback addresses of their own."""

    def __init__(self, start, dns):
        self.start, self.dns = start, dns
        self.nodes = {1: start(listen="127.0.7.1:0")}
        self.port = self.nodes[1].port
        for number in (2, 3):
            self.nodes[number] = start(listen=f"127.0.7.{number}:{self.port}")
        self.config = CONFIG.replace(".internal:7380", f".internal:{self.port}")

    def name(self, *numbers):
        for number in numbers:
            # Nothing listens on the IPv6 address, as with `--listen 0.0.0.0:7380`.
            self.dns.addresses[f"larder-{number}.internal"] = ["::1", f"127.0.7.{number}"]

    def move(self, number):
        """A new node takes over the name."""
        self.nodes[number] = self.start(listen=f"127.0.8.{number}:{self.port}")
        self.dns.addresses[f"larder-{number}.internal"] = [f"127.0.8.{number}"]


@pytest.fixture
def named(start, dns):
    return NamedNodes(start, dns)


def wait_for_all(proxy):
    for node in ("node1", "node2", "node3"):
        proxy.wait_for(node, "UP")


def test_a_name_that_appears_later_takes_its_own_keys_and_no_others(proxy, named, start_proxy):
    usual = proxy.fill(KEYS)
    named.name(1, 3)
    late = start_proxy(named.config, "late")
    for node in ("node1", "node3"):
        late.wait_for(node, "UP")
    assert set(late.fill(KEYS).values()) == {"node1", "node3"}
    named.name(2)
    late.wait_for("node2", "UP")
    assert late.hits(KEYS) == {key for key in KEYS if usual[key] != "node2"}
    assert late.fill(KEYS) == usual


def test_it_starts_with_no_name_known_and_subscribers_follow_the_first_node(named, start_proxy):
    proxy = start_proxy(named.config)
    assert_problem(proxy.call("GET", "/readyz"), 503, "node_unavailable")
    named.name(2)
    proxy.wait_for("node2", "UP")
    assert proxy.call("POST", "/channels/news", b"hello").status == 200
    stream = proxy.subscribe("/channels/news")
    assert stream.headers["Larder-Node"] == "node2"
    named.name(1)
    wait_until(lambda: not stream.readline(), what="the end of the subscription")
    proxy.wait_for("node1", "UP")
    assert proxy.node_of("/channels/news", "POST", b"hello") == "node1"


def test_a_name_first_seen_with_its_ipv6_address_alone_is_reached_later(named, dns, start_proxy):
    """So it goes when a name appears between the proxy's questions for A and for AAAA."""
    proxy = start_proxy(named.config)
    dns.addresses["larder-2.internal"] = ["::1"]
    proxy.wait_for("node2", "DOWN")
    named.name(2)
    proxy.wait_for("node2", "UP")
    assert proxy.node_of("/keys/a", "PUT", b"value") == "node2"
    assert proxy.node_of("/channels/news", "POST", b"hello") == "node2"


def test_a_name_that_moves_is_followed_and_no_key_changes_node(named, start_proxy):
    named.name(1, 2, 3)
    proxy = start_proxy(named.config)
    wait_for_all(proxy)
    owners = proxy.fill(KEYS)
    named.nodes[1].kill()
    named.move(1)
    wait_until(lambda: proxy.command("show servers state").count("127.0.8.1") == 2)
    wait_for_all(proxy)
    assert proxy.hits(KEYS) == {key for key in KEYS if owners[key] != "node1"}
    assert proxy.fill(KEYS) == owners
    assert named.nodes[1].client().stats()["keys"] == Counter(owners.values())["node1"]
    assert proxy.node_of("/channels/news", "POST", b"hello") == "node1"


def test_nodes_may_share_a_name(named, start, start_proxy):
    neighbour = start(listen="127.0.7.1:0")
    named.name(1, 3)
    wait_for_all(start_proxy(named.config.replace(f"larder-2.internal:{named.port}",
                                                  f"larder-1.internal:{neighbour.port}")))


@pytest.mark.parametrize("fault", [SILENCE, REFUSED, SERVER_FAILURE])
def test_nodes_stay_in_while_dns_is_down(named, dns, start_proxy, fault):
    """HAProxy's own patience of 30 s is cut to nothing, ahead of what the example sets."""
    impatient = ["\nresolvers dns", "timeout resolve 50ms", "timeout retry 50ms",
                 *(f"hold {kind} 1ms" for kind in ("refused", "timeout", "other"))]
    named.name(1, 2, 3)
    proxy = start_proxy(named.config.replace(impatient[0], "\n".join(impatient)))
    wait_for_all(proxy)
    dns.fault = fault
    before = dns.asked.total()
    wait_until(lambda: dns.asked.total() > before + 60)
    assert [proxy.state_of(node) for node in ("node1", "node2", "node3")] == ["UP"] * 3
