"""The scripts that the Makefile runs its commands through."""
import os
import signal
import subprocess

import pytest

from support.server import ROOT
from support.waiting import wait_until

OWNER = 4321


@pytest.fixture
def tree(tmp_path):
    os.chown(tmp_path, OWNER, OWNER)
    return tmp_path


def as_make_would(tree, script, **options):
    return subprocess.Popen([ROOT / "tools/hand-back", "-c", script], cwd=tree, **options)


def test_a_command_that_fails_keeps_its_input_and_status_and_hands_back(tree):
    with as_make_would(tree, "mkdir new; cat >new/file; exit 7", stdin=subprocess.PIPE) as shell:
        shell.communicate(b"typed")
    assert shell.returncode == 7
    assert (tree / "new/file").read_text() == "typed"
    assert {(path.stat().st_uid, path.stat().st_gid) for path in tree.rglob("*")} == {(OWNER,) * 2}


@pytest.mark.parametrize("send, number", [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGINT),
                                          (os.killpg, signal.SIGHUP)])
def test_a_signal_ends_the_command_and_still_hands_back(tree, send, number):
    with as_make_would(tree, ": >begun; exec sleep 30", start_new_session=True,
                       preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as shell:
        wait_until((tree / "begun").exists)
        send(shell.pid, number)
        assert shell.wait(timeout=20) == 128 + number
    assert (tree / "begun").stat().st_uid == OWNER


def test_roots_older_files_stay_its_own_except_in_build_and_links_are_not_followed(tree):
    (tree / "build").mkdir()
    for name in ("key.pem", "build/larder.1"):
        (tree / name).touch()
    made = (tree / "key.pem").stat().st_ctime
    wait_until(lambda: (tree / "build").touch() or (tree / "build").stat().st_ctime > made + 2)
    assert as_make_would(tree, "ln -s key.pem link").wait() == 0
    assert [(tree / name).lstat().st_uid for name in ("key.pem", "build/larder.1", "link")] == \
        [0, OWNER, OWNER]


def test_progress_shows_at_once_and_the_report_at_the_end():
    script = "echo report; echo 'a.py .. [ 50%]'; printf 'b.py .'; read _; echo; exit 3"
    with subprocess.Popen([ROOT / "tools/progress", "label", "sh", "-c", script], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          env={**os.environ, "PROGRESS_SECONDS": "2"}) as progress:
        assert "label: a.py .. [ 50%]\n" in progress.stdout
        assert progress.stdout.readline().startswith("label: b.py . (")
        progress.stdin.close()
        assert progress.stdout.read().endswith("report\nb.py .\n")
    assert progress.returncode == 3
