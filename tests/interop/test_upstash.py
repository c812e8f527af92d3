"""Upstash's own SDKs for JavaScript, at pinned versions, with nothing changed but the URL."""
import os
import re
import shutil

import pytest

from support.npm import install, run
from support.server import ROOT, Server

SOURCES = ROOT / "tests/interop/upstash"
SCENARIOS = re.findall(r"(?m)^  async (\w+)\(\)", (SOURCES / "scenarios.mjs").read_text())
ENVIRONMENT = {**os.environ, "UPSTASH_DISABLE_TELEMETRY": "1", "FORCE_COLOR": "0"}
MANUAL_URL = "http://localhost:7380"
TOKEN, READ_TOKEN = "a-token-that-writes", "a-token-that-reads"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upstash")
    (folder / "node_modules").symlink_to(install(SOURCES))
    shutil.copy(SOURCES / "scenarios.mjs", folder)
    return folder


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("shared") / "larder.log", scripts="yes",
                    script_time_limit="1m", token=TOKEN, read_token=READ_TOKEN)
    try:
        yield server.wait_until_listening()
    finally:
        server.stop()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_sdks_work(project, shared_server, cache, scenario):
    assert run("node", "scenarios.mjs", scenario, f"{shared_server.url}/redis", TOKEN, READ_TOKEN,
               folder=project, env=ENVIRONMENT) == "done\n"


def test_the_readmes_example_prints_what_it_shows(project, server):
    [example] = re.findall(r"```js\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    assert MANUAL_URL in example and len(example.splitlines()) == 5
    (project / "readme.mjs").write_text(example.replace(MANUAL_URL, server.url))
    printed = run("node", "readme.mjs", folder=project, env=ENVIRONMENT)
    assert printed == example.rsplit(" // ", 1)[1]


def test_the_lock_file_leaves_the_registry_to_the_machine():
    assert "://" not in (SOURCES / "package-lock.json").read_text()
