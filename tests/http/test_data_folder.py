"""What happens around the data file: it is taken away, or its file system lacks an operation.
And its page cache."""
import ctypes
import errno
import mmap
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from support.disk import ALWAYS, container, values
from support.server import KIB, MIB, ROOT
from support.waiting import wait_until

FAILED = (507, "disk_write_failed")


def replace_file(disk):
    shutil.copy(ROOT / "tests/data/version-1.data", disk.folder / "other")
    (disk.folder / "other").rename(disk.file)


def recreate_folder(disk):
    disk.folder.rename(disk.folder.with_name("old"))
    disk.folder.mkdir()


MISHAPS = pytest.mark.parametrize("mishap", [
    pytest.param(lambda disk: disk.file.unlink(), id="removed"),
    pytest.param(lambda disk: disk.file.rename(disk.folder / "backup"), id="renamed"),
    pytest.param(lambda disk: os.truncate(disk.file, 40), id="truncated"),
    pytest.param(lambda disk: shutil.copy(ROOT / "tests/data/version-1.data", disk.file),
                 id="overwritten"),
    pytest.param(lambda disk: shutil.rmtree(disk.folder, ignore_errors=True), id="no_folder"),
    pytest.param(lambda disk: disk.folder.rename(disk.folder.with_name("old")), id="moved_folder"),
    replace_file, recreate_folder])


@MISHAPS
def test_always_acknowledges_only_what_a_restart_will_find(disk, mishap):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/before", "1")
    mishap(disk)
    assert client.put("/keys/after", "2").status == 201
    server.kill()
    assert "saving it anew" in server.log()
    _, client = disk.start()
    assert (client.stats()["keys"], values(client, "before", "after")) == (2, ["1", "2"])


@MISHAPS
@pytest.mark.parametrize("settings", [{}, {"appendonly": "yes", "appendfsync": "no"}],
                         ids=["snapshots", "log"])
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_an_idle_server_saves_anew_by_the_path(disk, mishap, settings, end):
    server, client = disk.start(**settings)
    client.put("/keys/a", "1")
    client.post("/admin/snapshot")
    saves = client.stats()["rdb_saves"]
    mishap(disk)
    if end == "kill":
        wait_until(lambda: client.stats()["rdb_saves"] > saves)
        assert "in use by another larder" in disk.refusal()
    getattr(server, end)()
    assert "saving it anew" in server.log()
    _, client = disk.start()
    assert (client.stats()["keys"], values(client, "a")) == (1, ["1"])


@pytest.mark.parametrize("mishap", [recreate_folder, lambda disk: os.truncate(disk.draft, 0)])
def test_a_snapshot_that_loses_its_draft_starts_again(disk, mishap):
    server, client = disk.start()
    client.put("/keys/a", "1")
    disk.rule("fdatasync", "hold")
    asker = server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    mishap(disk)
    disk.mend()
    assert asker.read_reply("POST", "/admin/snapshot").status == 200
    server.kill()
    assert values(disk.start()[1], "a") == ["1"]


def test_a_folder_that_another_larder_has_taken_is_left_to_it(disk):
    first, client = disk.start()
    recreate_folder(disk)
    second, other = disk.start(**ALWAYS)
    other.put("/keys/a", "second")
    client.put("/keys/a", "first")
    assert client.post("/admin/snapshot").problem == FAILED
    first.kill()
    second.kill()
    assert values(disk.start()[1], "a") == ["second"]


@pytest.mark.parametrize("error", [errno.EDQUOT, errno.EIO, errno.ENOSPC, errno.EROFS])
def test_an_error_in_writing_back_fails_the_snapshot(disk, error):
    _, client = disk.start()
    client.fill(60, 100 * KIB)
    disk.rule("sync_file_range", "fail", error)
    reply = client.post("/admin/snapshot")
    assert (reply.problem, disk.file.exists()) == (FAILED, False)
    assert os.strerror(error) in reply.detail


@pytest.mark.parametrize("call, error", [
    ("fsync", errno.EINVAL), ("fsync", errno.ENOTSUP), ("sync_file_range", errno.ENOSYS),
    ("sync_file_range", errno.EINVAL), ("flock", errno.ENOLCK)])
def test_a_file_system_may_lack_an_operation(disk, call, error):
    disk.rule(call, "fail", error)
    for run in range(2):
        server, client = disk.start(**ALWAYS)
        assert client.stats()["keys"] == 60 * run
        client.fill(60, 100 * KIB)
        assert client.post("/admin/snapshot").status == 200
        server.stop()
    assert ("cannot lock" in server.log()) == (call == "flock")


def cached_bytes(path):
    try:
        file = open(path, "rb")
    except FileNotFoundError:
        return 0
    with file:
        size = os.fstat(file.fileno()).st_size
        if size == 0:
            return 0
        with mmap.mmap(file.fileno(), size, access=mmap.ACCESS_COPY) as mapping:
            pages = ctypes.create_string_buffer(-(-size // mmap.PAGESIZE))
            start = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(mapping)))
            assert ctypes.CDLL(None).mincore(start, ctypes.c_size_t(size), pages) == 0
            return sum(page & 1 for page in pages.raw) * mmap.PAGESIZE


@pytest.fixture
def folder():
    """On the disk of the source tree: /tmp may be in memory, where pages cannot be given back."""
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as path:
        yield Path(path)


@pytest.mark.parametrize("settings", [{}, {"appendonly": "yes", "appendfsync": "no"}],
                         ids=["snapshots", "log"])
def test_the_page_cache_stays_within_a_small_containers_margin(folder, start, tmp_path, settings):
    settings = {"dir": folder, **settings, **container(tmp_path, 32 * MIB)}
    file = folder / "larder.data"
    samples = []

    def sample(client, **wanted):
        samples.append(cached_bytes(file) + cached_bytes(folder / "larder.data.new"))
        return wanted.items() <= client.stats().items()

    server = start(**settings)
    client = server.client()
    for number in range(120):
        client.put(f"/keys/{number}", "v" * 100 * KIB)
        sample(client)
    saves = client.stats()["rdb_saves"]
    server.raw().send_head("POST", "/admin/snapshot")
    wait_until(lambda: sample(client, rdb_saves=saves + 1))
    server.stop()
    assert cached_bytes(file) < 256 * KIB
    server = start(**settings)
    client = server.client()
    wait_until(lambda: sample(client, loading=0, keys=120))
    assert cached_bytes(file) < 256 * KIB
    server.stop()
    assert max(samples) < 2 * MIB
