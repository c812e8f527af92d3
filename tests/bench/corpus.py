"""JSON documents to store: where they come from, and the copy that each key gets."""
import functools
import hashlib
import itertools
import json
import lzma
import random
import statistics
import string
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from machine import MIB, BenchError

PACKAGE = "node-mdn-browser-compat-data"
PACKAGE_FOLDER = Path("/usr/share/nodejs")
SUFFIXES = (".ndjson", ".ndjson.xz", ".jsonl", ".jsonl.xz")
MOST_SETS = 100  # a key's prefix has two digits
MOST_FILE_BYTES = 256 * MIB

# Tables for bytes.translate().
DIGIT_MASK = bytes(0xff * (byte in b"0123456789") for byte in range(256))
ONE_IN_THREE_MASK = bytes(0xff * (byte % 3 == 1) for byte in range(256))
ANY_DIGIT = bytes(ord("0") + byte % 10 for byte in range(256))


def redraw_digits(document: bytes, seed: bytes) -> bytes:
    """Each digit is drawn anew with a chance of one in three. The text is handled as one long
    number, since a loop over its bytes would take longer than the benchmarks."""
    length = len(document)
    noise = hashlib.shake_128(seed).digest(2 * length)
    chosen = (int.from_bytes(document.translate(DIGIT_MASK)) &
              int.from_bytes(noise[:length].translate(ONE_IN_THREE_MASK)))
    old, new = int.from_bytes(document), int.from_bytes(noise[length:].translate(ANY_DIGIT))
    return (old ^ (old ^ new) & chosen).to_bytes(length)


@dataclass(frozen=True)
class Corpus:
    """Sets of documents. The keys are numbered, and take the sets in turn."""
    origin: str
    names: list[str]
    sets: list[list[bytes]]

    @functools.cached_property
    def mean_bytes(self) -> float:
        """Of what is written, where each set counts the same."""
        return statistics.fmean(statistics.fmean(map(len, documents)) for documents in self.sets)

    @property
    def sizes(self) -> tuple[int, int]:
        lengths = [len(document) for documents in self.sets for document in documents]
        return min(lengths), max(lengths)

    def describe(self) -> str:
        sets = ", ".join(
            f"{name} ({len(documents):,} of {statistics.fmean(map(len, documents)):,.0f} bytes)"
            for name, documents in zip(self.names, self.sets))
        return (f"The documents are from {self.origin}: {sets}. With the sets taken in turn, their "
                f"mean size is {self.mean_bytes:,.0f} bytes.")

    def near(self, size: int) -> "Corpus":
        """One set, of those within a tenth of a size, or else of the hundred that come closest."""
        closest = sorted(itertools.chain(*self.sets), key=lambda each: abs(len(each) - size))
        within = sum(abs(len(each) - size) <= size // 10 for each in closest)
        return Corpus(self.origin, [f"about {size} bytes"], [closest[:max(100, within)]])

    def reshaped(self, shift: int) -> "Corpus":
        """Each letter moves along the alphabet. These documents compress just as well, but not with
        what has been learned from the others."""
        lower, upper = string.ascii_lowercase.encode(), string.ascii_uppercase.encode()
        table = bytes.maketrans(lower + upper,
                                lower[shift:] + lower[:shift] + upper[shift:] + upper[:shift])
        return Corpus(self.origin, self.names,
                      [[each.translate(table) for each in documents] for documents in self.sets])

    def bundled(self, size: int) -> "Corpus":
        """Arrays of random documents of one set, each as long as fits in a size, or else of one."""
        chooser = random.Random(size)

        def bundle(documents: list[bytes]) -> bytes:
            text = b"[" + chooser.choice(documents)
            while len(text) + len(another := chooser.choice(documents)) + len(b",]") <= size:
                text += b"," + another
            return text + b"]"

        return Corpus(self.origin, self.names,
                      [[bundle(documents) for _ in range(100)] for documents in self.sets])

    def prefix(self, number: int) -> bytes:
        return b"s%02d:" % (number % len(self.sets))

    def key(self, number: int) -> bytes:
        return self.prefix(number) + b"%012d" % number

    def document(self, number: int) -> bytes:
        """Always the same for one number: a random one of its set, with some digits changed."""
        documents = self.sets[number % len(self.sets)]
        seed = hashlib.blake2s(number.to_bytes(8), digest_size=8).digest()
        return redraw_digits(documents[int.from_bytes(seed) % len(documents)], seed)

    def lines_for(self, keys: int) -> int:
        """How many documents the file for so many keys has. Later keys start it over."""
        wanted = min(keys, int(MOST_FILE_BYTES / self.mean_bytes))
        return wanted + -wanted % len(self.sets)

    @contextmanager
    def file_for(self, keys: int) -> Iterator[Path]:
        """From which the load generator gives each key number its key and its document."""
        with tempfile.NamedTemporaryFile(prefix="larder-bench-") as file:
            file.writelines(self.prefix(number) + self.document(number) + b"\n"
                            for number in range(self.lines_for(keys)))
            file.flush()
            yield Path(file.name)


def read_set(path: Path) -> list[bytes]:
    try:
        text = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
    except (OSError, lzma.LZMAError) as error:
        raise BenchError(f"cannot read {path}: {error}") from error
    documents = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip():
            try:
                json.loads(line)
            except (ValueError, RecursionError) as error:
                raise BenchError(f"line {number} of {path} is not a JSON document") from error
            documents.append(line)
    if not documents:
        raise BenchError(f"{path} has no documents")
    return documents


def from_folder(folder: Path) -> Corpus:
    if not folder.is_dir():
        raise BenchError(f"{folder} is not a folder")
    paths = sorted(path for suffix in SUFFIXES for path in folder.glob(f"*{suffix}"))
    if not 1 <= len(paths) <= MOST_SETS:
        raise BenchError(f"{folder} must have 1 to {MOST_SETS} files that end in "
                         f"{' or '.join(SUFFIXES)}, and has {len(paths)}")
    return Corpus(str(folder), [Path(path.name.removesuffix(".xz")).stem for path in paths],
                  [read_set(path) for path in paths])


def features(tree: dict[str, Any]) -> Iterator[object]:
    """MDN's record of which browsers support a feature, for each feature in a tree."""
    for name, branch in tree.items():
        if name == "__compat":
            yield branch
        else:
            yield from features(branch)


def from_package() -> Corpus:
    try:
        data = json.loads((PACKAGE_FOLDER / "@mdn/browser-compat-data/data.json").read_bytes())
        specifications = json.loads((PACKAGE_FOLDER / "browser-specs/index.json").read_bytes())
    except OSError as error:
        raise BenchError(f"install Debian's {PACKAGE}, or give --documents: {error}") from error
    sets = {
        "web APIs": features(data["api"]),
        "extension APIs": features(data["webextensions"]),
        "browser releases": (release for browser in data["browsers"].values()
                             for release in browser["releases"].values()),
        "specifications": specifications,
    }
    return Corpus(f"Debian's {PACKAGE}", list(sets),
                  [[json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode()
                    for record in records] for records in sets.values()])


@functools.cache
def load(folder: Path | None) -> Corpus:
    return from_folder(folder) if folder else from_package()
