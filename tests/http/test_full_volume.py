"""A volume or a quota that the data file fills, or something else does."""
import errno
import os

import pytest

from support.disk import ALWAYS, values, wait_for_stats
from support.server import MIB
from support.waiting import wait_until

FAILED = (507, "disk_write_failed")
LIMITS = pytest.mark.parametrize("limit", ["volume", "quota"])
SIZE = 100_000


def overwrite(client, times):
    for number in range(times):
        assert client.put(f"/keys/{number % 10}", f"{number:05}" * 20_000).status < 300, number


def expect_last_values(disk, times):
    assert values(disk.start()[1], *"0123456789") == [
        f"{number:05}" * 20_000 for number in range(times - 10, times)]


@LIMITS
@pytest.mark.parametrize("size", [4 * MIB, 32 * MIB])
@pytest.mark.parametrize("appendfsync", ["always", "no"])
def test_a_log_is_rewritten_before_it_fills_its_volume(disk, limit, size, appendfsync):
    disk.limit_volume(size, limit)
    disk.rule("fdatasync:draft", "delay", 10)
    server, client = disk.start(appendonly="yes", appendfsync=appendfsync)
    overwrite(client, 400)
    server.stop()
    assert "cannot write" not in server.log()
    expect_last_values(disk, 400)


@LIMITS
@pytest.mark.parametrize("restarts", [False, True])
def test_a_log_that_has_filled_its_volume_gives_way_to_a_snapshot(disk, limit, restarts):
    server, client = disk.start(**ALWAYS)
    overwrite(client, 50)
    disk.limit_volume(disk.file.stat().st_size, limit)
    if restarts:
        server.kill()
        server, client = disk.start(**ALWAYS)
    overwrite(client, 20)
    server.kill()
    assert "the volume is full: removed" in server.log()
    expect_last_values(disk, 20)


@pytest.mark.parametrize("fault", ["volume", "error"])
def test_the_last_good_file_is_kept_unless_removing_it_is_sure_to_help(disk, fault):
    server, client = disk.start(**ALWAYS)
    if fault == "volume":
        overwrite(client, 10)
        disk.limit_volume(disk.file.stat().st_size)
    else:
        overwrite(client, 50)
        disk.rule("pwrite", "fail", errno.ENOSPC)
    assert client.put("/keys/more", "v" * 100).problem == FAILED
    wait_for_stats(client, rdb_last_bgsave_status="err")
    server.kill()
    disk.mend()
    expect_last_values(disk, 10 if fault == "volume" else 50)


@pytest.mark.parametrize("reason", ["open", "linked", "neighbour", "half_live", "sync"])
def test_a_failed_log_is_kept_when_removing_it_is_a_gamble(disk, reason):
    server, client = disk.start(**ALWAYS)
    times = 20 if reason == "half_live" else 50
    overwrite(client, times)
    with open(disk.file if reason == "open" else os.devnull, "rb"):
        if reason == "linked":
            os.link(disk.file, disk.control / "backup")
        if reason == "neighbour":
            disk.rule("others", "size", 20 * MIB)
        if reason == "sync":
            disk.rule("fdatasync", "fail", errno.EDQUOT)
        else:
            disk.limit_volume(disk.file.stat().st_size)
        assert client.put("/keys/more", "v").problem == FAILED
        assert client.post("/admin/snapshot").problem == FAILED
        server.kill()
    assert "removed" not in server.log()
    disk.mend()
    expect_last_values(disk, times)


def test_a_log_gives_way_once_the_backup_has_closed_it(disk):
    _, client = disk.start(**ALWAYS)
    overwrite(client, 50)
    with open(disk.file, "rb"):
        disk.limit_volume(disk.file.stat().st_size)
        assert client.put("/keys/more", "v").problem == FAILED
    wait_until(lambda: client.put("/keys/more", "v").status == 204)


def test_a_snapshot_in_place_of_the_file_is_tried_until_it_is_saved(disk):
    server, client = disk.start(**ALWAYS)
    overwrite(client, 50)
    disk.limit_volume(disk.file.stat().st_size)
    disk.rule("fdatasync:draft", "fail", errno.EIO)
    assert client.put("/keys/more", "v").problem == FAILED
    assert client.put("/keys/0", "refused").problem == FAILED
    disk.mend()
    wait_for_stats(client, aof_last_write_status="ok")
    server.kill()
    expect_last_values(disk, 50)


@LIMITS
@pytest.mark.parametrize("stop_writes", ["no", "yes"])
def test_a_snapshot_that_cannot_fit_leaves_a_working_log_its_file_and_room(disk, limit,
                                                                           stop_writes):
    server, client = disk.start(stop_writes_on_bgsave_error=stop_writes, **ALWAYS)
    overwrite(client, 50)
    disk.rule("pwrite:draft", "kill", 1)
    disk.limit_volume(disk.file.stat().st_size + 5 * SIZE, limit)
    assert client.post("/admin/snapshot").problem == FAILED
    assert client.stats()["aof_last_write_status"] == "ok"
    server.kill()
    disk.mend()
    expect_last_values(disk, 50)


@LIMITS
@pytest.mark.parametrize("appendfsync", ["always", "everysec"])
def test_a_log_of_mostly_live_data_has_all_the_room_there_is(disk, limit, appendfsync):
    disk.limit_volume(8 * MIB, limit)
    server, client = disk.start(appendonly="yes", appendfsync=appendfsync)
    client.fill(35, SIZE)
    overwrite(client, 40)
    server.stop()
    expect_last_values(disk, 40)


@LIMITS
def test_a_log_goes_on_when_it_has_room_again_though_no_snapshot_has(disk, limit):
    server, client = disk.start(**ALWAYS)
    overwrite(client, 10)
    size = disk.file.stat().st_size
    disk.limit_volume(size + SIZE * 3 // 4, limit)
    assert client.put("/keys/unsure", "u" * SIZE).problem == FAILED
    disk.limit_volume(size + 3 * SIZE, limit)
    wait_until(lambda: client.put("/keys/after", "1").status == 201)
    server.kill()
    disk.cut_power()
    server, client = disk.start()
    assert values(client, "9", "unsure", "after") == ["00009" * 20_000, "u" * SIZE, "1"]
    assert "torn" not in server.log()


def test_writes_do_not_wait_for_a_log_that_stays_without_room(disk):
    server, client = disk.start(appendonly="yes", maxmemory_clients="4mb")
    disk.limit_volume(SIZE)
    overwrite(client, 50)
    disk.mend()
    server.stop()
    expect_last_values(disk, 50)


@LIMITS
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("removal", ["flush", "prefix", "batch", "each"])
def test_removing_keys_recovers_a_volume_full_of_live_data(disk, limit, restarts, removal):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/kept", "1")
    client.fill(20, SIZE)
    disk.limit_volume(disk.file.stat().st_size, limit)
    if restarts:
        server.kill()
        server, client = disk.start(**ALWAYS)
    assert client.put("/keys/key:0", "v").problem == FAILED
    keys = [f"key:{number}" for number in range(20)]
    if removal == "flush":
        assert client.post("/admin/flush").status == 200
    elif removal == "prefix":
        assert client.delete("/keys?prefix=key:").status == 200
    elif removal == "batch":
        assert client.post("/batch/delete", {"keys": keys}).status == 200
    else:
        statuses = [client.delete(f"/keys/{key}").status for key in keys]
        assert (statuses[0], statuses[-1]) == (507, 204)
    assert client.put("/keys/after", "2").status == 201
    server.kill()
    _, client = disk.start()
    assert values(client, "kept", "after", *keys) == [
        None if removal == "flush" else "1", "2", *[None] * 20]
