"""Flags, the environment, the config file, and the commands that end by themselves."""
import re

import pytest

from support import contract
from support.server import MIB, run_larder

CONFIG = "# Sizes in €\n\nmaxmemory 10mb\nmaxmemory-policy allkeys-lfu\n"
REDIS_CONF = """
maxmemory 100mb
maxmemory-policy volatile-lru
maxmemory-samples 5
maxmemory-eviction-tenacity 10
replica-ignore-maxmemory yes
active-expire-effort 1
lazyfree-lazy-eviction no
lazyfree-lazy-expire no
lazyfree-lazy-server-del no
replica-lazy-flush no
lazyfree-lazy-user-del no
lazyfree-lazy-user-flush no
activerehashing yes
client-output-buffer-limit normal 0 0 0
client-output-buffer-limit replica 256mb 64mb 60
client-output-buffer-limit pubsub 32mb 8mb 60
client-query-buffer-limit 1gb
maxmemory-clients 5%
hz 10
dynamic-hz yes
lfu-log-factor 10
lfu-decay-time 1
activedefrag no
active-defrag-ignore-bytes 100mb
active-defrag-threshold-lower 10
active-defrag-threshold-upper 100
active-defrag-cycle-min 1
active-defrag-cycle-max 25
active-defrag-max-scan-fields 1000
jemalloc-bg-thread yes
"""


@pytest.fixture
def config(tmp_path):
    """Writes a config file, and returns the flag that names it."""
    def write(content):
        path = tmp_path / "larder.conf"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return f"--config={path}"

    return write


def checked(*arguments, env=None):
    """The settings that --check-config prints."""
    result = run_larder("--check-config", *arguments, env=env)
    assert result.returncode == 0, result.stderr
    return dict(line.split(" ", 1) for line in result.stdout.splitlines() if line[0] != "#")


def refusal(*arguments, env=None):
    """The one line with which start-up stops."""
    result = run_larder("--listen=127.0.0.1:0", *arguments, env=env)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1), result
    return result.stderr


def test_a_flag_beats_the_environment_which_beats_the_file_which_beats_the_default(start, config):
    server = start("--hz", 3, config("hz 1\ntimeout 1h\nlfu-log-factor 1"),
                   env={"LARDER_HZ": "2", "LARDER_TIMEOUT": "2h"})
    settings = server.client().fetch("/admin/config")
    names = ["hz", "timeout", "lfu-log-factor", "maxmemory-samples"]
    assert [settings[name] for name in names] == [3, 7200, 1, 5]


def test_the_environment_may_name_the_file(config):
    assert checked(env={"LARDER_CONFIG": config("hz 7").partition("=")[2]})["hz"] == "7"


def test_flags_take_sizes_durations_and_booleans():
    settings = checked("--maxmemory", "512 MB", "--maxmemory-clients=1.5m", "--default-ttl=1h30m",
                       "--client-query-buffer-limit", "2Mi", "--timeout=250ms", "--access-log",
                       "--activedefrag", "off", "--hz=1", "--hz=2")
    expected = {"maxmemory": str(512 * MIB), "maxmemory-clients": "1500000", "default-ttl": "5400",
                "client-query-buffer-limit": str(2 * MIB), "timeout": "0.25", "access-log": "yes",
                "activedefrag": "no", "hz": "2", "listen": "127.0.0.1:7380"}
    assert {name: settings[name] for name in expected} == expected


FORMS = {
    "BOM": CONFIG.encode("utf-8-sig"),
    "UTF-16": CONFIG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a BOM": CONFIG.encode("utf-16-be"),
    "a code page in a comment": CONFIG.encode("cp1252"),
    "CRLF": CONFIG.replace("\n", "\r\n"),
    "CR": CONFIG.replace("\n", "\r"),
    "upper case": CONFIG.upper(),
    "blanks": "\t maxmemory\t\t10 mb  \nmaxmemory-policy\u00a0allkeys-lfu",
    "quotes": "maxmemory \"10mb\"\nmaxmemory-policy 'allkeys-lfu'\n",
    "curly quotes": "maxmemory “10mb”\nmaxmemory-policy ‘allkeys-lfu’\n",
    "equals": "maxmemory=10mb\nmaxmemory_policy = allkeys-lfu\n",
    "comments": "maxmemory 10mb # it's small\nmaxmemory-policy allkeys-lfu\t#hz 0\n  # hz 0\n",
    "the last line wins": "maxmemory 1gb\n" + CONFIG,
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_file_means_the_same_however_it_was_saved_or_typed(config, content):
    settings = checked(config(content))
    assert (settings["maxmemory"], settings["maxmemory-policy"]) == (str(10 * MIB), "allkeys-lfu")


@pytest.mark.parametrize("written, token", [("a#b=c # note", "a#b=c"), ("it's", "it's"),
                                            (r'"# \"a\\"', '# "a\\'), ("“a b”", "a b")])
def test_a_token_in_the_file_keeps_its_punctuation(start, config, written, token):
    server = start(config(f"token {written}\r\n"))
    assert server.client(token=token).get("/stats").status == 200


def test_the_memory_lines_of_a_redis_conf_paste_in(config):
    settings = checked(config(REDIS_CONF))
    assert (settings["maxmemory"], settings["maxmemory-clients"]) == (str(100 * MIB), str(5 * MIB))
    assert settings["client-output-buffer-limit"] == f"normal 0 0 0 pubsub {32 * MIB} {8 * MIB} 60"
    assert "passing over line 6" in run_larder("--check-config", config(REDIS_CONF)).stderr


@pytest.mark.parametrize("content, flags, rules", [
    ("save 900 1\nhz 5\nsave 300 10 60 500", [], "900 1 300 10 60 500"),
    ('save 900 1\nsave ""', [], "none"), ('save 900 1\nsave ""\nsave 5m 2', [], "300 2"),
    ("save 900 1\nsave 300 10", ["--save=60 1"], "60 1")])
def test_the_save_lines_of_a_file_add_up(config, content, flags, rules):
    assert checked(config(content), *flags)["save"] == rules


@pytest.mark.parametrize("content, parts", [
    ("save 60 1\n" * 17, ["larder.conf:17:", "more than 16"]),
    ("hz 5\r\n\r\nmaxmemroy 1mb", ["larder.conf:3:", "'maxmemroy'", "nearest is maxmemory,"]),
    ("hz 0", ["larder.conf:1:", "hz", "'0'", "1 to 500"]),
    ("maxmemory", ["larder.conf:1:", "maxmemory", "100mb"]),
    ("maxmemory 1,5gb", ["'1,5gb'", "1.5gb"]),
    ('maxmemory "1mb', ["larder.conf:1:", "quote"]),
    ("port 6379", ["'port'", "listen"]),
    ("hz 5".encode("utf-32"), ["larder.conf", "UTF-32"]),
    (b"hz 5\n\0\0", ["larder.conf", "NUL"]),
], ids=lambda value: repr(value)[:25])
def test_a_bad_file_stops_start_up(config, content, parts):
    message = refusal(config(content))
    assert all(part in message for part in parts), message


@pytest.mark.parametrize("arguments, parts", [
    (["--maxmemory-polcy=noeviction"], ["--maxmemory-polcy", "nearest is maxmemory-policy"]),
    (["--maxmemory-policy", "lru"], ["--maxmemory-policy", "'lru'", "allkeys-lru"]),
    (["--maxmemory", "-1"], ["--maxmemory", "'-1'", "100mb"]),
    (["--maxmemory", "--hz=5"], ["--maxmemory", "needs a value"]),
    (["--maxmemory=1\n2"], ["--maxmemory", "100mb"]),
    (["--client-query-buffer-limit=2gb"], ["'2gb'", "1.00G"]),
    (["--activedefrag=maybe"], ["'maybe'", "yes or no"]),
    (["--listen=7380:"], ["--listen", "host:port"]),
    (["--config"], ["--config needs"]),
    (["--config="], ["--config needs"]),
    (["--config", "absent.conf"], ["absent.conf", "No such file"]),
    (["larder.conf"], ["argument 2", "--config FILE"]),
    (["--check-config", "--hz=0"], ["--hz", "1 to 500"]),
    (["health", "--hz=0"], ["--hz", "1 to 500"]),
], ids=str)
def test_a_bad_flag_stops_start_up(arguments, parts):
    message = refusal(*arguments)
    assert all(part in message for part in parts), message


def test_a_bad_variable_stops_start_up():
    assert re.search("LARDER_HZ.*'fast'.*1 to 500", refusal(env={"LARDER_HZ": "fast"}))


def test_unknown_variables_only_warn_and_those_of_kubernetes_do_not(start):
    injected = ["LARDER_PORT", "LARDER_PORT_7380_TCP_ADDR", "LARDER_SERVICE_HOST"]
    log = start(env={"LARDER_MAXMEMROY": "1mb", "LARDER_HZ": "",
                     **dict.fromkeys(injected, "tcp://127.0.0.1:7380")}).log()
    [warning] = [line for line in log.splitlines() if "LARDER_" in line]
    assert re.search("warning: .*LARDER_MAXMEMROY.*nearest is maxmemory,", warning)


def test_check_config_prints_a_file_with_the_same_settings_and_no_secret(config):
    arguments = ["--maxmemory=10mb", "--cors-origins=https://a.example", "--token=hunter2"]
    printed = run_larder("--check-config", *arguments)
    assert "hunter2" not in printed.stdout + printed.stderr
    assert checked(config(printed.stdout)) == checked(*arguments)


def test_help_describes_every_setting_even_when_one_is_wrong(cache):
    result = run_larder("--hz=0", "--help")
    assert (result.returncode, result.stderr) == (0, "")
    flags = set(re.findall(r"^  --(\S+)", result.stdout, re.MULTILINE))
    assert flags > {*cache.fetch("/admin/config"), "token", "token-file"}


def test_version_is_one_line():
    result = run_larder("--version")
    assert (result.returncode, result.stdout) == (
        0, f"larder {contract.DOCUMENT['info']['version']}\n")
