"""The dashboard at /, in headless Chromium."""
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.browser import PLAIN_HOST, Browser
from support.client import Client, key_path
from support.commands import Commands
from support.documents import documents, put_all, wait_until_compressed
from support.server import MIB
from support.waiting import wait_until


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    running = Browser(tmp_path_factory.mktemp("chromium"))
    yield running
    running.driver.quit()


@pytest.fixture
def page(browser, start):
    """Is left before the servers stop, and must have run without an error."""
    yield browser
    browser.run("sessionStorage.clear()")
    browser.driver.get("about:blank")
    assert browser.complaints() == []


@pytest.fixture
def proxy(server):
    """Serves larder under /cache/ and rewrites Host. `canned` holds answers to give instead."""
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            front.asked.append(self.path)
            target = self.path.removeprefix("/cache")
            if target in front.canned:
                status, answer = front.canned[target]
                headers, body = {}, json.dumps(answer).encode()
            else:
                client = Client(server.url)
                reply = client.get(target, {**self.headers, "Host": "localhost"})
                client.close()
                status, headers, body = reply.status, reply.headers, reply.body
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as front:
        front.asked, front.canned = [], {}
        front.url = f"http://127.0.0.1:{front.server_port}/cache/"
        threading.Thread(target=front.serve_forever, args=[0.05]).start()
        yield front
        front.shutdown()


def highest(page, chart, line):
    return max([point["y"] or 0 for point in page.lines(chart).get(line, [])], default=0)


def enter_token(page, token):
    page.wait_for("#sign-in", "needs a token")
    page.find("#token").send_keys(token + "\n")


def test_it_shows_how_full_the_cache_is_and_with_what(page, start, tmp_path):
    (tmp_path / "memory.max").write_text(f"{1024 * MIB}\n")
    server = start(maxmemory="8mb", cgroup_dir=tmp_path)
    client = server.client()
    client.fill(3000, 1000, prefix="user:")
    client.put("/keys/video/1", bytes(300 << 10))
    memory = client.memory()
    page.open(server.url)
    page.wait_for("#fullness-note", "of maxmemory")
    used = memory["used_memory"] - memory["mem_not_counted_for_evict"]
    assert float(page.text("#fullness").rstrip("%")) == pytest.approx(used / MIB / 8 * 100, abs=1)
    for expected in ("of 8 MiB", "in the container", "of 1 GiB", "maxmemory-rss, 922 MiB"):
        assert expected in page.text("#meters")
    assert f"Data {memory['used_memory_dataset'] / MIB:.3g} MiB" in page.text("#parts")
    page.wait_for("#prefixes", "user: 3,000")
    assert page.text("#keys").startswith("video/1 300 KiB")
    page.wait_for("#findings", "Nothing needs attention")
    page.wait_for("#clients", f"127.0.0.1:{client.sock.getsockname()[1]}")


def test_it_shows_what_compression_saves_while_it_saves_anything(page, start):
    server = start(compression="yes")
    client = server.client()
    put_all(client, documents(6000))
    client.fill(2000, 100)
    wait_until_compressed(client, 6000)
    memory = client.memory()
    page.open(server.url)
    page.wait_for("#savings", f"saves {memory['compression_saved_bytes'] / MIB:.3g} MiB. 75% of")
    assert f"{memory['compression_ratio']:.1f} times smaller" in page.text("#savings")
    client.post("/admin/flush")
    wait_until(lambda: page.text("#savings") == "")


def test_it_shows_types_commands_blocked_clients_and_scripts(page, start):
    server = start(scripts="yes")
    redis = Commands(server.client())
    redis.pipeline([["RPUSH", "jobs", *range(1000)]] * 3)
    redis.pipeline([["HSET", f"user:{number}", "a", "b"] for number in range(2)])
    redis.error("HSET", "jobs", "a", "b")
    redis("EVAL", "return redis.call('RPUSH', 'jobs', 'last')", 0)
    server.raw().send_head("POST", "/redis/blpop/absent/0", "Content-Length: 0")
    page.open(server.url)
    page.wait_for("#keys", "jobs list of 3,001")
    assert page.text("#types").startswith("Values 0 Hashes 2 Lists 1 Sets 0")
    page.wait_for("#commands", "RPUSH 0 4 0 HSET 0 3 1 EVAL 0 1 0")
    page.wait_for("#connections", "Blocked or waiting 1")
    assert "Scripts" in page.text("#parts")
    wait_until(lambda: redis("LLEN", "jobs") and page.text("#commands").startswith("LLEN"),
               seconds=40)


def test_an_empty_server_without_limits_shows_no_nonsense(page, start):
    page.open(start(maxmemory=0, maxmemory_rss=0, maxmemory_clients=0).url)
    page.wait_for("#keys-note", "The cache is empty")
    page.wait_for("#figures", "Requests a second 0 ")  # its own are left out
    assert page.text("#hit-ratio-note") == "no reads yet"
    assert "No command" in page.text("#commands-note")
    assert page.text("#fullness-note") == "with no maxmemory"
    for nonsense in ("NaN", "Infinity", "∞", "undefined", "null"):
        assert nonsense not in page.text("body")


def test_it_follows_traffic(page, start):
    server = start(maxmemory="1mb")
    client = server.client()
    page.open(server.url)
    page.wait_for("#status", "Live")

    def traffic_shows():
        client.fill(300, 1000, prefix=f"{client.stats()['total_commands_processed']}:")
        client.put("/keys/brief?ttl=1ms")
        client.put("/keys/present")
        client.post("/batch/get", {"keys": ["present"] * 3 + ["absent"]})
        return (highest(page, "requests-chart", "All") > 0
                and highest(page, "removals-chart", "Evicted") > 0
                and highest(page, "removals-chart", "Expired") > 0)

    wait_until(traffic_shows, seconds=40)
    assert page.text("#hit-ratio") == "75%"
    assert highest(page, "hits-chart", "Share of reads") == pytest.approx(0.75)
    assert highest(page, "memory-chart", "maxmemory") == MIB


def test_keys_stay_text_and_fit_a_phone(page, start):
    server = start(maxmemory_policy="volatile-lru")
    shown = {"<img src=x onerror=alert(1)>:<b>": "<img src=x onerror=alert(1)>:<b>",
             b"\xff\x00:bytes": r"\xff\x00:bytes",
             "line\nand\u202eturn": r"line\x0aand\u202eturn",
             "é" * 1024: "é" * 1024}
    for key in shown:
        server.client().put(key_path(key), "value")
    page.open(server.url, width=320)
    page.wait_for("#keys-note", "scanned")
    names = page.run("return [...document.querySelectorAll('#keys code')].map(e => e.textContent)")
    assert sorted(names) == sorted(shown.values())
    assert "<img src=x onerror=alert(1)>:" in page.text("#prefixes")
    assert page.run("return document.querySelectorAll('table img, table b').length") == 0
    assert page.run("return document.documentElement.scrollWidth") == 320
    finding, = server.client().fetch("/memory/doctor")["findings"]
    assert f"{finding['message']} {finding['advice']}" in page.text("#findings")


def test_it_follows_the_colour_scheme_even_with_the_server_gone(page, server):
    def brightness():
        return page.run("""
            const chart = Chart.getChart("memory-chart");
            return chart && [parseInt(getComputedStyle(document.body).backgroundColor.slice(4)),
                             parseInt(chart.options.scales.y.grid.color.slice(1, 3), 16)]""")

    page.open(server.url, scheme="light")
    assert min(wait_until(brightness)) > 200
    server.kill()
    page.prefer("dark")
    wait_until(lambda: max(brightness() or [255]) < 60)


def test_it_asks_for_a_token_itself_and_keeps_it_for_the_tab(page, start):
    server = start(token="secret")
    page.open(server.url)
    enter_token(page, "wrong ✗")
    page.wait_for("#token-error", "not one of this server's tokens")
    assert page.text("#board") == ""
    enter_token(page, "secret")
    page.wait_for("#clients", "127.0.0.1")
    assert server.client().stats()["denied_requests"] == 2
    page.driver.refresh()
    page.wait_for("#status", "Live")
    page.find("#forget-token").click()
    page.wait_for("#sign-in", "needs a token")


def test_the_read_token_shows_all_but_the_list_of_connections(page, start):
    server = start(read_token="reader", admin_token="admin")
    page.open(server.url)
    enter_token(page, "reader")
    page.wait_for("#clients-note", "needs the admin-token")
    page.wait_for("#keys-note", "The cache is empty")
    assert page.text("#status") == "Live"
    assert "Open" in page.text("#connections")


def test_it_says_when_the_server_is_gone_and_recovers(page, start):
    server = start()
    server.client().fill(5, 10)
    server.client().post("/batch/get", {"keys": ["key:0"] * 100})
    page.open(server.url)
    page.wait_for("#figures", "Keys 5")
    server.kill()
    page.wait_for("#trouble", "The server is not answering")
    assert page.text("#status") == "Offline"
    start(listen=f"127.0.0.1:{server.port}")
    page.wait_for("#figures", "Hits since start-up – Evictions a second 0 ")
    assert (page.text("#status"), page.text("#trouble")) == ("Live", "")
    assert {point["y"] for point in page.lines("requests-chart")["Hits"]} <= {None, 0}


def test_it_works_under_a_path_and_scans_only_when_asked(page, proxy, client):
    page.open(proxy.url.replace("127.0.0.1", PLAIN_HOST))
    page.wait_for("#keys-note", "The cache is empty")
    client.put("/keys/new")
    page.wait_for("#figures", "Keys 1")
    assert proxy.asked.count("/cache/memory/top") == 1
    page.find("#scan").click()
    page.wait_for("#keys", "new")
    assert all(path.startswith("/cache/") for path in proxy.asked)


def test_the_curve_marks_the_maxmemory_of_today(page, proxy, client):
    client.configure(maxmemory="16mb")
    ratios = {4: 0.2, 8: 0.4, 12: 0.5, 20: 0.7, 32: 0.8, 64: 0.9}
    proxy.canned["/memory/curve"] = 200, {"ready": True, "points": [
        {"maxmemory": size * MIB, "hit_ratio": ratio} for size, ratio in ratios.items()]}
    page.open(proxy.url)
    page.wait_for("#curve-note", "60% at today's 16 MiB, 80% with twice as much and 40% with half")
    lines = page.lines("curve-chart")
    assert [point["y"] for point in lines["Hit ratio under LRU"]] == list(ratios.values())
    assert {2 ** point["x"] for point in lines["maxmemory today"]} == {16 * MIB}
    labels = "return Chart.getChart('curve-chart').scales.x.ticks.map(tick => tick.label)"
    assert page.run(labels) == ["4 MiB", "8 MiB", "16 MiB", "32 MiB", "64 MiB"]
    page.open(proxy.url, width=390)
    page.wait_for("#curve-note", "60%")
    assert page.run(labels) == ["4 MiB", "16 MiB", "64 MiB"]


def test_it_shows_the_progress_of_loading_and_scans_afterwards(page, proxy, client):
    proxy.canned["/stats"] = 200, {**client.stats(), "loading": 1, "loading_loaded_perc": 40}
    page.open(proxy.url)
    page.wait_for("#status", "Loading from disk: 40%")
    wait_until(lambda: proxy.asked.count("/cache/stats") > 1)
    assert "/cache/memory/top" not in proxy.asked
    proxy.canned.clear()
    page.wait_for("#keys-note", "The cache is empty")


def test_a_part_that_fails_says_why_and_leaves_the_rest(page, proxy):
    proxy.canned["/memory/curve"] = 200, {"ready": False, "points": [], "message": "Too few reads."}
    proxy.canned["/memory/doctor"] = 502, "Bad Gateway"
    proxy.canned["/memory/top"] = 503, {"detail": "No connection memory now."}
    page.open(proxy.url)
    page.wait_for("#keys-note", "No connection memory now.")
    assert "HTTP 502" in page.text("#doctor-note")
    assert page.text("#curve-note") == "Too few reads."
    assert page.text("#status") == "Live"
