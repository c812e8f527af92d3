"""tools/check_layers.py, on a small made-up tree with one fault at a time."""
import shutil
import subprocess
import sys

import pytest

from support.server import ROOT

OPENING = "/* What it is for. */\n"


def source(name, *callees, includes=()):
    """A C file with one function, which calls these others."""
    return (OPENING + "".join(f'#include "{header}"\n' for header in includes)
            + "".join(f"void {callee}(void);\n" for callee in callees)
            + f"void {name}(void) {{ {' '.join(f'{callee}();' for callee in callees)} }}\n")


GOOD_TREE = {
    "service/main.c": source("serve", "api_run", "text_trim", "store_find", "disk_run",
                             includes=["api/api.h", "api/text/text.h", "store/store.h"]),
    "service/server.h": OPENING,
    "service/disk/disk.c": source("disk_run", "store_find", includes=["store/store.h"]),
    "api/api.h": OPENING + '#include "store/store.h"\nvoid api_run(void);\n',
    "api/problems.h": OPENING,
    "api/api.c": source("api_run", "budget_add", includes=["api/connection/budget.h"]),
    "api/connection/budget.h": OPENING,
    "api/connection/budget.c": source("budget_add", includes=["api/api.h", "api/problems.h"]),
    "api/text/text.h": OPENING + "#include <stddef.h>\n",
    "api/text/text.c": source("text_trim"),
    "store/store.h": OPENING + "/* Not table_find. */\nvoid store_find(void);\n",
    "store/internal.h": OPENING,
    "store/store.c": source("store_find", "table_find", includes=["store/internal.h"]),
    "store/index/table.c": source("table_find", includes=["store/store.h"]),
    "tests/unit/table.c": source("test", "table_find", includes=["store/internal.h"]),
    "tests/unit/unit.h": OPENING,
}


def write_and_compile(root, files):
    for path, text in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text)
    for path in files:
        if path.endswith(".c"):
            built = root / "build" / f"{path[:-2]}.o"
            built.parent.mkdir(parents=True, exist_ok=True)
            subprocess.run(["cc", "-I.", "-c", "-o", built, path], cwd=root, check=True)


@pytest.fixture(scope="module")
def good_tree(tmp_path_factory):
    root = tmp_path_factory.mktemp("tree")
    write_and_compile(root, GOOD_TREE)
    return root


@pytest.fixture
def check(good_tree, tmp_path):
    """Adds these files to a copy of the good tree, and returns the lines that the tool prints."""
    def check_tree(files):
        shutil.copytree(good_tree, tmp_path, dirs_exist_ok=True)
        write_and_compile(tmp_path, files)
        result = subprocess.run([sys.executable, ROOT / "tools/check_layers.py", "build"],
                                cwd=tmp_path, text=True, capture_output=True, timeout=60)
        assert (result.returncode, result.stderr) == (1 if result.stdout else 0, "")
        return result.stdout.splitlines()

    return check_tree


def test_a_good_tree_passes(check):
    assert check({}) == []


@pytest.mark.parametrize("path, header, cause", [
    ("service/disk/new.h", "service/server.h", "which is above service/disk"),
    ("api/new.h", "service/server.h", "which is above api"),
    ("store/new.h", "api/api.h", "which is above store"),
    ("store/index/new.h", "store/internal.h", "which is above store/index"),
    ("api/text/new.h", "api/api.h", "which is above api/text"),
    ("api/new.h", "store/internal.h", "which is private to store"),
    ("service/new.h", "store/internal.h", "which is private to store"),
    ("service/new.h", "api/connection/budget.h", "which is private to api"),
    ("service/new.h", "api/problems.h", "which is private to api"),
    ("service/new.h", "tests/unit/unit.h", "which is outside the order"),
    ("store/record.h", "store/internal.h", "and so shows a private header to all that include it"),
])
def test_an_include_against_the_rules(check, path, header, cause):
    assert check({path: f'{OPENING}#include "{header}"\n'}) == [
        f"{path}:2: includes {header}, {cause}"]


@pytest.mark.parametrize("line", ['#include "../internal.h"', " # include <store/internal.h>"])
def test_an_include_is_seen_however_it_is_spelled(check, line):
    assert check({"store/index/new.h": OPENING + line}) == [
        "store/index/new.h:2: includes store/internal.h, which is above store/index"]


@pytest.mark.parametrize("path, callee, cause", [
    ("store/index/new.c", "store_find", "in store/store.c, which is above store/index"),
    ("api/connection/new.c", "api_run", "in api/api.c, which is above api/connection"),
    ("store/new.c", "text_trim", "in api/text/text.c, which is above store"),
    ("api/new.c", "table_find", "in store/index/table.c, which is private to store"),
    ("service/new.c", "budget_add", "in api/connection/budget.c, which is private to api"),
])
def test_a_call_against_the_rules(check, path, callee, cause):
    assert check({path: source("new", callee)}) == [f"{path}: calls {callee} {cause}"]


def test_a_circle_within_a_folder(check):
    assert check({"api/a.c": source("a", "b"), "api/b.c": source("b", "c", "api_run"),
                  "api/c.c": source("c", "a")}) == [
        "api/a.c: is in a circle: it calls b in api/b.c, which calls c in api/c.c, "
        "which calls a in api/a.c"]


@pytest.mark.parametrize("folder", ["store/new", "api/text/new", "new"])
def test_a_folder_that_is_not_in_the_table(check, folder):
    assert check({f"{folder}/new.c": source("new")}) == [
        f"{folder}/new.c: its folder, {folder}, is not in ORDER in tools/check_layers.py"]


@pytest.mark.parametrize("path, text", [
    ("api/new.c", "int number; /* Too late. */\n"),
    ("store/new.h", ""),
    ("tests/unit/new.c", "/* */\n"),
    ("tools/new.h", "#pragma once\n"),
])
def test_a_file_without_an_opening_comment(check, path, text):
    assert check({path: text}) == [
        f"{path}: does not open with a comment that says what it is for"]
