"""Start-up: slow loads, files that do not fit, and files that are torn, damaged or in use."""
import errno
import os
import re

import pytest

from support.client import filler_item
from support.disk import ALWAYS, values, wait_for_stats
from support.server import MIB, run_larder
from support.waiting import wait_until


def save(disk, count, size, **settings):
    server, client = disk.start(**settings)
    client.fill(count, size)
    server.stop()


def change_byte(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x40
    path.write_bytes(data)


def test_a_long_load_is_alive_but_not_ready_and_logs_its_progress(disk):
    save(disk, 100, 100_000)
    disk.rule("pread", "delay", 30)
    server = disk.launch()
    client = server.client()
    assert client.get("/healthz").status == 200
    assert client.get("/readyz").status == 503
    for reply in client.get("/keys/key:0"), client.put("/keys/a"), client.post("/admin/snapshot"):
        assert reply.problem == (503, "loading")
    assert client.stats()["loading"] == 1
    wait_until(lambda: len(set(re.findall(r"loading \S+: (\d+)%", server.log()))) > 1)
    disk.mend()
    wait_until(lambda: client.get("/readyz").status == 200)
    assert "loaded 100 keys" in server.log()


def test_stopping_during_a_load_leaves_the_file_alone(disk):
    save(disk, 30, 100_000)
    before = disk.file.read_bytes()
    disk.rule("pread", "delay", 60)
    server = disk.launch(**ALWAYS)
    server.stop()
    assert "loaded" not in server.log()
    assert disk.file.read_bytes() == before


def test_a_larger_file_loads_within_maxmemory_and_what_is_left_out_stays_out(disk):
    save(disk, 1000, 4000)
    keys = [f"key:{number}" for number in range(1000)]
    server, client = disk.start(maxmemory="1mb", **ALWAYS)
    memory, kept = client.memory(), values(client, *keys)
    assert memory["used_memory"] - memory["mem_not_counted_for_evict"] <= MIB
    assert 700 < kept.count(None) < 850
    assert f"more than fits within maxmemory: {kept.count(None)} keys were evicted" in server.log()
    server.kill()
    assert values(disk.start()[1], *keys) == kept


@pytest.mark.parametrize("policy", ["noeviction", "volatile-lru"])
@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_larger_file_stops_a_policy_that_cannot_evict(disk, policy, appendonly):
    save(disk, 350, 4000, appendonly=appendonly)
    said = disk.refusal(maxmemory="1mb", maxmemory_policy=policy, appendonly=appendonly)
    assert f"{disk.file} holds more than fits within maxmemory (1.00M)" in said
    assert f"maxmemory-policy {policy}" in said


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_cache_that_was_full_loads_under_the_same_limit(disk, appendonly):
    settings = {"maxmemory": "1mb", "maxmemory_policy": "noeviction", "appendonly": appendonly}
    server, client = disk.start(**settings)
    count = 0
    for step in 500, 20, 1:
        while client.post("/batch/put", {"items": [
                {**filler_item(str(count + number), 50, number), "ttl": 3600}
                for number in range(step)]}).status == 200:
            count += step
    server.stop()
    assert disk.start(**settings)[1].stats()["keys"] == count > 5000


def test_a_torn_tail_is_dropped_with_a_warning_and_the_log_goes_on(disk):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/whole", "1")
    whole = disk.file.stat().st_size
    client.put("/keys/torn", "v" * 1000)
    server.kill()
    os.truncate(disk.file, whole + 500)
    server, client = disk.start(**ALWAYS)
    assert re.search(f"(?i)warn.*torn tail.* 500 bytes after offset {whole}", server.log())
    client.put("/keys/later", "3")
    server.kill()
    server, client = disk.start(**ALWAYS)
    assert values(client, "whole", "torn", "later") == ["1", None, "3"]
    assert "torn tail" not in server.log()


def test_damage_stops_start_up_and_the_way_out_works(disk):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/before", "1")
    offset = disk.file.stat().st_size
    client.put("/keys/damaged", "2")
    client.put("/keys/after", "3")
    server.kill()
    change_byte(disk.file, offset + 20)
    for appendonly in "no", "yes":
        said = disk.refusal(appendonly=appendonly)
        assert f"{disk.file} is damaged at offset {offset}" in said
        assert (f"truncate -s {offset} larder.data" in said) == (offset > 32)
    os.truncate(disk.file, offset)
    assert values(disk.start()[1], "before", "damaged", "after") == ["1", None, None]


@pytest.mark.parametrize("offset, words", [
    (8, ["format version 65 at offset 8", "Run a newer larder"]),
    (0, ["not a larder data file", "offset 0", "Move it away"])])
def test_a_newer_or_foreign_file_stops_start_up(disk, offset, words):
    save(disk, 1, 1)
    change_byte(disk.file, offset)
    said = disk.refusal(appendonly="yes")
    assert [word for word in [str(disk.file), *words] if word not in said] == []


def test_a_file_that_cannot_be_read_is_not_taken_for_an_empty_one(disk):
    save(disk, 1, 1)
    disk.rule("pread", "fail", errno.EIO)
    assert f"cannot read {disk.file} at offset 0: Input/output error" in disk.refusal()


def test_a_second_process_is_refused_and_disturbs_nothing(disk):
    server, client = disk.start(**ALWAYS)
    client.put("/keys/a", "1")
    disk.rule("renameat", "hold")
    asker = server.raw().send_head("POST", "/admin/snapshot")
    disk.wait_until_held()
    assert f"{disk.folder} is in use by another larder" in disk.refusal()
    disk.mend()
    assert asker.read_reply("POST", "/admin/snapshot").status == 200


def test_a_draft_left_by_a_crash_is_removed(disk):
    save(disk, 1, 1)
    disk.draft.write_bytes(b"half a snapshot")
    _, client = disk.start()
    wait_for_stats(client, keys=1)
    assert not disk.draft.exists()


def test_a_dir_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    result = run_larder("--listen=127.0.0.1:0", f"--dir={tmp_path}/file")
    assert result.returncode == 1
    assert f"dir: cannot create or write to {tmp_path}/file" in result.stderr


@pytest.mark.parametrize("policy", ["allkeys-lru", "noeviction"])
def test_values_that_expired_take_no_room_in_a_replay(disk, policy):
    settings = {"maxmemory": "1mb", "maxmemory_policy": policy, "appendonly": "yes"}
    server, client = disk.start(**settings)
    client.fill(50, 4000, prefix="kept:")
    for group in "abcde":
        client.fill(120, 4000, prefix=group, ttl="50ms")
        wait_for_stats(client, keys=50)
    for group in "abcde":
        client.fill(120, 1, prefix=group, ttl="1h")
        for number in range(120):
            assert client.put(f"/ttl/{group}{number}?ttl=2h").status < 300
    server.stop()
    assert disk.start(**settings)[1].stats()["keys"] == 650


def test_a_log_that_shrank_its_table_loads_without_evicting(disk):
    settings = {"maxmemory": "8mb", "appendonly": "yes"}
    server, client = disk.start(**settings)
    client.fill(60000, 100, prefix="small:")
    client.fill(1400, 3000, prefix="large:")
    wait_until(lambda: client.memory()["mem_overhead_db_hashtable_rehashing"] == 0)
    client.fill(200, 3000, prefix="last:")
    keys = client.stats()["keys"]
    server.stop()
    assert disk.start(**settings)[1].stats()["keys"] == keys


def test_deleting_a_key_that_did_not_fit_waits_until_the_file_lacks_it(disk):
    save(disk, 1000, 4000)
    disk.rule("fdatasync:draft", "hold")
    server = disk.launch(maxmemory="1mb", **ALWAYS)
    client = server.client()
    wait_for_stats(client, loading=0)
    key = f"key:{values(client, *(f'key:{number}' for number in range(1000))).index(None)}"
    deleter = server.raw()
    deleter.send_head("DELETE", f"/keys/{key}")
    wait_for_stats(client, blocked_clients=1)
    disk.mend()
    assert deleter.read_reply("DELETE", f"/keys/{key}").status == 204
    server.kill()
    assert values(disk.start()[1], key) == [None]
