"""Compressed values across restarts: full caches, the file's version, and sweeps on a bad disk."""
import errno
import random
import signal

import pytest

from support.data_file import records, version_of
from support.disk import ALWAYS, container, wait_for_stats
from support.documents import document, documents, put_all, reading, wait_until_compressed
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

CONTAINER = 32 * MIB
PARTS = list(documents(500).values())
SMALL_BUFFER = {"maxmemory_clients": "512kb"}  # the disk buffer is a quarter of this


def expect_values(client, values):
    """Counts the keys, and compares about 500 of them."""
    assert client.stats()["keys"] == len(values)
    keys = list(values)[::len(values) // 500 + 1]
    for first in range(0, len(keys), 50):
        batch = keys[first:first + 50]
        items = client.post("/batch/get", {"keys": batch}).json["items"]
        assert [item and item["value"].encode() for item in items] == [*map(values.get, batch)]


def report(number):
    """About 6 KB, of which a third is its own. These fill a large cache quickly."""
    dice = random.Random(number)
    return b"".join(dice.sample(PARTS, 8)) + dice.randbytes(1000).hex().encode()


def fill_up(client, values, make=document):
    """Adds values until no more fits. The policy must be noeviction."""
    for step in 100 * KIB // len(make(0)), 10, 1:
        while True:
            batch = {f"doc:{number}": make(number)
                     for number in range(len(values), len(values) + step)}
            items = [{"key": key, "value": value.decode(), "ttl": 3600 if len(value) % 2 else None}
                     for key, value in batch.items()]
            reply = client.post("/batch/put", {"items": items})
            if reply.status != 200:
                assert reply.problem == (507, "out_of_memory")
                break
            values |= batch


def compressed_keys(client):
    return client.memory()["compressed_keys"]


def start_plain(disk, count, **settings):
    """A server with that many plain documents, all of them on disk."""
    server, client = disk.start(compression="no", **settings)
    values = documents(count)
    put_all(client, values, step=50)
    assert client.post("/admin/snapshot").status == 200
    return server, client, values


# ---- Full caches ----

@pytest.mark.parametrize("first", ["auto", "no"], ids=["as-written", "swept-later"])
@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_cache_that_is_full_to_its_last_byte_restarts_whole(disk, appendonly, first):
    settings = {"maxmemory": "1500kb", "maxmemory_policy": "noeviction", "appendonly": appendonly}
    server, client = disk.start(compression=first, **settings)
    values = {}
    fill_up(client, values)
    client.configure(compression="auto")
    fill_up(client, values)
    assert sum(map(len, values.values())) > 2 * 1500 * KIB
    for compression in "no", "auto", "yes":
        wait_for_stats(client, compression_in_progress=0)
        before = compressed_keys(client), client.stats()["expires"], client.get("/keys/doc:7")
        server.stop()
        server, client = disk.start(compression=compression, **settings)
        expect_values(client, values)
        memory = client.memory()
        assert memory["compressed_keys"] >= before[0] and client.stats()["expires"] == before[1]
        assert client.get("/keys/doc:7").headers["ETag"] == before[2].headers["ETag"]
        assert memory["used_memory"] - memory["mem_not_counted_for_evict"] <= memory["maxmemory"]


@pytest.mark.parametrize("appendonly, maxmemory", [("no", "auto"), ("yes", 0)])
def test_a_full_container_restarts_whole_and_within_its_limit(disk, tmp_path, appendonly,
                                                              maxmemory):
    """With no maxmemory, it is the resident limit that the cache runs into."""
    settings = {"maxmemory": maxmemory, "maxmemory_policy": "noeviction", "appendonly": appendonly,
                **container(tmp_path, CONTAINER)}
    server, client = disk.start(compression="auto", **settings)
    values = {}
    fill_up(client, values, report)
    assert sum(map(len, values.values())) > CONTAINER
    for compression in "no", "auto":
        server.stop()
        server, client = disk.start(compression=compression, **settings)
        # A sanitizer's own memory dwarfs the server's.
        assert SANITIZED or server.status_bytes("VmHWM") <= CONTAINER * 0.9
        expect_values(client, values)


def test_a_stop_saves_values_that_were_compressed_to_meet_a_lower_limit(disk):
    server, client, values = start_plain(disk, 6000, maxmemory_policy="noeviction")
    client.configure(compression="auto", maxmemory="2mb")
    wait_until_compressed(client, len(values))
    assert client.stats()["rdb_changes_since_last_save"] == 0
    server.stop()
    expect_values(disk.start(maxmemory="2mb", maxmemory_policy="noeviction")[1], values)


# ---- Versions and dictionaries ----

@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_full_version_1_file_loads_and_is_then_compressed(disk, appendonly):
    settings = {"maxmemory": "2mb", "maxmemory_policy": "noeviction", "appendonly": appendonly}
    server, client = disk.start(compression="no", **settings)
    values = {}
    fill_up(client, values)
    server.stop()
    assert version_of(disk.file) == 1
    server, client = disk.start(compression="auto", **settings)
    count = len(values)
    wait_until_compressed(client, count)
    assert client.stats()["rdb_changes_since_last_save"] == 0
    fill_up(client, values)
    assert len(values) > 2 * count
    server.stop()
    assert version_of(disk.file) == 2
    expect_values(disk.start(compression="no", **settings)[1], values)


@pytest.mark.parametrize("call, nth", [("pwrite", 1), ("fdatasync", 1), ("pwrite", 2)])
def test_a_crash_while_the_version_is_raised_loses_nothing(disk, call, nth):
    server, client, values = start_plain(disk, 1000, **ALWAYS)
    server.stop()
    server, client = disk.start(compression="no", **ALWAYS)
    assert client.put("/keys/doc:0", values["doc:0"]).status == 204
    disk.rule(call, "kill", nth)
    client.configure(compression="yes")
    assert server.process.wait(30) == -signal.SIGKILL
    server.kill()
    disk.mend()
    server, client = disk.start(compression="yes", **ALWAYS)
    wait_until_compressed(client, len(values))
    server.stop()
    server, client = disk.start(compression="no")
    expect_values(client, values)
    assert compressed_keys(client) == len(values)


def test_no_compressed_value_is_logged_until_the_new_version_is_synced(disk):
    _, client, _ = start_plain(disk, 1000, **ALWAYS)
    before = disk.file.stat()
    disk.rule("fdatasync", "hold")
    client.configure(compression="yes")
    wait_until(lambda: any(call.name == "held" and call.inode == before.st_ino
                           for call in disk.calls()))
    assert (version_of(disk.file), disk.file.stat().st_size) == (2, before.st_size)


def test_a_snapshot_without_compressed_values_has_version_1_again(disk):
    _, client, values = start_plain(disk, 1000, **ALWAYS)
    client.configure(compression="yes")
    wait_until_compressed(client, len(values))
    client.configure(compression="no")
    put_all(client, values)
    assert version_of(disk.file) == 2
    assert client.post("/admin/snapshot").status == 200
    assert version_of(disk.file) == 1


def test_a_flush_and_a_rewrite_take_a_dictionary_out_of_the_file(disk):
    server, client = disk.start(compression="yes", **ALWAYS)
    put_all(client, documents(1500))
    wait_until_compressed(client, 1500)
    assert client.post("/admin/snapshot").status == 200
    assert any(b"shipping_address" in record[2] for record in records(disk.file) if record[0] == 6)
    assert client.post("/admin/flush").status == 200
    values = documents(1500, reading)
    put_all(client, values)
    wait_until_compressed(client, 1500)
    server.stop()
    _, client = disk.start(**ALWAYS)
    expect_values(client, values)
    assert client.post("/admin/snapshot").status == 200
    assert b"shipping_address" not in disk.file.read_bytes()


# ---- A sweep under the log ----

SWEPT = 8000


def expect_all_compressed_in_the_file(disk, server, client, values):
    wait_until_compressed(client, SWEPT)
    server.stop()
    client = disk.start(compression="no")[1]
    expect_values(client, values)
    assert compressed_keys(client) >= SWEPT


def wait_for_the_sweep_to_pause(client):
    wait_until(lambda: compressed_keys(client) > 0)
    wait_until(lambda: len({compressed_keys(client) for _ in range(100)}) == 1)
    assert compressed_keys(client) < SWEPT


@pytest.mark.parametrize("appendfsync", ["always", "everysec"])
def test_a_sweep_is_logged_and_synced_but_is_no_change(disk, appendfsync):
    server, client, values = start_plain(disk, SWEPT, appendonly="yes", appendfsync=appendfsync,
                                         **SMALL_BUFFER)
    saves = client.stats()["rdb_saves"]
    disk.rule("pwrite", "delay", 2)
    client.configure(compression="yes", save="1 1")
    wait_until_compressed(client, SWEPT)
    wait_until(lambda: sum(record[0] == 7 for record in records(disk.file, False)) >= SWEPT)
    size = disk.file.stat().st_size
    wait_until(lambda: any(call.name == "fdatasync" and call.size >= size for call in disk.calls()))
    wait_for_stats(client, rdb_changes_since_last_save=0, rdb_saves=saves)
    expect_all_compressed_in_the_file(disk, server, client, values)


def test_a_sweep_waits_for_a_slow_disk_and_leaves_the_buffer_to_clients(disk):
    server, client, values = start_plain(disk, SWEPT, appendonly="yes", maxmemory="16mb",
                                         maxmemory_clients="2mb")
    idle = client.memory()["mem_aof_buffer"]
    disk.rule("pwrite", "hold")
    client.configure(compression="yes")
    wait_for_the_sweep_to_pause(client)
    assert client.memory()["mem_aof_buffer"] - idle < 512 * KIB
    values["late"] = b"does not wait"
    assert client.put("/keys/late", values["late"]).status == 201
    disk.mend()
    expect_all_compressed_in_the_file(disk, server, client, values)


def test_compressing_to_meet_a_lower_limit_stops_at_a_full_buffer(disk):
    settings = {"maxmemory": "8mb", "maxmemory_policy": "noeviction", "appendonly": "yes"}
    server, client = disk.start(compression="no", maxmemory_clients="2mb", **settings)
    values = {}
    fill_up(client, values)
    client.configure(maxmemory="3mb")
    idle = client.memory()["mem_aof_buffer"]
    disk.rule("pwrite", "hold")
    client.configure(compression="auto")
    wait_until(lambda: client.memory()["mem_aof_buffer"] > 512 * KIB)
    assert client.memory()["mem_aof_buffer"] < idle + 600 * KIB
    disk.mend()
    wait_until_compressed(client, len(values))
    server.stop()
    expect_values(disk.start(**settings | {"maxmemory": "3mb"})[1], values)


@pytest.mark.parametrize("call, error", [("pwrite", errno.ENOSPC), ("pwrite", errno.EIO),
                                         ("fdatasync", errno.EIO)])
def test_a_sweep_that_meets_a_failing_disk_is_saved_when_it_works_again(disk, call, error):
    server, client, values = start_plain(disk, SWEPT, **ALWAYS, **SMALL_BUFFER)
    disk.rule(call, "fail", error)
    client.configure(compression="yes")
    wait_for_stats(client, aof_last_write_status="err")
    disk.mend()
    wait_for_stats(client, aof_last_write_status="ok")
    expect_all_compressed_in_the_file(disk, server, client, values)


@pytest.mark.parametrize("limit", ["volume", "quota"])
def test_a_sweep_gets_through_on_a_volume_for_two_copies(disk, limit):
    server, client, values = start_plain(disk, SWEPT, **ALWAYS, **SMALL_BUFFER)
    disk.limit_volume(disk.file.stat().st_size * 9 // 4, limit)
    client.configure(compression="yes")
    expect_all_compressed_in_the_file(disk, server, client, values)
    assert "cannot write" not in server.log()


def test_a_sweep_leaves_the_last_of_a_volume_to_clients(disk):
    server, _, values = start_plain(disk, SWEPT, **ALWAYS)
    server.stop()
    disk.limit_volume(disk.file.stat().st_size + 256 * KIB)
    server, client = disk.start(compression="no", **ALWAYS)
    assert client.put("/keys/doc:0", values["doc:0"]).status == 204
    client.configure(compression="yes")
    wait_for_stats(client, compression_adopted_dictionaries=1)
    for key in list(values)[:300]:
        assert client.put(f"/keys/{key}", values[key]).status == 204
    assert compressed_keys(client) == 300
    disk.mend()
    expect_all_compressed_in_the_file(disk, server, client, values)
