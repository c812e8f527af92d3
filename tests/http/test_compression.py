"""Compression: no client can tell, it pays, and it stays within the limits."""
import base64
import gzip
import json
import random
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from support.client import Client
from support.connections import TRANSPORTS, clients_of, listen_on, stall_upload
from support.documents import (document, documents, long_document, put_all, reading,
                               wait_until_compressed)
from support.events import Subscriber
from support.server import EMULATOR, KIB, MIB, SANITIZED, Server
from support.waiting import wait_until

FIGURES = ["compressed_keys", "compression_saved_bytes", "compression_ratio", "mem_compression"]
NOTHING = [0, 0, 1, 0]


def figures(client):
    memory = client.memory()
    return [memory[name] for name in FIGURES]


def is_compressed(client, key):
    return client.fetch(f"/meta/{key}")["compressed"]


def read_all(client, keys):
    keys = list(keys)
    items = [item for first in range(0, len(keys), 200) for item in
             client.post("/batch/get", {"keys": keys[first:first + 200]}).json["items"] if item]
    return {item["key"]: item["value"].encode() if "value" in item
            else base64.b64decode(item["value_base64"]) for item in items}


def teach(client):
    """Returns once a server with `compression yes` compresses what it is given."""
    put_all(client, documents(1000))
    wait_until_compressed(client, 1000)


# ---- No client can tell ----

# On both sides of the lengths at which a digest is kept, and at which a batch takes another piece.
COMPRESSED = {
    "short": document(5001),
    **{f"{size}": long_document(size, size)
       for size in [4095, 4096, 4097, 24 * KIB, 24 * KIB + 1, 64 * KIB]},
    "escapes": document(5002) + bytes(range(32)) + b'"\\\x7f' + document(5003),
    "not-utf8": document(5004) + b"\xed\xa0\x80\xc0\xaf\xff" + document(5005),
    "late-not-utf8": long_document(1, 50 * KIB) + b"\xff",
    "cut-character": document(5006) + "€".encode()[:2],
    "character-across-pieces": long_document(2, 24 * KIB - 1) + "😀".encode() * 9,
    "marked": b"\xef\xbb\xbf" + document(5007),
    "utf16": long_document(3, 3000).decode().encode("utf-16"),
    "nested": b"[" * 50_000,
    "zeros": bytes(300),
    "digits": b"1" * 200,
}
PLAIN = {"empty": b"", "number": b"41", "too-long": long_document(4, 64 * KIB + 1)}
VALUES = {**COMPRESSED, **PLAIN}


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """Two servers that hold the same values, the first plain and the second compressed."""
    folder = tmp_path_factory.mktemp("twins")
    with ExitStack() as running:
        servers = []
        for mode in ["no", "yes"]:
            servers.append(Server(folder / f"{mode}.log", compression=mode))
            running.callback(servers[-1].stop)
        plain, packed = (server.wait_until_listening().client() for server in servers)
        put_all(plain, documents(1000))
        teach(packed)
        yield plain, packed


@pytest.fixture
def both(twins):
    """Sends a request to the twins, expects one answer, and returns it."""
    def call(method, target, body=None, headers=None):
        replies = [client.call(method, target, body, headers) for client in twins]
        plain, packed = [(reply.status, [pair for pair in reply.headers.items()
                                         if pair[0] != "Date"], reply.body) for reply in replies]
        assert packed == plain
        return replies[1]

    for key, value in VALUES.items():
        call("PUT", f"/keys/{key}", value, {"Content-Type": "application/json"})
    assert {key for key in VALUES if is_compressed(twins[1], key)} == set(COMPRESSED)
    return call


@pytest.mark.parametrize("key", VALUES)
def test_reads_are_the_same(both, key):
    path, value = f"/keys/{key}", VALUES[key]
    reply = both("GET", path)
    assert reply.body == value
    assert both("HEAD", path).headers["Content-Length"] == str(len(value))
    etag = reply.headers["ETag"]
    for method in ["GET", "HEAD"]:
        assert [both(method, path, headers={name: tag}).status
                for name in ["If-None-Match", "If-Match"] for tag in [etag, '"other"', "bad"]] == [
            304, 200, 400, 200, 412, 400]


@pytest.mark.parametrize("key", ["short", "4096", "65536"])
def test_ranges_are_the_same(both, key):
    path, value = f"/keys/{key}", VALUES[key]
    etag = both("HEAD", path).headers["ETag"]
    for wish, part in [("0-0", value[:1]), ("7-99", value[7:100]), ("-9", value[-9:]),
                       ("100-", value[100:]), ("1-999999", value[1:])]:
        headers = {"Range": f"bytes={wish}"}
        assert both("GET", path, headers=headers).body == part
        assert both("GET", path, headers={**headers, "If-Range": etag}).body == part
        assert both("GET", path, headers={**headers, "If-Range": '"other"'}).body == value
    assert both("GET", path, headers={"Range": f"bytes={len(value)}-"}).status == 416


def test_batches_and_listings_are_the_same(both, twins):
    assert both("POST", "/batch/get", {"keys": [*VALUES, "absent", *VALUES]}).status == 200
    assert read_all(twins[1], VALUES) == VALUES
    assert both("POST", "/batch/get", {"keys": ["65536"] * 129}).json["code"] == (
        "response_too_large")
    plain, packed = [sorted(client.fetch("/keys?match=4*")["keys"]) for client in twins]
    assert plain == packed == ["4095", "4096", "4097"]


@pytest.mark.parametrize("key", ["short", "digits", "65536"])
def test_writes_that_look_at_the_old_value_are_the_same(both, twins, key):
    path = f"/keys/{key}"
    current, stale = {"If-Match": both("HEAD", path).headers["ETag"]}, {"If-Match": '"other"'}
    assert both("POST", f"/incr/{key}").json["code"] == "not_an_integer"
    for method, target in [("PUT", path), ("DELETE", path), ("PUT", f"/ttl/{key}?ttl=1h")]:
        assert both(method, target, headers=stale).status == 412
    assert both("GET", f"{path}?ttl=1h", headers=current).body == VALUES[key]
    assert both("DELETE", f"/ttl/{key}", headers=current).status == 204
    assert both("GET", path).body == VALUES[key] and is_compressed(twins[1], key)
    rewritten = both("PUT", path, VALUES[key], {**current, "Content-Type": "application/json"})
    assert rewritten.headers["ETag"] == current["If-Match"]
    assert both("DELETE", path, headers=current).status == 204


def test_only_the_memory_differs_in_meta_and_top(both, twins):
    for key, value in COMPRESSED.items():
        plain, packed = [client.fetch(f"/meta/{key}") for client in twins]
        assert packed["memory_usage"] < plain["memory_usage"]
        assert (packed["size"], packed["etag"]) == (len(value), plain["etag"])
    rows = {row["key"]: row for row in twins[1].fetch("/memory/top")["keys"]}
    assert rows["65536"] == {"key": "65536", "size": 64 * KIB,
                             "memory_usage": twins[1].fetch("/meta/65536")["memory_usage"]}


def test_the_counters_move_alike(both, twins):
    def counters():
        """Less the bytes of this very request, whose answer has numbers of any length."""
        for client in twins:
            reply = client.get("/stats")
            yield reply.json, len(reply.body)

    before = list(counters())
    for key in [*VALUES, "absent"]:
        both("GET", f"/keys/{key}")
        both("HEAD", f"/keys/{key}")
        both("GET", f"/keys/{key}", headers={"If-None-Match": "*"})
        both("GET", f"/keys/{key}", headers={"Range": "bytes=5-9"})
    both("POST", "/batch/get", {"keys": [*VALUES, "absent"]})
    plain, packed = [
        [new["total_net_output_bytes"] - old["total_net_output_bytes"] - own_bytes,
         *(new[name] - old[name] for name in ["keyspace_hits", "keyspace_misses",
                                              "total_commands_processed", "total_error_replies"])]
        for (old, own_bytes), (new, _) in zip(before, counters())]
    assert packed == plain and all(plain)


def test_the_output_limit_goes_by_the_plain_length(start):
    client = start(compression="yes", client_output_buffer_limit="normal 60kb 0 0").client()
    teach(client)
    client.put("/keys/long", COMPRESSED["65536"])
    assert is_compressed(client, "long")
    assert client.get("/keys/long").json["code"] == "response_too_large"


def test_compressing_is_neither_a_use_nor_a_change(start, tmp_path):
    server = start(compression="no", dir=tmp_path, save="", lfu_decay_time=0)
    client = server.client()
    put_all(client, documents(1000), ttl="1h")
    for _ in range(3):
        client.get("/keys/doc:7")
    wait_until(lambda: client.fetch("/meta/doc:7")["idle_seconds"] >= 2)

    def state():
        meta, stats = client.fetch("/meta/doc:7"), client.stats()
        return [meta["frequency"], meta["etag"], client.fetch("/ttl/doc:7")["expires_at"][:19],
                *(stats[name] for name in ["rdb_changes_since_last_save", "keyspace_hits",
                                           "keys", "expires", "evicted_keys"])]

    before = state()
    subscriber = Subscriber(server, "/events")
    client.configure(compression="yes")
    wait_until_compressed(client, 1000)
    assert client.fetch("/meta/doc:7")["idle_seconds"] >= 2
    assert state() == before
    client.put("/keys/last", document(1))
    client.delete("/keys/last")
    assert [subscriber.next_change() for _ in range(2)] == [("set", "last"), ("del", "last")]


# ---- What is compressed, and when ----

def test_encoded_and_random_values_are_left_alone(start):
    client = start(compression="yes").client()
    teach(client)
    client.put("/keys/gzip", gzip.compress(long_document(1, 9000)), {"Content-Encoding": "gzip"})
    client.put("/keys/labelled", document(1), {"Content-Encoding": "x-custom"})
    client.put("/keys/random", random.Random(1).randbytes(2000))
    client.put("/keys/text", document(1))
    assert [is_compressed(client, key) for key in ["gzip", "labelled", "random", "text"]] == [
        False, False, False, True]
    assert client.get("/keys/labelled").headers["Content-Encoding"] == "x-custom"


def test_a_cache_full_of_random_values_learns_nothing(start):
    client = start(maxmemory="4mb").client()
    dice = random.Random(1)
    put_all(client, {f"{number}": dice.randbytes(1000) for number in range(8000)})
    wait_until_compressed(client, 0)
    stats = client.stats()
    assert stats["evicted_keys"] > 0 and stats["compression_trainings"] == 0
    assert figures(client) == NOTHING


def test_auto_pays_nothing_until_memory_starts_to_matter(start):
    client = start(maxmemory="16mb").client()
    put_all(client, documents(3000))
    wait_until(lambda: client.fetch("/meta/doc:2999")["idle_seconds"] > 0)
    assert figures(client) == NOTHING and client.stats()["compression_trainings"] == 0
    put_all(client, documents(7000, prefix="more:"))
    wait_until_compressed(client, 10_000)


@pytest.mark.parametrize("policy", ["allkeys-lru", "noeviction"])
@pytest.mark.parametrize("step", [20, 1000])
def test_it_compresses_rather_than_evicts_or_refuses(start, policy, step):
    client = start(maxmemory="6mb", maxmemory_policy=policy).client()
    values = documents(22_000)
    assert sum(map(len, values.values())) > 1.5 * 6 * MIB
    put_all(client, values, step)
    stats, memory = client.stats(), client.memory()
    assert (stats["keys"], stats["evicted_keys"], stats["refused_writes"]) == (len(values), 0, 0)
    assert memory["used_memory"] - memory["mem_not_counted_for_evict"] <= 6 * MIB
    assert read_all(client, values) == values


def test_it_follows_a_change_of_shape(start):
    client = start(maxmemory="4mb").client()
    orders, readings = documents(5000), documents(5000, reading, "reading:")
    put_all(client, orders)
    wait_until_compressed(client, 5000)
    client.put("/keys/probe", document(9999, reading))
    ill_fitting = client.fetch("/meta/probe")["memory_usage"]
    put_all(client, readings)
    wait_until(lambda: client.fetch("/meta/probe")["memory_usage"] < 0.7 * ill_fitting)
    assert client.stats()["compression_adopted_dictionaries"] >= 2
    assert read_all(client, [*orders, *readings]) == {**orders, **readings}


def test_switched_off_it_compresses_no_more_and_all_stays_readable(start):
    client = start(compression="yes").client()
    teach(client)
    assert client.configure(compression=False)["compression"] == "no"
    client.put("/keys/later", document(1))
    assert is_compressed(client, "doc:1") and not is_compressed(client, "later")
    assert read_all(client, documents(1000)) == documents(1000)
    assert client.configure(compression=True)["compression"] == "yes"
    wait_until(lambda: is_compressed(client, "later"))


def test_the_setting_takes_the_words_for_a_boolean_from_every_source(start, tmp_path):
    (tmp_path / "conf").write_text("compression On\n")
    servers = [start("--config", tmp_path / "conf"), start(env={"LARDER_COMPRESSION": "false"}),
               start("--compression"), start("--compression", "0")]
    assert [server.client().fetch("/admin/config")["compression"] for server in servers] == [
        "yes", "no", "yes", "no"]
    reply = servers[0].client().patch("/admin/config", {"compression": "zstd"})
    assert "auto, yes or no" in reply.detail


def test_a_flush_drops_the_dictionaries(start):
    client = start(compression="yes").client()
    teach(client)
    assert client.stats()["compression_dictionaries"] > 0
    client.post("/admin/flush")
    wait_until(lambda: figures(client) == NOTHING)
    assert client.stats()["compression_dictionaries"] == 0
    teach(client)


# ---- What it says of itself ----

def test_the_figures_add_up(start):
    client = start(compression="no", maxmemory="64mb").client()
    values = documents(8000)
    put_all(client, values)
    plain = client.memory()
    assert client.fetch("/memory/doctor") == {"findings": []}
    client.configure(compression="yes")
    wait_until_compressed(client, len(values))
    packed = client.memory()
    saved, own = packed["compression_saved_bytes"], packed["mem_compression"]
    assert plain["used_memory_dataset"] - packed["used_memory_dataset"] == saved > own > 0
    assert packed["used_memory_overhead"] - plain["used_memory_overhead"] == own
    assert packed["mem_not_counted_for_evict"] == plain["mem_not_counted_for_evict"]
    assert (plain["used_memory_dataset"] / packed["used_memory_dataset"]
            < packed["compression_ratio"] < 20)
    assert packed["allocator_allocated"] == pytest.approx(packed["used_memory"], rel=0.2)

    metrics = dict(re.findall(r"^larder_(\w+) (.*)$", client.get("/metrics").body.decode(), re.M))
    assert [float(metrics[name]) for name in [*FIGURES[:3], "mem_compression_bytes"]] == (
        pytest.approx(figures(client), abs=0.001))
    doctor = client.fetch("/memory/doctor")
    assert doctor["findings"] == []
    assert f"saves {saved / MIB:.2f}M" in doctor["notes"][0]["message"]


def test_dictionaries_are_in_used_memory_before_they_count_against_maxmemory(start):
    client = start(compression="no", maxmemory="4mb", maxmemory_policy="noeviction").client()
    put_all(client, documents(5000))
    plain = client.memory()
    client.configure(compression="yes")

    def is_done():
        memory = client.memory()
        assert memory["used_memory_overhead"] - plain["used_memory_overhead"] == (
            memory["mem_compression"])
        assert memory["used_memory"] - memory["mem_not_counted_for_evict"] <= 4 * MIB
        return memory["compressed_keys"] == 5000

    wait_until(is_done)


def test_the_doctor_suggests_compression_to_a_full_cache_without_it(start):
    client = start(compression="no", maxmemory="2mb").client()
    put_all(client, documents(5000))
    assert [finding["code"] for finding in client.fetch("/memory/doctor")["findings"]] == [
        "full_without_compression"]
    client.configure(compression="auto")
    assert client.fetch("/memory/doctor")["findings"] == []


# ---- The connections' memory ----

LONGEST = COMPRESSED["65536"]


def hold_longest(server):
    client = server.client()
    teach(client)
    client.put("/keys/long", LONGEST)
    assert is_compressed(client, "long")
    return client


@pytest.mark.parametrize("scheme", ["", "tls:"])
def test_the_least_maxmemory_clients_serves_the_longest_value(start, tmp_path, scheme):
    files = {"tls_cert_file": tmp_path / "cert", "tls_key_file": tmp_path / "key"}
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=a",
                    "-keyout", files["tls_key_file"], "-out", files["tls_cert_file"]],
                   check=True, capture_output=True)
    server = start(compression="yes", listen=f"{scheme}127.0.0.1:0", **(files if scheme else {}))
    client = hold_longest(server)
    client.configure(maxmemory_clients="128kb")
    assert client.get("/keys/long").body == LONGEST
    assert client.get("/keys/long", {"Range": "bytes=1000-60000"}).body == LONGEST[1000:60001]
    assert client.stats()["keyspace_hits"] == 2


def test_a_batch_that_fits_plain_fits_compressed(start):
    client = hold_longest(start(compression="yes"))
    client.configure(maxmemory_clients="128kb")
    assert read_all(client, ["long", "doc:1"]) == {"long": LONGEST, "doc:1": document(1)}


def test_a_read_closes_nobody_for_its_buffer(start):
    server = start(compression="yes")
    client = hold_longest(server)
    client.configure(maxmemory_clients="1mb")
    stall_upload(server, 900 * KIB)
    assert client.get("/keys/long", {"Range": "bytes=-4000"}).body == LONGEST[-4000:]
    assert client.get("/keys/doc:1").body == document(1)
    assert client.stats()["evicted_clients"] == 0


def test_a_crowd_of_batches_is_served_inside_a_small_container(start, tmp_path):
    (tmp_path / "memory.max").write_text(str(32 * MIB))
    server = start(compression="yes", cgroup_dir=tmp_path)
    client = hold_longest(server)
    batch = {"keys": [*documents(990), *["long"] * 5]}
    whole = client.post("/batch/get", batch).body
    client.close()

    def is_served(_):
        with closing(Client(server.url)) as reader:
            reader.request("POST", "/batch/get", json.dumps(batch))
            return reader.getresponse().read() == whole

    with ThreadPoolExecutor(30) as readers:
        assert list(readers.map(is_served, range(90))) == [True] * 90
    assert SANITIZED or EMULATOR or server.status_bytes("VmHWM") <= 0.9 * 32 * MIB


def stall_pipeline(server):
    """A client that asks for more than the kernel will queue, and reads nothing."""
    return server.raw(receive_buffer=4 * KIB).send(
        b"GET /keys/long HTTP/1.1\r\nHost: localhost\r\n\r\n" * 12)


def test_a_slow_reader_is_charged_and_gets_its_value_even_after_a_flush(start):
    server = start(compression="yes", maxmemory_clients="8mb")
    client = hold_longest(server)
    slow = stall_pipeline(server)
    wait_until(lambda: any(row["idle_seconds"] and row["output_bytes"]
                           for row in clients_of(client)))
    assert client.memory()["mem_clients_normal"] > len(LONGEST)
    hits = client.stats()["keyspace_hits"]
    client.post("/admin/flush")
    wait_until(lambda: figures(client) == NOTHING)
    assert [slow.read_reply("GET", "/keys/long").body for _ in range(hits)] == [LONGEST] * hits
    wait_until(lambda: client.memory()["mem_clients_normal"] < len(LONGEST))


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_slow_readers_cost_no_key_and_stay_inside_a_small_container(start, tmp_path, transport):
    (tmp_path / "memory.max").write_text(str(32 * MIB))
    server = start(compression="yes", cgroup_dir=tmp_path, listen=listen_on(transport, tmp_path))
    client = hold_longest(server)
    put_all(client, documents(40_000, prefix="more:"))
    keys = client.stats()["keys"]
    client.close()
    for _ in range(40):
        stall_pipeline(server)

    def try_reading():
        """On a busy machine, a reader can be told to make way for an earlier one."""
        reader = server.client()
        reply = reader.get("/keys/long")
        reader.close()
        assert reply.status == 200 or reply.problem == (503, "connection_memory_full")
        return reply.status == 200 and reply.body

    with ThreadPoolExecutor(4) as readers:
        assert list(readers.map(lambda _: wait_until(try_reading), range(20))) == [LONGEST] * 20
    stats, memory = client.stats(), client.memory()
    assert stats["evicted_clients"] > 0 and (stats["keys"], stats["evicted_keys"]) == (keys, 0)
    assert memory["mem_clients_normal"] <= memory["maxmemory_clients"]
    assert SANITIZED or EMULATOR or server.status_bytes("VmHWM") <= memory["maxmemory_rss"]
