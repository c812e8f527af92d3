"""A full disk, and syncs and renames that fail."""
import errno
import os
import re
import resource
import signal

import pytest

from support.disk import ALWAYS, values, wait_for_stats
from support.server import KIB
from support.waiting import wait_until

FAILED = (507, "disk_write_failed")


def findings(client):
    return {finding["code"]: finding["message"]
            for finding in client.fetch("/memory/doctor")["findings"]}


def expect_fault(client, field, error):
    wait_for_stats(client, **{field: "err"})
    metrics = client.get("/metrics").body.decode()
    assert float(re.search(f"^larder_{field} (.*)", metrics, re.M)[1]) == 0
    assert os.strerror(error) in findings(client)["disk_write_failed"]


def expect_health(client):
    wait_for_stats(client, rdb_last_bgsave_status="ok", aof_last_write_status="ok")
    assert "disk_write_failed" not in findings(client)


@pytest.mark.parametrize("call, error", [("pwrite", errno.ENOSPC), ("fdatasync", errno.EIO),
                                         ("renameat", errno.EROFS), ("fsync", errno.EIO)])
def test_a_failed_snapshot_shows_and_keeps_the_last_good_file(disk, call, error):
    server, client = disk.start()
    client.put("/keys/a", "old")
    client.post("/admin/snapshot")
    good = disk.file.read_bytes()
    disk.rule(call, "fail", error)
    client.put("/keys/a", "new")
    reply = client.post("/admin/snapshot")
    assert reply.problem == FAILED
    assert os.strerror(error) in reply.detail
    expect_fault(client, "rdb_last_bgsave_status", error)
    assert client.put("/keys/b", "accepted").status == 201
    disk.cut_power()  # an unsynced rename may be undone
    assert disk.file.read_bytes() == good
    disk.mend()
    assert client.post("/admin/snapshot").status == 200
    expect_health(client)
    assert os.listdir(disk.folder) == ["larder.data"]
    server.kill()
    assert values(disk.start()[1], "a", "b") == ["new", "accepted"]


@pytest.mark.parametrize("call, error", [("pwrite", errno.ENOSPC), ("fdatasync", errno.EIO)])
def test_always_acknowledges_nothing_while_the_disk_fails_and_recovers_by_itself(disk, call, error):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/before", "1")
    disk.rule(call, "fail", error)
    reply = client.put("/keys/unsure", "2" * 100)
    assert (reply.problem, reply.headers["ETag"]) == (FAILED, None)
    assert client.put("/keys/refused", "3").problem == FAILED
    assert client.delete("/keys/before").problem == FAILED
    assert client.get("/keys/before").body == b"1"
    expect_fault(client, "aof_last_write_status", error)
    wait_for_stats(client, aof_last_bgrewrite_status="err")
    disk.mend()
    expect_health(client)
    assert client.put("/keys/after", "4").status == 201
    assert "the disk works again" in server.log()
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], "before", "refused", "after") == ["1", None, "4"]


def test_a_disk_that_fills_in_the_middle_of_a_write_leaves_a_file_that_loads(disk):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/before", "1")
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100 * KIB, 100 * KIB))
    items = [{"key": key, "value": "v" * 50 * KIB} for key in "abc"]
    assert client.post("/batch/put", {"items": items}).problem == FAILED
    server.kill()
    server, client = disk.start(**ALWAYS)
    assert values(client, "before", *"abc") == ["1", None, None, None]
    assert "torn tail" in server.log()


def test_everysec_goes_on_accepting_writes_and_saves_them_once_it_can(disk):
    server, client = disk.start(appendonly="yes")
    disk.rule("pwrite", "fail", errno.ENOSPC)
    client.put("/keys/a", "1")
    expect_fault(client, "aof_last_write_status", errno.ENOSPC)
    assert client.put("/keys/b", "2").status == 201
    disk.mend()
    expect_health(client)
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], "a", "b") == ["1", "2"]


def test_a_failed_rewrite_leaves_the_log_at_work(disk):
    server, client = disk.start(**ALWAYS)
    disk.rule("pwrite:draft", "fail", errno.ENOSPC)
    assert client.post("/admin/snapshot").problem == FAILED
    assert client.put("/keys/a", "1").status == 201
    server.kill()
    disk.cut_power()
    assert values(disk.start()[1], "a") == ["1"]


def test_a_rewrite_that_fails_after_its_rename_ends_the_old_log(disk):
    _, client = disk.start(**ALWAYS)
    disk.rule("fsync", "fail", errno.EIO)
    assert client.post("/admin/snapshot").problem == FAILED
    assert client.put("/keys/a", "1").problem == FAILED


def test_stop_writes_on_bgsave_error(disk):
    _, client = disk.start(stop_writes_on_bgsave_error="yes")
    client.put("/keys/a", "1")
    disk.rule("pwrite", "fail", errno.ENOSPC)
    assert client.post("/admin/snapshot").problem == FAILED
    assert client.put("/keys/a", "2").problem == FAILED
    assert client.get("/keys/a").body == b"1"
    disk.mend()
    expect_health(client)
    assert client.put("/keys/a", "2").status == 204


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_server_that_cannot_save_as_it_stops_exits_with_1(disk, appendonly):
    server, client = disk.start(appendonly=appendonly)
    client.put("/keys/a", "old")
    client.post("/admin/snapshot")
    disk.rule("pwrite", "fail", errno.ENOSPC)
    client.put("/keys/a", "new")
    client.close()
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(30) == 1
    server.kill()
    assert "stopping with changes unsaved" in server.log()
    assert "Sanitizer" not in server.log()
    disk.mend()
    assert values(disk.start()[1], "a") == ["old"]


def test_writers_behind_a_hung_disk_do_not_shut_out_readers(disk):
    server, client = disk.start(maxclients=5, **ALWAYS)
    client.put("/keys/a", "1")
    disk.rule("fdatasync", "hold")
    writers = [server.raw() for _ in range(4)]
    for count, writer in enumerate(writers, 1):
        writer.send_head("PUT", "/keys/b", "Content-Length: 0")
        wait_for_stats(client, blocked_clients=count)
    wait_until(lambda: "slow_disk" in findings(client))
    assert server.client().get("/keys/a").body == b"1"
    assert writers[0].read_reply("PUT", "/keys/b").problem == FAILED
    disk.mend()
    assert writers[1].read_reply("PUT", "/keys/b").status == 204
    wait_until(lambda: "slow_disk" not in findings(client))


def test_the_doctor_knows_that_the_log_outlives_a_failed_rewrite(disk):
    _, client = disk.start(**ALWAYS)
    disk.rule("fdatasync:draft", "fail", errno.ENOSPC)
    assert client.post("/admin/snapshot").problem == FAILED
    assert "still logged" in findings(client)["disk_write_failed"]


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_file_that_was_removed_is_written_again_on_stopping(disk, appendonly):
    server, client = disk.start(appendonly=appendonly)
    client.put("/keys/a", "1")
    client.post("/admin/snapshot")
    disk.file.unlink()
    server.stop()
    assert values(disk.start()[1], "a") == ["1"]
