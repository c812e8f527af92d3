"""A second reader and writer of data files, which has only docs/file-format.md to go by."""
import ctypes
import io
import struct
import subprocess

MAGIC = b"\x89LARDER\n"
# For each type of record, whether each field is a number or a string of bytes.
FIELDS = {1: "bnbbb", 2: "b", 3: "bn", 4: "", 5: "", 6: "nb", 7: "bnbnnb", 8: "bnnb", 9: "bb"}
COMMITS = 2**31

XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
XXH3.argtypes = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64
XXH3.restype = ctypes.c_uint64


def xxh3(data, seed=0):
    return XXH3(data, len(data), seed)


def version_of(path):
    return struct.unpack_from("<I", path.read_bytes(), 8)[0]


def payloads(data, is_at_rest):
    magic, version, reserved, salt, checksum = struct.unpack_from("<8sIIQQ", data)
    assert (magic, reserved, checksum) == (MAGIC, 0, xxh3(data[:24])) and version in (1, 2, 3)
    offset, waiting = 32, []
    while offset + 16 <= len(data):
        word, checksum, check = struct.unpack_from("<IQI", data, offset)
        assert check == xxh3(data[offset:offset + 12], salt ^ offset) % 2**32
        waiting.append(data[offset + 16:offset + 16 + word % COMMITS])
        offset += 16 + word % COMMITS
        if offset <= len(data):
            assert checksum == xxh3(waiting[-1])
            if word >= COMMITS:
                yield from waiting
                waiting = []
    assert not is_at_rest or (offset, waiting) == (len(data), []), "it ends with a commit"


def records(path, is_at_rest=True):
    """Tuples of a type and its fields. A file that is being written may have a torn tail."""
    stream = io.BytesIO(b"".join(payloads(path.read_bytes(), is_at_rest)))

    def number():
        byte, = stream.read(1)
        return byte if byte < 128 else byte - 128 + 128 * number()

    while stream.tell() < len(stream.getbuffer()):
        kind = number()
        yield kind, *(number() if field == "n" else stream.read(number()) for field in FIELDS[kind])


def decompress(data, dictionary, folder):
    (folder / "dictionary").write_bytes(dictionary)
    return subprocess.run(["zstd", "-d", "-c", "-D", folder / "dictionary"], check=True,
                          input=b"\x28\xb5\x2f\xfd" + data, capture_output=True).stdout


def encode(field):
    if isinstance(field, bytes):
        return encode(len(field)) + field
    return bytes([field]) if field < 128 else bytes([field % 128 + 128]) + encode(field // 128)


def write(path, version, all_records, salt=7):
    """Commits each record by itself, and returns the offsets at which they start."""
    data = struct.pack("<8sIIQ", MAGIC, version, 0, salt)
    data += struct.pack("<Q", xxh3(data))
    offsets = []
    for record in all_records:
        offsets.append(len(data))
        rest = b"".join(map(encode, record))
        while rest:
            payload, rest = rest[:65536], rest[65536:]
            head = struct.pack("<IQ", len(payload) + (0 if rest else COMMITS), xxh3(payload))
            data += head + struct.pack("<I", xxh3(head, salt ^ len(data)) % 2**32) + payload
    path.write_bytes(data)
    return offsets
