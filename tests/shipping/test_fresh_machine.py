"""Each target of the Makefile as the first command of a user who has only make and sudo."""
import re

import pytest

from sandbox import BASE_ARCHIVE, run
from support.machines import fresh_machine
from support.server import ROOT

USER = "somebody"
QUICKLY = "CFLAGS=-O0 UNIT_LAYERS=api"
# Enough work to need everything that the target needs, and what it then prints or leaves.
TARGETS = {
    "all": ("make && build/larder --version", "larder "),
    "test-unit": ("make test-unit", "100%: Checks"),
    "test-http": ("make test-http ARGS='tests/http/test_health.py tests/interop/test_nginx.py'",
                  " passed"),
    "test": ("make test ARGS=tests/http/test_health.py", "sanitize: tests/http/test_health.py"),
    "replay": ("make replay && build/larder-replay --help", "maxmemory"),
    "lint": ("make lint C_SOURCES=store/keys.c C_TESTS=tests/unit/unit.c", "lint: clean"),
    "format": ("sudo make format", "clang-format -i"),
    "fuzz": ("make fuzz FUZZ_TARGETS=sizes ARGS=-runs=100", "fuzz sizes: "),
    "fuzz-quick": ("make fuzz-quick FUZZ_TARGETS=sizes", "fuzz sizes: "),
    "soak": ("make soak SOAK_SECONDS=20", " passed"),
    "bench": ("make bench ARGS=--help", "density"),
    "deb": ("make deb MAINTAINER='A <a@example.org>' && ls build/deb", ".deb"),
    "test-image": ("sudo make test-image ARGS='-k small'", "1 passed"),
    "test-package": ("sudo make test-package MAINTAINER='A <a@example.org>' ARGS='-k as_its_user'",
                     "1 passed"),
    "test-arm64": ("sudo make test-arm64 ARM64_TESTS=tests/http/test_health.py", " passed"),
    "test-debian-13": ("sudo make test-debian-13 ARGS='-k make_run'", "1 passed"),
    "test-fresh": ("sudo make test-fresh ARGS='-k needs_root'", "1 passed"),
}
TRIED_BELOW = {"run", "install", "uninstall", "clean", "help", "test-systems"}


@pytest.fixture
def machine():
    with fresh_machine(BASE_ARCHIVE, "make sudo") as machine:
        machine.output(f"useradd --create-home {USER}; chown -R {USER}: .; "
                       f"echo '{USER} ALL=NOPASSWD: ALL' >/etc/sudoers.d/{USER}")
        yield machine


def roots_files(machine):
    return machine.output("find . -user root -o -group root").splitlines()


def test_no_target_is_left_out():
    listed = re.findall(r"(?m)^\S+", run("make", "-s", "-C", ROOT, "help"))
    assert set(listed) == set(TARGETS) | TRIED_BELOW


@pytest.mark.parametrize("target", TARGETS)
def test_as_the_first_command(machine, target):
    script, expected = TARGETS[target]
    assert expected in machine.output(script.replace("make", f"make {QUICKLY}", 1), USER)
    assert roots_files(machine) == []


@pytest.mark.parametrize("before", ["true", "make -j2"], ids=["unbuilt", "built"])
def test_sudo_make_install_leaves_the_tree_to_its_owner(machine, before):
    machine.output(f"{before}; sudo make install; larder --version", USER)
    assert roots_files(machine) == []
    assert machine.output("stat -c %U /usr/local/bin/larder") == "root\n"
    machine.output("touch service/main.c; make install PREFIX=$HOME; sudo make uninstall", USER)
    assert machine.output("make -s clean; find /usr/local . -name larder -o -name build") == ""


def test_sudo_make_run_leaves_its_data_to_the_owner_too(machine):
    with machine.serving("sudo make run ARGS='--listen=127.0.0.1:0 --dir=data'", USER) as client:
        assert client.put("/keys/greeting", b"hello").status == 201
    assert (machine.source / "data/larder.data").is_file()
    assert roots_files(machine) == []


def test_what_needs_root_says_so_before_it_installs_anything(machine):
    for target in ("test-systems", "test-arm64", "test-debian-13", "test-image", "test-package"):
        said = machine.output(f"make {target}", USER, status=2)
        assert f"Run: sudo make {target}" in said and "Installing" not in said


def test_without_sudo_it_names_the_packages(machine):
    machine.output("rm /usr/bin/sudo")
    assert re.search(r"As root, run: apt-get install .*libmicrohttpd-dev",
                     machine.output("make", USER, status=2))
