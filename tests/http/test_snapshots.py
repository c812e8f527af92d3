"""Snapshots, and what a restart brings back in either mode."""
import errno
import os
import random
import time

import pytest

from support.client import key_path
from support.disk import ALWAYS, values, wait_for_stats
from support.server import KIB, MIB
from support.waiting import wait_until


@pytest.fixture(params=["snapshot", "log"])
def restart(request, disk):
    """Starts a server, after ending the last: with SIGTERM, or with a log by cutting the power."""
    servers = []

    def start_again(downtime=lambda: None, **settings):
        if servers and request.param == "log":
            servers[-1].kill()
            disk.cut_power()
        elif servers:
            servers[-1].stop()
        downtime()
        server, client = disk.start(**(ALWAYS if request.param == "log" else {}), **settings)
        servers.append(server)
        return client

    return start_again


def test_a_snapshot_survives_a_kill(start, tmp_path):
    server = start(dir=tmp_path / "data")
    etag = server.client().put("/keys/a", "kept").headers["ETag"]
    saved = server.client().post("/admin/snapshot")
    assert saved.json["bytes"] == (tmp_path / "data/larder.data").stat().st_size
    server.kill()
    reply = start(dir=tmp_path / "data").client().get("/keys/a")
    assert (reply.body, reply.headers["ETag"]) == (b"kept", etag)


def test_without_a_dir_nothing_is_written(disk, tmp_path):
    (tmp_path / "empty").mkdir()
    server = disk.launch(dir=None, save=None, before_exec=lambda: os.chdir(tmp_path / "empty"))
    assert server.client().put("/keys/a", "1").status == 201
    assert server.client().post("/admin/snapshot").problem == (409, "no_dir")
    server.stop()
    assert disk.calls() == list((tmp_path / "empty").iterdir()) == []


def test_values_labels_etags_and_deadlines_survive(restart):
    seeded = random.Random(1)
    labels = [{}, {"Content-Type": "application/json", "Content-Encoding": "gzip"},
              {"Content-Type": "x/" + "y" * 253, "Content-Encoding": "rare,\tindeed"}]
    sizes = [0, 1, 127, 128, KIB - 1, KIB, 4 * KIB, 64 * KIB, 2 * MIB + 1]
    keys = [b"\0\xff/..", b"k" * 2048, *(b"%d" % size for size in sizes[2:])]
    client = restart()
    for number, (key, size) in enumerate(zip(keys, sizes)):
        query = ["", "?ttl=1h", "?ttl=36000d", "?ttl=none"][number % 4]
        assert client.put(key_path(key) + query, seeded.randbytes(size),
                          labels[number % 3]).status == 201

    def everything():
        replies = [client.get(key_path(key)) for key in keys]
        return [(reply.status, reply.body,
                 *map(reply.headers.get, ["Content-Type", "Content-Encoding", "ETag"]))
                for reply in replies]

    def deadlines():
        left = [client.fetch(key_path(key, "ttl"))["ttl_ms"] for key in keys]
        return [ms and time.time() + ms / 1000 for ms in left]

    before, due = everything(), deadlines()
    client = restart()
    assert everything() == before
    assert deadlines() == pytest.approx(due, abs=2)
    assert client.stats()["rdb_last_load_keys_loaded"] == len(keys)


def test_what_was_deleted_or_flushed_does_not_come_back(restart):
    client = restart()
    client.put("/keys/flushed", "1")
    client = restart()
    assert values(client, "flushed") == ["1"]
    client.post("/admin/flush")
    client.fill(6, 1, prefix="")
    client = restart()
    assert values(client, "flushed", *"012345") == [None, *"vvvvvv"]
    client.delete("/keys/0")
    client.post("/batch/delete", {"keys": ["1"]})
    client.delete("/keys?prefix=2")
    client.put("/keys/3?expires_at=1", "late")
    client.put("/ttl/4?expires_at=1")
    assert values(restart(), *"012345") == [None] * 5 + ["v"]


def test_what_was_evicted_does_not_come_back(restart):
    keys = [f"key:{number}" for number in range(1000)]
    client = restart(maxmemory="512kb")
    client.fill(1000, 1000)
    before = values(client, *keys)
    assert 300 < before.count(None) < 700
    assert values(restart(), *keys) == before


def test_a_key_goes_by_its_last_deadline_while_the_server_is_down(restart):
    client = restart()
    keys = ["expired", "shortened", "extended", "renewed", "persisted"]
    client.put("/keys/shortened?ttl=1h", "v")
    client.put("/keys/expired", "an older value, without a deadline")
    deadline = time.time() + 1
    for key in set(keys) - {"shortened"}:
        client.put(f"/keys/{key}?expires_at={deadline:.3f}", "v")
    client.put(f"/ttl/shortened?expires_at={deadline:.3f}")
    client.put("/ttl/extended?ttl=1h")
    client.get("/keys/renewed?ttl=1h")
    client.delete("/ttl/persisted")
    assert values(client, *keys) == ["v"] * 5
    client = restart(downtime=lambda: wait_until(lambda: time.time() > deadline + 0.02))
    assert client.stats()["keys"] == 3
    assert values(client, *keys) == [None, None, "v", "v", "v"]


def test_a_save_rule_needs_both_its_time_and_its_changes(disk):
    server, client = disk.start(save="1h 1 50ms 3")
    client.fill(2, 1)
    client.put("/keys/third", "1")
    wait_for_stats(client, rdb_saves=1, rdb_changes_since_last_save=0)
    client.put("/keys/clock?ttl=300ms", "1")
    client.put("/keys/unsaved", "1")
    wait_for_stats(client, expired_keys=1)
    wait_for_stats(client, rdb_saves=1, rdb_changes_since_last_save=2)
    server.kill()
    assert values(disk.start()[1], "key:1", "unsaved") == ["v", None]


def test_a_snapshot_is_synced_then_renamed_and_answered_once_the_folder_is_synced(disk):
    disk.folder.mkdir()
    server, client = disk.start()
    client.put("/keys/a", "1")
    disk.rule("fsync", "hold")
    asker = server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    wait_for_stats(client, blocked_clients=1, rdb_saves=0, rdb_bgsave_in_progress=1)
    assert [call[:2] for call in disk.calls()[-4:]] == [
        ("pwrite", "draft"), ("fdatasync", "draft"), ("renameat", "folder"), ("held", "folder")]
    disk.mend()
    assert asker.read_reply("POST", "/admin/snapshot").status == 200


def test_a_snapshot_is_taken_while_serving_without_a_fork_and_is_the_state_at_its_end(disk):
    server, client = disk.start()
    client.fill(20000, 100)
    client.post("/admin/snapshot")
    old = disk.file.read_bytes()
    disk.rule("pwrite:draft", "hold")
    asker = server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    client.fill(1000, 3)
    assert client.delete("/keys?prefix=key:19").json["deleted"] == 1111
    for task in os.scandir(f"/proc/{server.process.pid}/task"):
        with open(f"{task.path}/children") as children:
            assert children.read() == ""
    assert disk.file.read_bytes() == old
    disk.mend()
    assert asker.read_reply("POST", "/admin/snapshot").status == 200
    keys = [f"key:{number}" for number in range(1000)]
    expected = values(client, *keys)
    server.kill()
    _, client = disk.start()
    assert client.stats()["keys"] == 20000 - 1111
    assert values(client, *keys) == expected


def test_a_snapshot_asked_for_as_another_ends_holds_the_later_write(disk):
    server, client = disk.start()
    disk.rule("renameat", "hold")
    askers = [server.raw().send_head("POST", "/admin/snapshot")]
    disk.wait_until_held()
    client.put("/keys/late", "1")
    askers.append(server.raw().send_head("POST", "/admin/snapshot"))
    wait_for_stats(client, blocked_clients=2)
    disk.mend()
    assert [asker.read_reply("POST", "/admin/snapshot").status for asker in askers] == [200, 200]
    server.kill()
    assert values(disk.start()[1], "late") == ["1"]


def test_values_larger_than_the_buffer_do_not_keep_writers_out_of_a_snapshot(disk):
    server, client = disk.start(maxmemory_clients="512kb")
    client.fill(150, 130 * KIB)
    disk.rule("pwrite:draft", "delay", 10)
    asker = server.raw().send_head("POST", "/admin/snapshot")
    wait_until(lambda: disk.draft.exists() and disk.draft.stat().st_size > 64 * KIB)
    assert client.put("/keys/meanwhile", "1").status == 201
    assert disk.draft.stat().st_size < 100 * 130 * KIB
    disk.mend()
    assert asker.read_reply("POST", "/admin/snapshot").status == 200


def test_files_are_private_whatever_the_umask_and_wherever_they_came_from(disk):
    disk.folder = disk.folder / "deeper"
    file = disk.folder / "larder.data"
    server, client = disk.start(before_exec=lambda: os.umask(0))
    disk.rule("renameat", "hold")
    server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    paths = [disk.folder.parent, disk.folder, disk.folder / "larder.data.new"]
    assert [path.stat().st_mode & 0o777 for path in paths] == [0o700, 0o700, 0o600]
    disk.mend()
    wait_for_stats(client, rdb_saves=1)
    server.stop()
    file.chmod(0o644)
    disk.start()
    assert file.stat().st_mode & 0o777 == 0o600


MASS_REMOVALS = {
    "flush": lambda client: client.post("/admin/flush"),
    "invalidation": lambda client: client.delete("/keys?prefix=key:"),
    "flush_of_nothing": lambda client: (
        client.post("/batch/delete", {"keys": [f"key:{number}" for number in range(100)]}),
        client.post("/admin/flush"))[1],
}


@pytest.mark.parametrize("remove", MASS_REMOVALS.values(), ids=MASS_REMOVALS)
@pytest.mark.parametrize("settings", [
    {"save": "3600 1"}, {}, {"appendonly": "yes"}, {"appendonly": "yes", "appendfsync": "no"}],
    ids=["rules", "no_rules", "everysec", "no_sync"])
def test_a_mass_removal_is_answered_once_no_crash_can_undo_it(disk, settings, remove):
    server, client = disk.start(**settings)
    client.fill(100, 100)
    client.post("/admin/snapshot")
    assert remove(client).status == 200
    server.kill()
    disk.cut_power()
    assert disk.start()[1].stats()["keys"] == 0


def test_a_small_invalidation_takes_no_snapshot(disk):
    _, client = disk.start()
    client.fill(100, 100)
    assert client.delete("/keys?prefix=key:1").json["deleted"] == 11
    wait_for_stats(client, rdb_saves=0, rdb_bgsave_in_progress=0, rdb_changes_since_last_save=111)


def test_a_flush_outlasts_a_snapshot_that_was_ending(disk):
    server, client = disk.start()
    client.fill(100, 100)
    disk.rule("renameat", "hold")
    server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    flusher = server.raw().send_head("POST", "/admin/flush")
    wait_for_stats(client, keys=0, blocked_clients=2)
    disk.mend()
    assert flusher.read_reply("POST", "/admin/flush").status == 200
    server.kill()
    assert disk.start()[1].stats()["keys"] == 0


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_flush_that_cannot_be_saved_says_so(disk, appendonly):
    _, client = disk.start(appendonly=appendonly)
    client.fill(100, 100)
    client.post("/admin/snapshot")
    disk.rule("pwrite", "fail", errno.EIO)
    for _ in range(2):
        assert client.post("/admin/flush").problem == (507, "disk_write_failed")
    disk.mend()
    wait_until(lambda: client.post("/admin/flush").status == 200)


def test_a_flush_is_saved_on_a_full_volume(disk):
    server, client = disk.start()
    client.fill(100, 1000)
    disk.limit_volume(client.post("/admin/snapshot").json["bytes"])
    assert client.post("/admin/flush").status == 200
    server.kill()
    assert disk.start()[1].stats()["keys"] == 0
