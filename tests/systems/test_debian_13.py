"""A bare Debian 13, which has libmicrohttpd 1.0, gcc 14 and Python 3.13. The tests share it, as a
new user's first commands would."""
import shutil

import pytest

from support.machines import fresh_machine
from support.server import ROOT

# What libmicrohttpd has a hand in.
HTTP_TESTS = " ".join(f"tests/http/test_{name}.py" for name in (
    "bad_input", "connections", "events", "keys", "library_defects", "listeners", "protocol"))


@pytest.fixture(scope="module")
def debian():
    with fresh_machine(ROOT / "build/debian-13.tar") as machine:
        assert (machine.root / "etc/debian_version").read_text().startswith("13.")
        yield machine


def test_make_run_serves(debian):
    print("\nDebian 13: make run")
    assert not (debian.root / "usr/bin/gcc").exists()
    with debian.serving("make run ARGS=--listen=127.0.0.1:0") as client:
        assert client.put("/keys/greeting", b"hello").status == 201
        assert client.get("/keys/greeting").body == b"hello"
    assert ": warning: " not in debian.log.read_text()


def test_make_test_passes(debian):
    print("\nDebian 13: make test")
    assert debian.run("make test") == 0


def test_the_binary_built_on_this_machine_works_there(debian):
    print("\nDebian 13: this machine's binary")
    debian.output("tools/packages install build test")
    assert debian.output("dpkg-query -W -f '${Version}' libmicrohttpd-dev").startswith("1.")
    brought = debian.source / "build/brought"
    brought.mkdir(parents=True)
    for program in ("build/larder", "build/release/test-api"):
        shutil.copy(ROOT / program, brought)
    assert debian.run("build/brought/test-api; "
                      f"SERVER_UNDER_TEST=build/brought/larder python3 -m pytest {HTTP_TESTS}") == 0
