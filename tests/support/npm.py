"""Pinned packages from npm, and running the programs that use them."""
import fcntl
import shutil
import subprocess

from support.server import ROOT


def run(*command, folder, env=None):
    result = subprocess.run(command, cwd=folder, env=env, text=True, capture_output=True,
                            timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(sources):
    """The node_modules for a folder's lock file, installed once for all runs, which may be under
    way side by side."""
    folder = ROOT / "build" / sources.name
    folder.mkdir(parents=True, exist_ok=True)
    wanted, installed = (sources / "package-lock.json").read_text(), folder / "installed"
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not installed.exists() or installed.read_text() != wanted:
            for name in ["package.json", "package-lock.json"]:
                shutil.copy(sources / name, folder)
            run("npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund",
                folder=folder)
            installed.write_text(wanted)
    return folder / "node_modules"
