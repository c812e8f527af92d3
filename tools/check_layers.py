"""Checks that includes and calls point one way, and that every C file opens with a comment.

Run it at the top of the tree as `check_layers.py OBJECTS`, where OBJECTS/PATH.o is the object of
each PATH.c. Calls are read from the objects' symbols, so one that goes through a public header or
an inline function counts like any other. It prints a line for each fault, and then exits with 1.
"""
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# A file may use its own folder and those below it. A new folder needs a line here.
ORDER = [
    "service",
    "service/credentials",
    "service/settings",
    "service/container",
    "service/disk",
    "service/base",

    "api",
    "api/resources",
    "api/redis",
    "api/scripts",
    "api/commands",
    "api/request",
    "api/connection",
    "api/common",
    "api/text",

    "store/record",
    "store",
    "store/types",
    "store/eviction",
    "store/compression",
    "store/index",
    "store/tree",
    "store/memory",
    "store/base",
]

# A layer is a folder at the top of the tree. From the layers above it, only these can be used.
PUBLIC_HEADERS = {
    "api/api.h", "api/credentials.h", "api/disk_status.h",
    "store/store.h", "store/bytes.h", "store/record.h",
    "store/collection.h", "store/stream.h", "store/bitmap.h", "store/hyperloglog.h",
}
PUBLIC_FOLDERS = {"api/text"}

# Any folder of their own layer, but for a public one, may include these for their types.
SHARED_HEADERS = PUBLIC_HEADERS | {"api/problems.h"}

# These may use anything.
UNORDERED = {"tests", "tools"}

# For each file, the files that it calls, with the names that it takes from them.
Calls = dict[str, dict[str, list[str]]]


def layer_of(path: str) -> str:
    return path.split("/")[0]


def folder_of(path: str) -> str:
    return os.path.dirname(path) or "."


def is_ordered(path: str) -> bool:
    return folder_of(path) in ORDER


def is_above(path: str, other: str) -> bool:
    return ORDER.index(folder_of(path)) < ORDER.index(folder_of(other))


def read(path: str) -> str:
    return Path(path).read_text(encoding="utf-8", errors="replace")


def find_c_files() -> list[str]:
    found = []
    for folder, subfolders, names in os.walk("."):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")
                         and name != "node_modules" and (folder, name) != (".", "build")]
        found += [os.path.relpath(f"{folder}/{name}") for name in names
                  if name.endswith((".c", ".h"))]
    return sorted(found)


# ---- Files and folders ----

def check_files(files: list[str]) -> Iterator[str]:
    for path in files:
        if not re.match(r"(/\*[\s*]*|//[ \t]*)[^\s*/]", read(path)):
            yield f"{path}: does not open with a comment that says what it is for"
        if not is_ordered(path) and layer_of(path) not in UNORDERED:
            yield f"{path}: its folder, {folder_of(path)}, is not in ORDER in tools/check_layers.py"


# ---- Includes ----

def includes_of(path: str) -> Iterator[tuple[int, str]]:
    """The project's files that it includes, however they are spelled, with the line of each."""
    for number, line in enumerate(read(path).splitlines(), 1):
        if match := re.match(r'\s*#\s*include\s*(["<])(.*?)[">]', line):
            starts = [folder_of(path), "."] if match[1] == '"' else ["."]
            places = [os.path.relpath(os.path.join(start, match[2])) for start in starts]
            if found := next(filter(os.path.isfile, places), None):
                yield number, found


def fault_of_include(path: str, header: str) -> str | None:
    is_public = header in PUBLIC_HEADERS or folder_of(header) in PUBLIC_FOLDERS
    if not is_ordered(header):
        return "which is outside the order"
    if layer_of(header) != layer_of(path):
        if is_above(header, path):
            return f"which is above {folder_of(path)}"
        return None if is_public else f"which is private to {layer_of(header)}"
    if header in SHARED_HEADERS and folder_of(path) not in PUBLIC_FOLDERS:
        return None
    if is_above(header, path):
        return f"which is above {folder_of(path)}"
    if path in SHARED_HEADERS and not is_public:
        return "and so shows a private header to all that include it"
    return None


def check_includes(files: list[str]) -> Iterator[str]:
    for path in files:
        for line, header in includes_of(path):
            if fault := fault_of_include(path, header):
                yield f"{path}:{line}: includes {header}, {fault}"


# ---- Calls ----

def read_calls(sources: list[str], objects: Path) -> Calls:
    homes = defaultdict(list)  # several, where the build picks one of several files
    wanted = defaultdict(list)
    source_of = {str(objects / Path(source).with_suffix(".o")): source for source in sources}
    for line in subprocess.check_output(["nm", "-AgP", *source_of], text=True).splitlines():
        built, symbol = line.split(": ")
        name, kind = symbol.split()[:2]
        if kind in ("U", "w", "v"):
            wanted[source_of[built]].append(name)
        else:
            homes[name].append(source_of[built])
    calls: Calls = {source: {} for source in sources}
    for source, names in wanted.items():
        for name in names:
            for home in homes[name]:
                calls[source].setdefault(home, []).append(name)
    return calls


def public_names() -> set[str]:
    text = "".join(read(header) for header in PUBLIC_HEADERS if os.path.exists(header))
    return set(re.findall(r"\w+", re.sub(r"/\*.*?\*/", " ", text, flags=re.S)))


def check_calls(calls: Calls) -> Iterator[str]:
    public = public_names()
    for source, callees in calls.items():
        for callee, names in callees.items():
            private = [name for name in names if name not in public]
            if is_above(callee, source):
                yield (f"{source}: calls {', '.join(names)} in {callee}, "
                       f"which is above {folder_of(source)}")
            elif (private and layer_of(callee) != layer_of(source)
                  and folder_of(callee) not in PUBLIC_FOLDERS):
                yield (f"{source}: calls {', '.join(private)} in {callee}, "
                       f"which is private to {layer_of(callee)}")


def shortest_circle(calls: Calls, start: str) -> list[str]:
    """The files on a way from `start` back to it, with `start` at both ends; empty if none."""
    ways = [[start]]
    seen = set()
    for way in ways:
        for callee in calls[way[-1]]:
            if callee == start:
                return [*way, start]
            if callee not in seen:
                seen.add(callee)
                ways.append([*way, callee])
    return []


def check_circles(calls: Calls) -> Iterator[str]:
    reported: set[str] = set()
    for source in calls:
        if source not in reported and (circle := shortest_circle(calls, source)):
            reported.update(circle)
            steps = [f"{calls[caller][callee][0]} in {callee}"
                     for caller, callee in zip(circle, circle[1:])]
            yield f"{source}: is in a circle: it calls {', which calls '.join(steps)}"


def main() -> int:
    if len(sys.argv) != 2:
        sys.exit("usage: check_layers.py OBJECTS")
    files = find_c_files()
    ordered = [path for path in files if is_ordered(path)]
    calls = read_calls([path for path in ordered if path.endswith(".c")], Path(sys.argv[1]))
    faults = [*check_files(files), *check_includes(ordered), *check_calls(calls),
              *check_circles(calls)]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
