"""A second reader and writer of data files, which has only docs/file-format.md to go by."""
import ctypes
import io
import struct
import subprocess

MAGIC = b"\x89LARDER\n"
# For each type of record, whether each field is a number or a string of bytes.
FIELDS = {1: "bnbbb", 2: "b", 3: "bn", 4: "", 5: "", 6: "nb", 7: "bnbnnb", 8: "bnnb", 9: "bb"}
# The same for each effect, where `d` is a double. The bytes of its strings come last.
EFFECT_FIELDS = {1: "bb", 2: "b", 3: "db", 4: "b", 5: "nb", 6: "nnb", 7: "nnb", 8: "nnn", 9: "nb"}
TYPES = {1: "hash", 2: "list", 3: "set", 4: "zset", 5: "stream"}
COMMITS = 2**31

XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
XXH3.argtypes = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64
XXH3.restype = ctypes.c_uint64


def xxh3(data, seed=0):
    return XXH3(data, len(data), seed)


def version_of(path):
    return struct.unpack_from("<I", path.read_bytes(), 8)[0]


def commits(data, is_at_rest):
    """The bytes of each commit's records."""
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
                yield b"".join(waiting)
                waiting = []
    assert not is_at_rest or (offset, waiting) == (len(data), []), "it ends with a commit"


def read_number(stream):
    byte, = stream.read(1)
    return byte if byte < 128 else byte - 128 + 128 * read_number(stream)


def records_in(data):
    stream = io.BytesIO(data)
    while stream.tell() < len(data):
        kind = read_number(stream)
        yield kind, *(read_number(stream) if field == "n" else stream.read(read_number(stream))
                      for field in FIELDS[kind])


def records(path, is_at_rest=True):
    """Tuples of a type and its fields. A file that is being written may have a torn tail."""
    return records_in(b"".join(commits(path.read_bytes(), is_at_rest)))


def effects(data):
    """Tuples of a kind and its fields."""
    stream = io.BytesIO(data)
    while stream.tell() < len(data):
        kind = read_number(stream)
        head = [struct.unpack("<d", stream.read(8))[0] if field == "d" else read_number(stream)
                for field in EFFECT_FIELDS[kind]]
        yield kind, *(stream.read(number) if field == "b" else number
                      for field, number in zip(EFFECT_FIELDS[kind], head))


class Value:
    """What one key holds."""

    def __init__(self, type_name, text=b""):
        self.type = type_name
        self.text = bytearray(text)
        self.named = {}
        self.sequences = [], []

    def ranked(self):
        return sorted(self.named.items(), key=lambda member: member[::-1])

    def apply(self, kind, *fields):
        if kind in (1, 2):
            self.named[fields[0]] = fields[-1]
        elif kind == 3:
            self.named[fields[1]] = fields[0]
        elif kind == 4:
            self.named.pop(fields[0], None)
        elif kind == 5:
            self.sequences[fields[0]].append(fields[1])
        elif kind in (6, 7):
            sequence, position, element = fields
            self.sequences[sequence][position:position + (kind == 7)] = [element]
        elif kind == 8 and self.type == "zset":
            for name, _ in self.ranked()[fields[1]:fields[1] + fields[2]]:
                del self.named[name]
        elif kind == 8:
            del self.sequences[fields[0]][fields[1]:fields[1] + fields[2]]
        else:
            offset, patch = fields
            self.text += bytes(max(0, offset - len(self.text)))
            self.text[offset:offset + len(patch)] = patch

    def plain(self):
        """As bytes, a dict, a list, a set, pairs of name and score, or pairs of id and fields."""
        return {"string": lambda: bytes(self.text), "hash": lambda: self.named,
                "list": lambda: self.sequences[0], "set": lambda: set(self.named),
                "zset": self.ranked, "stream": lambda: entries(*self.sequences)}[self.type]()


def read_prefixed(stream):
    first, = stream.read(1)
    more = 8 - (first ^ 0xff).bit_length()
    return int.from_bytes(bytes([first & 0x7f >> more]) + stream.read(more), "big")


def read_texts(stream, count):
    return [stream.read(read_prefixed(stream)) for _ in range(count)]


def entries(elements, notes):
    lists = {}
    for note in map(io.BytesIO, notes):
        if (read_prefixed(note), read_prefixed(note)) == (0, 2):
            number = read_prefixed(note)
            lists[number] = read_texts(note, read_prefixed(note))
    found = []
    for entry in map(io.BytesIO, elements):
        ms, sequence, number = (read_prefixed(entry) for _ in range(3))
        if number == 0:
            own = io.BytesIO(*read_texts(entry, 1))
            lists[0] = read_texts(own, read_prefixed(own))
        values = [*read_texts(entry, len(lists[number]) - 1), entry.read()]
        found.append([b"%d-%d" % (ms, sequence),
                      [text for field in zip(lists[number], values) for text in field]])
    return found


def contents(all_records):
    """The type and the plain form of each key. It knows neither deadlines nor compression."""
    keys = {}
    for kind, *fields in all_records:
        assert kind not in (6, 7)
        if kind == 1:
            keys[fields[0]] = Value("string", fields[-1])
        elif kind == 2:
            keys.pop(fields[0], None)
        elif kind == 4:
            keys.clear()
        elif kind == 8:
            keys[fields[0]] = Value(TYPES[fields[2]])
        if kind in (8, 9) and fields[0] in keys:
            for effect in effects(fields[-1]):
                keys[fields[0]].apply(*effect)
    return {key: (value.type, value.plain()) for key, value in keys.items()}


def decompress(data, dictionary, folder):
    (folder / "dictionary").write_bytes(dictionary)
    return subprocess.run(["zstd", "-d", "-c", "-D", folder / "dictionary"], check=True,
                          input=b"\x28\xb5\x2f\xfd" + data, capture_output=True).stdout


def encode(field):
    if isinstance(field, bytes):
        return encode(len(field)) + field
    return bytes([field]) if field < 128 else bytes([field % 128 + 128]) + encode(field // 128)


def encode_effect(kind, *fields):
    head = [struct.pack("<d", field) if isinstance(field, float) else
            encode(len(field) if isinstance(field, bytes) else field) for field in (kind, *fields)]
    return b"".join(head + [field for field in fields if isinstance(field, bytes)])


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
