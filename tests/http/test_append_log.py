"""appendonly: when writes are synced and answered, rewrites, and a slow disk."""
import itertools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.client import filler
from support.disk import ALWAYS, values, wait_for_stats
from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until


def send_put(server, key):
    return server.raw().send_head("PUT", f"/keys/{key}", "Content-Length: 1").send(b"v")


def test_always_answers_after_the_sync_and_waiting_writes_share_one(disk):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/old", "1")
    syncs = client.stats()["aof_fsyncs"]
    disk.rule("fdatasync", "hold")
    writers = [send_put(server, number) for number in range(20)]
    wait_for_stats(client, blocked_clients=20, keys=21)
    assert client.get("/keys/old").body == b"1"
    disk.mend()
    assert [writer.read_reply("PUT", "/keys/0").status for writer in writers] == [201] * 20
    assert client.stats()["aof_fsyncs"] - syncs <= 2
    server.kill()
    disk.cut_power()
    assert disk.start()[1].stats()["keys"] == 21


def test_always_does_not_answer_from_a_log_that_is_being_replaced(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("fsync", "hold")
    server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    writer = send_put(server, "a")
    wait_until(lambda: disk.calls()[-1][:2] == ("fdatasync", "data"))
    wait_for_stats(client, blocked_clients=2)
    disk.mend()
    assert writer.read_reply("PUT", "/keys/a").status == 201
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], "a") == ["v"]


def test_everysec_answers_at_once_and_syncs_by_itself(disk):
    server, client = disk.start(appendonly="yes")
    disk.rule("fdatasync", "hold")
    assert client.put("/keys/a", "1").status == 201
    disk.wait_until_held()
    assert client.put("/keys/b", "2").status == 201
    disk.mend()
    wait_until(lambda: [call[:2] for call in disk.calls()].count(("fdatasync", "data")) == 2)
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], "a", "b") == ["1", "2"]


def test_no_writes_the_log_and_syncs_it_only_to_stop(disk):
    server, client = disk.start(appendonly="yes", appendfsync="no")
    client.put("/keys/a", "logged")
    wait_until(lambda: b"logged" in disk.file.read_bytes())
    assert ("fdatasync", "data") not in [call[:2] for call in disk.calls()]
    server.stop()
    disk.cut_power()
    assert values(disk.start()[1], "a") == ["logged"]


def test_the_log_is_rewritten_as_it_grows_unless_that_is_turned_off(disk):
    server, client = disk.start(**ALWAYS, auto_aof_rewrite_min_size="100kb",
                                auto_aof_rewrite_percentage=0)
    for _ in range(30):
        client.fill(10, 1000)
    assert (client.stats()["aof_rewrites"], disk.file.stat().st_size > 300_000) == (1, True)
    client.configure(**{"auto-aof-rewrite-percentage": 100})
    wait_for_stats(client, aof_rewrites=2)
    assert client.stats()["aof_base_size"] == disk.file.stat().st_size < 11_000
    for _ in range(8):
        client.fill(10, 1000)
    wait_for_stats(client, aof_rewrites=2, aof_rewrite_in_progress=0)
    client.fill(200, 1000)
    wait_for_stats(client, aof_rewrites=3)
    client.fill(150, 1000)
    wait_for_stats(client, aof_rewrites=3, aof_rewrite_in_progress=0)
    client.fill(90, 999)
    wait_for_stats(client, aof_rewrites=4)
    server.kill()
    assert values(disk.start()[1], "key:0", "key:199") == [filler(999), filler(1000, 199)]


def test_a_log_that_is_rewritten_before_its_first_write_stays_whole(disk):
    server, client = disk.start(**ALWAYS)
    client.fill(100, 100)
    client.delete("/keys/key:0")
    server.kill()
    server, client = disk.start(**ALWAYS)
    size = client.post("/admin/snapshot").json["bytes"]
    server.stop()
    assert disk.file.stat().st_size == size
    server, client = disk.start()
    assert (client.stats()["keys"], "torn tail" in server.log()) == (99, False)


def test_switching_appendonly_between_runs_loses_nothing(disk):
    for run, logs in enumerate([False, True, False, True, True]):
        server, client = disk.start(**(ALWAYS if logs else {}))
        assert client.stats()["keys"] == run
        assert client.put(f"/keys/{run}", "v").status == 201
        (server.kill if logs else server.stop)()


def test_switching_appendonly_while_running_loses_nothing(disk):
    server, client = disk.start()
    for number, settings in enumerate([{}, ALWAYS, {"appendonly": "no"}, ALWAYS]):
        client.configure(**settings)
        assert client.put(f"/keys/{number}", "v").status == 201
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], *"0123") == ["v"] * 4


@pytest.mark.parametrize("size, settings, buffer", [
    (500, {"maxmemory_rss": "64mb"}, 64 * MIB // 50),
    (50 * KIB, {"maxmemory_clients": "1mb"}, MIB // 4)], ids=["copied", "pinned"])
def test_a_slow_disk_holds_writers_at_a_bounded_buffer_and_never_readers(disk, size, settings,
                                                                         buffer):
    server, client = disk.start(appendonly="yes", appendfsync="no", **settings)
    client.put("/keys/old", "1")
    idle = client.memory()["mem_aof_buffer"]
    count = 50 * KIB // size
    done = threading.Event()

    def overwrite(writer):
        for rounds in itertools.count(1):
            writer.fill(count, size)
            if done.is_set() or rounds == 200:
                return rounds

    disk.rule("pwrite", "hold")
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(overwrite, server.client())
        try:
            # A write that takes several turns counts as blocked too, but not for long.
            wait_until(lambda: all(client.stats()["blocked_clients"] for _ in range(10)))
            assert server.client().get("/keys/old").body == b"1"
            memory = client.memory()
        finally:
            done.set()
            disk.mend()
        assert buffer / 2 < writing.result() * 50 * KIB < buffer + 150 * KIB
    assert (buffer if size < KIB else idle) < memory["mem_aof_buffer"] < buffer + 150 * KIB
    assert memory["mem_not_counted_for_evict"] > memory["mem_aof_buffer"]
    wait_for_stats(client, evicted_clients=0, evicted_keys=0)
    wait_until(lambda: client.memory()["mem_aof_buffer"] < 80 * KIB)


def test_a_full_cache_and_a_full_buffer_stay_within_maxmemory_rss(disk):
    server, client = disk.start(appendonly="yes", maxmemory_rss="24mb", maxmemory="24mb",
                                maxmemory_clients="2mb")
    client.fill(20000, 900)
    disk.rule("pwrite", "hold")
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(server.client().fill, 2000, 900, prefix="more:")
        try:
            wait_until(lambda: client.memory()["mem_aof_buffer"] > 512 * KIB)
            memory = client.memory()
        finally:
            disk.mend()
        writing.result()
    assert client.stats()["evicted_keys"] > 0
    # A sanitizer's own memory dwarfs the server's.
    assert memory["used_memory" if SANITIZED else "used_memory_rss"] <= 24 * MIB


def test_stopping_waits_for_a_slow_disk_even_when_clients_are_cut_off(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("pwrite", "hold")
    send_put(server, "a")
    wait_for_stats(client, blocked_clients=1)
    server.process.send_signal(signal.SIGTERM)
    server.process.send_signal(signal.SIGINT)
    wait_until(lambda: "cutting off" in server.log())
    disk.mend()
    server.stop()
    disk.cut_power()
    assert values(disk.start()[1], "a") == ["v"]


def test_expiries_are_synced_too_but_are_not_changes(disk):
    _, client = disk.start(**ALWAYS)
    client.put("/keys/a?ttl=200ms", "1")
    wait_for_stats(client, keys=0, aof_fsyncs=2, rdb_changes_since_last_save=1)
