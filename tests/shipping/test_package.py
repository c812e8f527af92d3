"""The Debian package, in a chroot that has never seen the sources; and `make install`."""
import re
import shutil
from copy import copy as copy_of

import pytest

from sandbox import BASE_ARCHIVE, NAMESPACES, assert_serves, confined, run, serving
from support.server import ROOT

CONFIG = "etc/larder/larder.conf"
DATA = "var/lib/larder"
UNIT = "lib/systemd/system/larder.service"
ENABLED = "etc/systemd/system/multi-user.target.wants/larder.service"
INSTALL = "apt-get -qq install --no-install-recommends"


class Machine:
    """A minimal Debian, on which apt installs the package and only what that depends on."""

    def __init__(self, root):
        self.root = root
        run("tar", "-xf", BASE_ARCHIVE, "-C", root)
        (root / "etc/dpkg/dpkg.cfg.d/99mmdebstrap").unlink()  # it leaves out manuals
        shutil.copy("/etc/resolv.conf", root / "etc")
        (package,) = (ROOT / "build/deb").glob("larder_*.deb")
        shutil.copy(package, root / "larder.deb")
        self.shell(f"apt-get -qq update && {INSTALL} /larder.deb")

    def shell(self, script):
        return run("nice", *NAMESPACES, f"--root={self.root}", "--mount-proc", "sh", "-ec", script,
                   env={"PATH": "/usr/sbin:/usr/bin", "DEBIAN_FRONTEND": "noninteractive"})

    def service(self):
        """The unit's command, as its user, able to write only to its state folder."""
        unit = dict(re.findall(r"(?m)^(\w+)=(.*)", (self.root / UNIT).read_text()))
        user = self.shell(f"echo $(id -u {unit['User']}):$(id -g {unit['User']})")
        return confined(self.root, user, unit["ExecStart"].split(),
                        f"/var/lib/{unit['StateDirectory']}")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    root = tmp_path_factory.mktemp("debian")
    try:
        yield Machine(root)
    finally:
        shutil.rmtree(root)


@pytest.fixture
def machine(installed, tmp_path):
    """A copy that the test may change."""
    copy = copy_of(installed)
    copy.root = tmp_path / "root"
    run("cp", "-a", installed.root, copy.root)
    yield copy
    shutil.rmtree(copy.root)


def test_the_units_command_serves_as_its_user(installed):
    with serving(installed.service()) as larder:
        assert "0" not in larder.status("Uid") + larder.status("Gid")
        assert_serves()
        assert larder.terminate() == 0


def test_secrets_and_data_are_private_and_the_unit_is_enabled(installed):
    assert installed.shell(f"stat -c '%U:%G %a' /{CONFIG} /{DATA}").splitlines() == \
        ["root:larder 640", "larder:larder 700"]
    assert (installed.root / ENABLED).is_symlink()
    assert installed.shell("dpkg --verify larder") == ""
    assert ".TH LARDER 1" in installed.shell("zcat /usr/share/man/man1/larder.1.gz")


def test_what_is_built_in_is_credited(installed):
    built_using = installed.shell("dpkg-query --show --showformat='${Built-Using}' larder")
    for name in ["chart.js", "libunistring", "libzstd"]:
        assert f"{name} (= " in built_using
        assert "License" in (installed.root / f"usr/share/doc/larder/copyright.{name}").read_text()


def test_systemd_finds_the_unit_valid_and_hardened(machine):
    machine.shell(f"{INSTALL} systemd")
    assert machine.shell(f"systemd-analyze verify --man=no /{UNIT} 2>&1") == ""
    # Exposure is in tenths, out of ten. A unit with no hardening has 96.
    machine.shell(f"systemd-analyze security --offline=yes --threshold=20 /{UNIT}")


def test_an_administrators_choices_last_until_purge(machine):
    machine.shell(f"echo 'hz 20' >>/{CONFIG}; rm /{ENABLED}; touch /{DATA}/kept")
    machine.shell("dpkg --install /larder.deb")
    assert not (machine.root / ENABLED).is_symlink()
    machine.shell("dpkg --remove larder")
    assert not (machine.root / "usr/bin/larder").exists()
    assert (machine.root / CONFIG).read_text().endswith("hz 20\n")
    assert (machine.root / DATA / "kept").exists()
    machine.shell("dpkg --purge larder")
    assert machine.shell("find /etc /usr /var -name '*larder*'; dpkg-statoverride --list | "
                         "sed -n /larder/p") == ""


def test_make_install_from_a_clone_serves_with_the_clone_gone(tmp_path):
    """Of the last commit, not of the working tree."""
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    run("git", "clone", ROOT.as_uri(), clone)
    run("nice", "make", "-j2", "-C", clone, "install", f"PREFIX={prefix}")
    shutil.rmtree(clone)
    assert "maxmemory" in (prefix / "share/man/man1/larder.1").read_text()
    with serving([prefix / "bin/larder"], cwd="/", env={}) as larder:
        assert_serves()
        assert larder.terminate() == 0
    run("make", "-C", ROOT, "uninstall", f"PREFIX={prefix}")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []
