"""The Dockerfile, built by buildah on a base from this machine's apt sources, and then run."""
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from sandbox import BASE_ARCHIVE, assert_serves, confined, connect, private_network, run, serving
from support.server import MIB, ROOT

TOKEN = "a-token-for-the-test"
DATA = "/var/lib/larder"


class Image:
    """Kept in a storage of its own, apart from any other images on this machine."""

    def __init__(self, folder):
        self.buildah = ["buildah", "--root", folder / "root", "--runroot", folder / "run",
                        "--storage-driver", "vfs"]
        base = run(*self.buildah, "from", "scratch")
        run(*self.buildah, "add", base, BASE_ARCHIVE, "/")
        run(*self.buildah, "commit", "--rm", base, "localhost/base")
        # The OCI format has no place for a HEALTHCHECK.
        run("nice", *self.buildah, "bud", "--isolation", "chroot", "--format", "docker",
            "--pull-never", "--build-arg", "BASE=localhost/base", "--tag", "localhost/larder", ROOT)
        description = json.loads(run(*self.buildah, "inspect", "--type", "image", "larder"))
        self.config = description["Docker"]["config"]
        self.container = run(*self.buildah, "from", "--pull-never", "localhost/larder")
        self.root = Path(run(*self.buildah, "mount", self.container))

    def under_buildah(self, command, *variables):
        return [*self.buildah, "run", "--isolation", "chroot",
                *(f"--env={variable}" for variable in variables), self.container, "--", *command]

    def as_an_engine_would(self, *variables):
        """With chroot isolation, buildah gives neither PID 1 nor a read-only root."""
        command = confined(self.root, self.config["User"], self.config["Entrypoint"], DATA)
        # The launchers need the machine's PATH, which includes the image's.
        own = [variable for variable in self.config["Env"] if not variable.startswith("PATH=")]
        return ["env", "-i", f"PATH={os.environ['PATH']}", *own, *variables, *command]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    folder = tmp_path_factory.mktemp("image")
    try:
        yield Image(folder)
    finally:
        shutil.rmtree(folder)


@pytest.mark.parametrize("package", ["libjs-chart.js", "libunistring-dev", "libzstd-dev"])
def test_what_is_built_in_is_credited(image, package):
    assert "License" in (image.root / f"usr/share/doc/{package}/copyright").read_text()
    assert "Version: " in (image.root / f"var/lib/dpkg/status.d/{package}").read_text()


def test_it_is_small_and_holds_no_other_program(image):
    files = [path for path in image.root.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 20 * MIB
    assert [path.name for path in files if path.parent.name in ("bin", "sbin")] == ["larder"]


def test_it_credits_its_libraries(image):
    assert (image.root / "usr/share/doc/libjemalloc2/copyright").is_file()
    assert "\nVersion: " in (image.root / "var/lib/dpkg/status.d/libc6").read_text()


def test_only_the_data_folder_belongs_to_its_user(image):
    user = int(image.config["User"].split(":")[0])
    data = image.root / DATA[1:]
    assert [path for path in image.root.rglob("*") if path.lstat().st_uid == user] == [data]
    assert data.stat().st_mode & 0o777 == 0o700


def test_without_a_token_it_refuses_to_start(image):
    with private_network():
        result = subprocess.run(image.under_buildah(image.config["Entrypoint"]), text=True,
                                capture_output=True, timeout=60)
    assert result.returncode == 2
    assert "protected mode" in result.stderr and "LARDER_TOKEN" in result.stderr


def test_it_serves_every_address_and_the_health_check_follows_it(image):
    kind, *check = image.config["Healthcheck"]["Test"]
    assert kind == "CMD"
    command = image.under_buildah(image.config["Entrypoint"], f"LARDER_TOKEN={TOKEN}")
    with serving(command) as larder:
        assert_serves(host="127.0.0.2", token=TOKEN)
        with connect() as stranger:
            assert stranger.get("/keys/greeting").status == 401
        assert larder.status("Uid") == ["7380"] * 4
        run(*image.under_buildah(check))
        assert larder.terminate() == 0
        assert subprocess.run(image.under_buildah(check), timeout=60).returncode == 1


def test_as_pid_1_on_a_read_only_root_it_serves_and_ends_on_sigterm(image):
    with serving(image.as_an_engine_would(f"LARDER_TOKEN={TOKEN}")) as larder, \
            connect(token=TOKEN) as idle:
        assert larder.status("NSpid")[-1] == "1"
        assert os.statvfs(f"/proc/{larder.pid}/root").f_flag & os.ST_RDONLY
        assert_serves(token=TOKEN)
        assert idle.memory()["used_memory_rss"] > 0
        assert larder.terminate() == 0
