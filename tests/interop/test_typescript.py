"""A client that openapi-typescript generates from the document, compiled with tsc and run."""
import re
import shutil

import pytest

from support import contract
from support.npm import install, run
from support.server import ROOT

SOURCES = ROOT / "tests/interop/typescript"
MANUAL_URL = "http://127.0.0.1:7380"


@pytest.fixture(scope="module")
def modules():
    return install(SOURCES)


def test_the_manuals_examples_compile_and_work(modules, server, tmp_path):
    [shown] = re.findall(r"```ts\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.S)
    for name, source in {"shown": shown, "all": (SOURCES / "examples.ts").read_text()}.items():
        assert MANUAL_URL in source
        (tmp_path / f"{name}.ts").write_text(source.replace(MANUAL_URL, server.url))
    shutil.copy(SOURCES / "package.json", tmp_path)
    (tmp_path / "node_modules").symlink_to(modules)
    (tmp_path / "openapi.json").write_bytes(server.client().get("/openapi.json").body)
    run(modules / ".bin/openapi-typescript", "openapi.json", "-o", "larder.d.ts", folder=tmp_path)
    run(modules / ".bin/tsc", "--strict", "--noUncheckedIndexedAccess", "--target", "es2022",
        "--module", "nodenext", "all.ts", "shown.ts", folder=tmp_path)
    run("node", "all.js", folder=tmp_path)
    assert re.fullmatch(r"Ada\nhello\n\d+\n", run("node", "shown.js", folder=tmp_path))


def nodes_in(node):
    if isinstance(node, dict):
        yield node
    if isinstance(node, (dict, list)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from nodes_in(child)


def test_no_member_has_a_default_which_would_make_it_required_in_the_client():
    members = [(name, member) for node in nodes_in(contract.DOCUMENT)
               for name, member in node.get("properties", {}).items()]
    assert members and [name for name, member in members if "default" in member] == []


def test_the_lock_file_leaves_the_registry_to_the_machine():
    assert "://" not in (SOURCES / "package-lock.json").read_text()
