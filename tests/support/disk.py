"""A data folder for servers to come and go on, with the faults of faulty_disk.c."""
import base64
import os
import subprocess
from collections import namedtuple

from support.server import ROOT, run_larder
from support.waiting import wait_until

ALWAYS = {"appendonly": "yes", "appendfsync": "always"}

# The file is `data`, `draft` or `folder`, and the size is from before the call.
Call = namedtuple("Call", "name file inode size")


def build_library(folder):
    library = folder / "faulty_disk.so"
    subprocess.run([*os.environ.get("CC", "cc").split(), "-D_GNU_SOURCE", "-shared", "-fPIC", "-o",
                    library, ROOT / "tests/support/faulty_disk.c"], check=True)
    return library


def values(client, *keys):
    """The text of each key, or its bytes if they are no text, or None."""
    items = client.post("/batch/get", {"keys": list(keys)}).json["items"]
    return [item and (item["value"] if "value" in item else base64.b64decode(item["value_base64"]))
            for item in items]


def served(redis):
    """Every key of a server, in the form of data_file.contents."""
    def pairs(flat):
        return list(zip(flat[::2], flat[1::2]))

    readers = {
        "string": lambda key: redis("GET", key),
        "hash": lambda key: dict(pairs(redis("HGETALL", key))),
        "list": lambda key: redis("LRANGE", key, 0, -1),
        "set": lambda key: set(redis("SMEMBERS", key)),
        "zset": lambda key: [(name, float(score)) for name, score in
                             pairs(redis("ZRANGE", key, 0, -1, "WITHSCORES"))],
        "stream": lambda key: redis("XRANGE", key, "-", "+")}
    types = {key: redis("TYPE", key).decode() for key in redis("KEYS", "*")}
    return {key: (name, readers[name](key)) for key, name in types.items()}


def wait_for_stats(client, **wanted):
    wait_until(lambda: wanted.items() <= client.stats().items(), what=wanted)


def container(folder, limit):
    """The settings for a container with this limit."""
    cgroup = folder / f"cgroup-{limit}"
    cgroup.mkdir(exist_ok=True)
    (cgroup / "memory.max").write_text(f"{limit}\n")
    return {"cgroup_dir": cgroup}


class Disk:
    def __init__(self, tmp_path, start, library):
        self.folder = tmp_path / "data"
        self.file = self.folder / "larder.data"
        self.draft = self.folder / "larder.data.new"
        self.control = tmp_path / "faults"
        self.control.mkdir()
        self.rules = set()
        self.start_server = start
        sanitizer = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        self.env = {"LD_PRELOAD": str(library), "FAULTY_DISK": str(self.control),
                    "ASAN_OPTIONS": sanitizer}

    def launch(self, **settings):
        return self.start_server(**{"dir": self.folder, "save": "", "env": self.env, **settings})

    def start(self, **settings):
        """A server that has loaded the file and begun its log, and a client of it."""
        server = self.launch(**settings)
        client = server.client()
        wait_for_stats(client, loading=0, rdb_bgsave_in_progress=0)
        return server, client

    def refusal(self, **settings):
        """What a server says that must not start, nor touch the file."""
        before = self.file.read_bytes()
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        result = run_larder("--listen=127.0.0.1:0", f"--dir={self.folder}", *flags, env=self.env)
        assert result.returncode == 1, result.stderr
        assert self.file.read_bytes() == before
        return result.stderr

    def rule(self, call, action, number=0):
        """For a call such as `fdatasync`, or `fdatasync:draft`."""
        (self.control / "next").write_text(f"{action} {number}")
        (self.control / "next").rename(self.control / call)
        self.rules.add(call)

    def set_date(self, hours):
        """For servers that run and those to come: this much later than the true date."""
        self.rule("date", "shift", hours * 3600)

    def limit_volume(self, size, by="volume"):
        """`by` may also be `quota`."""
        self.rule(by, "size", size)

    def mend(self):
        while self.rules:
            (self.control / self.rules.pop()).unlink()

    def calls(self):
        path = self.control / "calls"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [Call(name, file, int(inode), int(size))
                for name, file, inode, size in map(str.split, lines)]

    def wait_until_held(self):
        wait_until(lambda: any(call.name == "held" for call in self.calls()), what="held")

    def cut_power(self, random=None):
        """After a kill: loses what was not synced, or with `random` any part of that."""
        old = self.control / "unsynced"
        if old.exists() and (not random or random.random() < 0.5):
            old.rename(self.file)
        old.unlink(missing_ok=True)
        status = self.file.stat()
        synced = [call.size for call in self.calls()
                  if (call.name, call.inode) == ("fdatasync", status.st_ino)][-1]
        os.truncate(self.file, random.choice([synced, random.randint(synced, status.st_size)])
                    if random else synced)
