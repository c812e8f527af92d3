"""The stored file of each version in the real server, and in a second reader and writer. The unit
tests version_1.c to version_3.c check every key of them, on a fixed date."""
import os
import shutil

import pytest

from support.commands import Commands
from support.data_file import (contents, decompress, effects, encode_effect, records, version_of,
                               write)
from support.disk import ALWAYS, served, values
from support.server import ROOT

VERSION_1 = ROOT / "tests/data/version-1.data"
VERSION_2 = ROOT / "tests/data/version-2.data"
VERSION_3 = ROOT / "tests/data/version-3.data"


def test_the_version_1_file_has_every_kind_of_record_and_can_be_logged_to(disk):
    old = list(records(VERSION_1))
    assert {record[0] for record in old} == {1, 2, 3, 4, 5}
    disk.folder.mkdir()
    shutil.copy(VERSION_1, disk.file)
    _, client = disk.start(**ALWAYS)
    assert values(client, "plain", "long", "persisted", "deleted", "flushed") == [
        "in the snapshot", "0123456789" * 6600, "for ever", None, None]
    client.put("/keys/new", "v", {"Content-Type": "a/b", "Content-Encoding": "br"})
    client.delete("/keys/plain")
    assert list(records(disk.file)) == [*old, (1, b"new", 0, b"a/b", b"br", b"v"), (2, b"plain")]
    assert version_of(disk.file) == 1


def test_the_version_2_file_is_served_as_the_zstd_program_reads_it_and_can_be_logged_to(disk,
                                                                                        tmp_path):
    old = list(records(VERSION_2))
    dictionaries, wanted = {}, {}
    for kind, *fields in old:
        if kind == 6:
            dictionaries[fields[0]] = fields[1]
        elif kind == 7:
            key, _, _, number, length, data = fields
            wanted[key] = decompress(data, dictionaries[number], tmp_path)
            assert len(wanted[key]) == length
        elif kind == 1:
            wanted[fields[0]] = fields[-1]
        elif kind == 2:
            wanted[fields[0]] = None
    assert len(set(dictionaries.values())) == 2
    del wanted[b"expired"]  # whether it is there depends on the date
    disk.folder.mkdir()
    shutil.copy(VERSION_2, disk.file)
    _, client = disk.start(compression="no", **ALWAYS)
    for key, value in wanted.items():
        reply = client.get(f"/keys/{key.decode()}")
        assert (None if reply.status == 404 else reply.body) == value, key
    client.delete("/keys/plain")
    assert list(records(disk.file)) == [*old, (2, b"plain")]
    assert version_of(disk.file) == 2


@pytest.mark.parametrize("kind, spoil, words", [
    (7, lambda record: (*record[:6], record[6][:-1]), "a compressed value cannot be decompressed"),
    (7, lambda record: (*record[:4], 9, *record[5:]), "of a compressed value is missing"),
    (6, lambda record: (6, 9, record[2][1:]), "a compression dictionary is not valid")],
    ids=["value", "missing", "dictionary"])
def test_damage_behind_sound_checksums_stops_start_up_and_the_way_out_works(disk, kind, spoil,
                                                                            words):
    sound = list(records(VERSION_2))
    spoilt = spoil(next(record for record in sound if record[0] == kind))
    disk.folder.mkdir()
    offset = write(disk.file, 2, [*sound, spoilt, (1, b"after", 0, b"", b"", b"v")])[-2]
    said = disk.refusal(appendonly="yes")
    assert f"{disk.file} is damaged at offset {offset}: " in said and words in said
    assert f"truncate -s {offset} larder.data" in said
    os.truncate(disk.file, offset)
    assert values(disk.start()[1], "plain", "after") == ["too short", None]


def test_the_version_3_file_has_every_kind_of_effect_and_can_be_logged_to(disk):
    old = list(records(VERSION_3))
    assert {effect[0] for record in old if record[0] in (8, 9)
            for effect in effects(record[-1])} == set(range(1, 10))
    gone = {b"expired": None}  # whether it is there depends on the date
    disk.folder.mkdir()
    shutil.copy(VERSION_3, disk.file)
    redis = Commands(disk.start(**ALWAYS)[1])
    assert served(redis) | gone == contents(old) | gone
    assert redis.pipeline([
        ["PFCOUNT", "sparse"], ["PFCOUNT", "dense"], ["BITCOUNT", "bits"],
        ["XPENDING", "stream", "workers"], ["XPENDING", "stream", "idle"]]) == [
            4, 20114, 3, [2, b"2-1", b"3-1", [[b"alice", b"1"], [b"bob", b"1"]]],
            [0, None, None, None]]
    assert redis("XINFO", "GROUPS", "stream")[1] == [
        b"name", b"workers", b"consumers", 2, b"pending", 2, b"last-delivered-id", b"3-1",
        b"entries-read", 3, b"lag", None]
    assert "equal or smaller" in redis.error("XADD", "empty-stream", "7-7", "f", "v")
    redis("ZADD", "zset", 0.25, "new")
    assert list(records(disk.file)) == [*old, (9, b"zset", encode_effect(3, 0.25, b"new"))]


def test_a_patch_applies_to_a_compressed_value(disk):
    old = list(records(VERSION_2))
    disk.folder.mkdir()
    write(disk.file, 2, old)
    server, client = disk.start()
    before = client.get("/keys/long")
    server.kill()
    write(disk.file, 3, [*old, (9, b"long", encode_effect(9, 2, b"patch"))])
    after = disk.start()[1].get("/keys/long")
    assert after.body == before.body[:2] + b"patch" + before.body[7:]
    assert after.headers["Content-Type"] == before.headers["Content-Type"]
    assert after.headers["ETag"] != before.headers["ETag"]
