"""A Debian that has never seen larder, with a copy of the working tree in /source. Needs root."""
import os
import re
import signal
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from support.client import Client
from support.server import ROOT
from support.waiting import wait_until

LONGEST_COMMAND_SECONDS = 2700


class Machine:
    """It has apt and `packages`, and nothing else."""

    def __init__(self, folder, archive, packages):
        self.root = folder / "root"
        self.source = folder / "source"
        self.log = folder / "log"
        self.root.mkdir()
        self.source.mkdir()
        subprocess.run(["tar", "-xf", archive, "-C", self.root], check=True)
        tree = subprocess.check_output(["tar", "-c", "-C", ROOT, "--exclude=__pycache__",
                                        "--anchored", "--exclude=./build", "--exclude=./.git", "."])
        subprocess.run(["tar", "-x", "--no-same-owner", "-C", self.source], input=tree, check=True)
        self.output("apt-get -qq update && DEBIAN_FRONTEND=noninteractive "
                    f"apt-get -qq install --no-install-recommends {packages}")

    def start(self, script, user="root", **options):
        as_user = [] if user == "root" else ["runuser", "-u", user, "--"]
        return subprocess.Popen([ROOT / "tests/support/in-root", self.root, self.source, *as_user,
                                 "sh", "-ec", script], stdin=subprocess.DEVNULL, **options)

    def run(self, script, user="root", **options):
        """The exit status. Unless it is sent elsewhere, the output is shown as it comes."""
        with self.start(script, user, **options) as process:
            try:
                return process.wait(timeout=LONGEST_COMMAND_SECONDS)
            finally:
                process.kill()

    def output(self, script, user="root", status=0):
        with open(self.log, "w") as log:
            ended_with = self.run(script, user, stdout=log, stderr=log)
        text = self.log.read_text(errors="replace")
        assert ended_with == status, f"{script}:\n{text[-6000:]}"
        return text

    @contextmanager
    def serving(self, script, user="root"):
        """A client of the larder that `script` starts on a free port, which Ctrl-C then ends."""
        def logged(pattern):
            running = process.poll() is None
            text = self.log.read_text(errors="replace")
            found = re.search(pattern, text)
            assert found or running, f"{script}:\n{text[-6000:]}"
            return found

        with open(self.log, "w") as log, self.start(script, user, stdout=log, stderr=log,
                                                    start_new_session=True) as process:
            try:
                url = wait_until(lambda: logged(r" listening on (\S+)"),
                                 seconds=LONGEST_COMMAND_SECONDS)[1]
                with closing(Client(url)) as client:
                    wait_until(lambda: client.get("/readyz").status == 200)
                    yield client
                os.killpg(process.pid, signal.SIGINT)
                process.wait(timeout=60)
            finally:
                process.kill()


@contextmanager
def fresh_machine(archive, packages="make"):
    # Not in /tmp, which may be small, and may forbid devices and programs.
    with tempfile.TemporaryDirectory(prefix="larder-", dir="/var/tmp") as folder:
        yield Machine(Path(folder), archive, packages)
