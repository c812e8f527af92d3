"""The version 1 file in the real server, and in a second reader that has only docs/file-format.md
to go by. tests/unit/service/disk/version_1.c checks every key of it, on a fixed date."""
import ctypes
import io
import shutil
import struct

from support.disk import ALWAYS, values
from support.server import ROOT

VERSION_1 = ROOT / "tests/data/version-1.data"
FIELDS = {1: "bnbbb", 2: "b", 3: "bn", 4: "", 5: ""}


def xxh3(data, seed=0):
    function = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    function.argtypes = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64
    function.restype = ctypes.c_uint64
    return function(data, len(data), seed)


def payloads(data):
    magic, version, reserved, salt, checksum = struct.unpack_from("<8sIIQQ", data)
    assert (magic, version, reserved, checksum) == (b"\x89LARDER\n", 1, 0, xxh3(data[:24]))
    offset = 32
    while offset < len(data):
        word, checksum, check = struct.unpack_from("<IQI", data, offset)
        assert check == xxh3(data[offset:offset + 12], salt ^ offset) % 2**32
        payload = data[offset + 16:offset + 16 + word % 2**31]
        assert checksum == xxh3(payload)
        offset += 16 + len(payload)
        yield payload
    assert word >> 31, "the last frame commits"


def records(path):
    stream = io.BytesIO(b"".join(payloads(path.read_bytes())))

    def number():
        byte, = stream.read(1)
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(stream.getbuffer()):
        kind = number()
        yield kind, *(number() if field == "n" else stream.read(number()) for field in FIELDS[kind])


def test_the_version_1_file_has_every_kind_of_record_and_can_be_logged_to(disk):
    old = list(records(VERSION_1))
    assert {record[0] for record in old} == set(FIELDS)
    disk.folder.mkdir()
    shutil.copy(VERSION_1, disk.file)
    _, client = disk.start(**ALWAYS)
    assert values(client, "plain", "long", "persisted", "deleted", "flushed") == [
        "in the snapshot", "0123456789" * 6600, "for ever", None, None]
    client.put("/keys/new", "v", {"Content-Type": "a/b", "Content-Encoding": "br"})
    client.delete("/keys/plain")
    assert list(records(disk.file)) == [*old, (1, b"new", 0, b"a/b", b"br", b"v"), (2, b"plain")]
