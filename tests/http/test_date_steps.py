"""Deadlines in the data file, when the date is set while larder runs or between its runs."""
import errno
import os

import pytest

from support.disk import ALWAYS, values, wait_for_stats
from support.waiting import wait_until

MODES = pytest.mark.parametrize("settings", [{}, {"appendonly": "yes"}, ALWAYS],
                                ids=["snapshots", "everysec", "always"])
HOUR_MS = 3_600_000


def expect_an_hour_left(client, *keys):
    for key in keys:
        assert HOUR_MS - 60_000 < client.fetch(f"/ttl/{key}")["ttl_ms"] <= HOUR_MS + 1000


def save_and_let_one_expire(client):
    client.put("/keys/kept?ttl=1h", "v")
    client.put("/keys/brief?ttl=300ms", "v")
    assert client.post("/admin/snapshot").status == 200
    wait_for_stats(client, keys=1)


def drop_attributes(path):
    """As copying the file does."""
    for name in os.listxattr(path):
        if name.startswith("user."):
            os.removexattr(path, name)


@MODES
@pytest.mark.parametrize("hours", [-2, 2])
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_step_while_running_neither_ends_a_key_nor_brings_one_back(disk, settings, hours, end):
    disk.set_date(hours)
    server, client = disk.start(**settings)
    save_and_let_one_expire(client)
    saves = client.stats()["rdb_saves"]
    disk.set_date(0)
    if end == "kill":
        wait_for_stats(client, rdb_saves=saves + 1)
    getattr(server, end)()
    drop_attributes(disk.file)
    _, client = disk.start(**settings)
    assert values(client, "kept", "brief") == ["v", None]
    expect_an_hour_left(client, "kept")


def test_a_write_that_is_acknowledged_just_after_a_step_survives(disk):
    disk.set_date(-2)
    server, client = disk.start(**ALWAYS)
    client.put("/keys/before?ttl=1h", "v")
    disk.set_date(0)
    assert client.put("/keys/after?ttl=1h", "v").status == 201
    server.kill()
    expect_an_hour_left(disk.start()[1], "before", "after")


def test_a_step_during_a_snapshot_calls_for_another(disk):
    disk.set_date(-2)
    server, client = disk.start()
    client.put("/keys/a?ttl=1h", "v")
    disk.rule("fdatasync", "hold")
    server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    written = client.fetch("/ttl/a")["expires_at"]
    disk.set_date(0)
    wait_until(lambda: client.fetch("/ttl/a")["expires_at"][:13] != written[:13])
    disk.mend()
    wait_for_stats(client, rdb_saves=2)
    server.kill()
    expect_an_hour_left(disk.start()[1], "a")


@MODES
def test_a_step_back_between_runs_brings_no_key_back(disk, settings):
    server, client = disk.start(**settings)
    save_and_let_one_expire(client)
    server.stop()
    drop_attributes(disk.file)
    disk.set_date(-2)
    assert values(disk.start(**settings)[1], "kept", "brief") == ["v", None]


@MODES
def test_a_step_back_between_runs_stretches_no_ttl_where_the_time_can_be_noted(disk, settings):
    server, client = disk.start(**settings)
    client.put("/keys/a?ttl=1h", "v")
    server.stop()
    try:
        os.setxattr(disk.folder, "user.probe", b"")
        left_ms = HOUR_MS
    except OSError as error:
        assert error.errno == errno.ENOTSUP
        left_ms = 3 * HOUR_MS
    disk.set_date(-2)
    for _ in range(2):
        server, client = disk.start(**settings)
        assert client.fetch("/ttl/a")["ttl_ms"] == pytest.approx(left_ms, abs=60_000)
        server.stop()


@MODES
def test_deadlines_run_on_while_larder_is_down(disk, settings):
    server, client = disk.start(**settings)
    client.put("/keys/ended?ttl=1h", "v")
    client.put("/keys/kept?ttl=3h", "v")
    server.stop()
    for hours in 2, 0:
        disk.set_date(hours)
        server, client = disk.start(**settings)
        assert values(client, "ended", "kept") == [None, "v"]
        server.stop()
