"""Mistyped settings: secrets stay secret, nothing is dropped unsaid, and the advice is right."""
import os
import re
import socket
import subprocess

import pytest

from support.server import BINARY, ROOT, environment, run_larder

SECRETS = ["s3cretXq", "swordfish"]


@pytest.fixture
def check(tmp_path):
    """Runs --check-config, with a config file if its text is given."""
    def run(*arguments, file=None, env=None):
        if file is not None:
            (tmp_path / "larder.conf").write_text(file)
            arguments = (f"--config={tmp_path}/larder.conf", *arguments)
        return run_larder("--check-config", *arguments, env=env)

    return run


# ---- Secrets ----

def assert_kept_secret(result, status, secret):
    assert result.returncode == status and result.stderr
    assert secret[1:-1].lower() not in (result.stdout + result.stderr).lower()


@pytest.mark.parametrize("secret", SECRETS)
@pytest.mark.parametrize("arguments", [
    "--token {}", "--token\t{}", "--token\u00a0{}", "--token:{}", "--token{}", "--token-{}",
    "--token {}=", "--TOKEN {}", "--admin-token {}", "--tokn {}", "--tokn={}", "--tokn|{}",
    "--requirepass {}", "--password{}", "-token={}", "token={}", "--token=|{}", "--token|a|{}",
    "--token|--{}", "--hz 5 --token {}", "--hz=5 --token={}", "--hz|5 --tokn {}", "--hz=token={}",
    "--dir=/tmp --token {}", "--listen|unix:/tmp/s --token={}", "--config|/a --token {}",
    "--read-token=a --admin-token={}", "--protected-mode|token {}", "--token-file={}",
    "--token-file=/{}", "--admin-token-file=a/{}", "--token-file=" + "a" * 1024 + "{}",
    "--listen=http://me:{}@localhost:80", "--listen={}@[::1]:80", "--cors-origins=https://a:{}@b",
    "--tls-cert-file=/dev/null|--tls-key-file=-----BEGIN PRIVATE KEY-----\n{}",
    "--tls-key-file={}" + "a" * 1024,
], ids=lambda text: repr(text[:40]))
def test_a_mistyped_flag_shows_no_secret(check, arguments, secret):
    assert_kept_secret(check(*arguments.format(secret).split("|")), 2, secret)


@pytest.mark.parametrize("secret", SECRETS)
@pytest.mark.parametrize("file", [
    "{}", "{}==\n", "{} # mine", "token a\n{}", "token\n{}", "token{}", "token\u2003{}",
    'token"{}"', 'token "{}', "tokn {}", "requirepass {}", "LARDER_TOKEN={}",
    "export LARDER_TOKEN={}", "--token {}", '{{"token":"{}"}}', "hz 5 token {}", "hz 5\\ntoken {}",
    "token-file {}", "dir /tmp --token {}", "user default on >{}",
], ids=repr)
def test_a_mistyped_file_shows_no_secret(check, file, secret):
    assert_kept_secret(check(file=file.format(secret)), 2, secret)


@pytest.mark.parametrize("secret", SECRETS)
@pytest.mark.parametrize("name, value, status", [
    ("LARDER_TOKEN {}", "", 0), ("LARDER_TOKEN:{}", "1", 0), ("LARDER_TOKEN_{}", "1", 0),
    ("LARDER_TOKN", "{}", 0), ("larder_token", "{}", 0), ("LARDER_TOKEN_FILE", "{}", 2),
    ("LARDER_HZ", "5\n{}", 2), ("LARDER_DIR", "/tmp LARDER_TOKEN={}", 2),
    ("LARDER_CONFIG", "/a LARDER_TOKEN={}", 2),
])
def test_a_mistyped_variable_shows_no_secret(check, name, value, status, secret):
    assert_kept_secret(check(env={name.format(secret): value.format(secret)}), status, secret)


@pytest.mark.parametrize("change", [
    '{"token": "%s"}', '{"token %s": ""}', '{"token=%s": null}', '{"tokn": "%s"}', '{"token": %s}',
    '{"hz": "5, token: %s"}', '{"cors-origins": "https://me:%s@a.example"}',
    '{"token-file": "%s"}', '{"token": ["%s"]}'])
def test_a_mistyped_change_shows_no_secret(server, client, change):
    reply = client.patch("/admin/config", change % SECRETS[1])
    assert reply.status == 400 and SECRETS[1] not in reply.detail + server.log()


@pytest.mark.parametrize("argument, advice", [
    ("--token s3cret", "argument 2 (--token...) has a flag and its value in one"),
    ("--token:s3cret", "token and its value have run together"),
    ("--hz=5 --token=s3cret", "token has become part of the value of hz"),
    ("--token-file=s3cret", "this takes a path"), ("--token-file=/etc/absent", "/etc/absent")])
def test_the_mistake_is_still_explained(check, argument, advice):
    assert advice in check(argument).stderr


# ---- What is given and then dropped ----

LIMIT = "client-output-buffer-limit"


@pytest.mark.parametrize("arguments, sources, warning", [
    (["--listen=7381", "--listen", "7382"], {}, "listen is .* argument 3 replaces .* by commas"),
    (["--cors-origins=http://a", "--cors-origins=http://b"], {}, "cors-origins is .* by commas"),
    (["--save=60 1", "--save=none"], {}, "save is given more than once"),
    (["--token=hush-1", "--TOKEN=hush-2"], {}, "token or token-file is given more than once"),
    (["--token-file=absent", "--token=hush"], {}, "token or token-file is given more than once"),
    ([f"--{LIMIT}=pubsub 0 0 0 normal 0 0 0", f"--{LIMIT}=normal 0 0 1"], {}, LIMIT),
    (["--config=/dev/null"], {"file": "hz 5"}, "--config is .* argument 3 replaces"),
    ([], {"file": "listen 7381\n\nLISTEN 7382"}, "listen is .* line 3 of the config file"),
    ([], {"env": {"LARDER_TOKEN_FILE": "absent", "LARDER_TOKEN": "hush"}}, "LARDER_TOKEN replaces"),
    ([], {"env": {"LARDER_PORT": "9000"}}, "passing over LARDER_PORT: .* nearest is listen"),
    ([], {"env": {"LARDER_PORTS": "9000"}}, "passing over LARDER_PORTS"),
    ([], {"env": {"LARDER_SERVICE_NAME": "a"}}, "passing over LARDER_SERVICE_NAME"),
    ([], {"env": {"larder_maxmemory": "1gb"}}, "passing over larder_maxmemory: .* capitals"),
], ids=str)
def test_what_is_dropped_gets_a_warning(check, arguments, sources, warning):
    result = check(*arguments, **sources)
    [line] = result.stderr.splitlines()
    assert result.returncode == 0 and re.search(f"warning: .*{warning}", line)
    assert "hush" not in line


def test_a_second_listen_is_warned_of_at_start_up(start):
    server = start("--listen=[::1]:0")
    assert len(server.urls) == 1 and "listen is given more than once" in server.log()


def test_many_repeats_are_counted(check):
    lines = check(*[f"--hz={number}" for number in range(1, 21)]).stderr.splitlines()
    assert len(lines) == 9 and "11 more" in lines[-1]


def test_nothing_is_said_where_nothing_is_lost(check):
    links = {
        "PORT": "tcp://127.0.0.1:7380", "PORT_7380_TCP": "tcp://127.0.0.1:7380",
        "PORT_7380_TCP_ADDR": "127.0.0.1", "PORT_7380_TCP_PORT": "7380",
        "PORT_7380_TCP_PROTO": "tcp", "SERVICE_HOST": "127.0.0.1", "SERVICE_PORT": "7380",
        "SERVICE_PORT_HTTP": "7380"}
    kubernetes = {f"{service}_{name}": value for service in ["LARDER", "LARDER_HEADLESS"]
                  for name, value in links.items()}
    result = check("--hz=3", "--hz", "3", f"--{LIMIT}=normal 0 0 0", f"--{LIMIT}=pubsub 0 0 0",
                   file="hz 1\nsave none\nsave ''", env={"LARDER_HZ": "2", **kubernetes})
    assert (result.returncode, result.stderr) == (0, "")


# ---- Advice on names ----

@pytest.mark.parametrize("name, nearest", [
    ("proto-max-bulk-len", "client-query-buffer-limit"), ("tls-port", "listen"),
    ("unixsocket", "listen"), ("dbfilename", "dir"), ("requirepass", "token"), ("toekn", "token"),
    ("max-memory", "maxmemory"), ("log-level", "loglevel"), ("policy", "maxmemory-policy"),
    ("ttl", "default-ttl"), ("tls-cert", "tls-cert-file"), ("token-fiel", "token-file"),
    ("lazyfree-lazy-evictoin", "lazyfree-lazy-eviction")])
def test_the_setting_that_was_meant_is_named(check, name, nearest):
    assert f"'{name}'; the nearest is {nearest}," in check(f"--{name}=1").stderr


@pytest.mark.parametrize("name", ["databases", "logfile", "tcp-keepalive", "tls-ca-cert-file",
                                  "tls-key-file-pass", "replicaof", "cluster-enabled", "masterauth",
                                  "hash-max-listpack-entries", "io-threads", "rdbcompression"])
def test_what_only_redis_has_is_called_that(check, cache, name):
    for message in [check(file=f"{name} 1").stderr, check(env={f"LARDER_{name}": "1"}).stderr,
                    cache.patch("/admin/config", {name: 1}).detail]:
        assert f"'{name}'; Redis has it, but larder lacks it" in message
        assert "nearest" not in message


@pytest.mark.parametrize("name", ["frobnicate", "db", "x", "workers", "file", "colour-scheme"])
def test_nothing_far_is_suggested(check, name):
    assert f"'{name}'; larder --help lists them all" in check(f"--{name}=1").stderr


# ---- --check-config foresees start-up ----

@pytest.fixture
def folder(tmp_path):
    (tmp_path / "file").write_text("text")
    (tmp_path / "dangling").symlink_to("absent/absent")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder-for-file/larder.data").mkdir(parents=True)
    sample = (ROOT / "tests/data/version-1.data").read_bytes()
    for name, content in {"foreign": b"REDIS0010" * 9, "good": sample, "empty": b"",
                          "newer": sample[:8] + b"\x7f" + sample[9:],
                          "damaged": sample[:20] + b"?" + sample[21:]}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "larder.data").write_bytes(content)
    return tmp_path


def listing(folder):
    return {path: path.lstat()[:7] + (path.lstat().st_mtime_ns,) for path in folder.rglob("*")}


@pytest.mark.parametrize("flag", [
    "--dir={}/file", "--dir={}/file/below", "--dir={}/dangling", "--dir={}/loop", "--dir=/dev/null",
    "--dir=/proc/larder", "--dir={}/" + "n" * 300, "--dir={}/foreign", "--dir={}/newer",
    "--dir={}/damaged", "--dir={}/folder-for-file", "--listen=unix:{}/absent/socket",
    "--listen=unix:{}/file", "--listen=unix:{}/file/socket", "--listen=unix:{0}/s,unix:{0}/s",
    "--listen=7381,7381", "--listen=7381,localhost:7381", "--listen=[::]:7381,[::1]:7381",
], ids=lambda flag: flag[:40])
def test_check_config_refuses_what_start_up_does(folder, flag):
    before = listing(folder)
    arguments = ["--token=hush", flag.format(folder)]
    result = run_larder("--check-config", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert flag[2:].split("=")[0] in result.stderr and listing(folder) == before
    assert run_larder(*arguments, env={"LARDER_LISTEN": "0"}).returncode != 0


@pytest.mark.parametrize("settings", [
    {"dir": "{}/good"}, {"dir": "{}/empty/"}, {"dir": "{}/new//newer/"},
    {"dir": "{}/new/data", "listen": "unix:{}/new/socket"}], ids=str)
def test_check_config_passes_what_starts_and_what_is_running(start, folder, settings):
    settings = {name: value.format(folder) for name, value in settings.items()}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    before = listing(folder)
    assert run_larder("--check-config", *flags).returncode == 0
    assert listing(folder) == before
    server = start(**settings)
    result = run_larder("--check-config", flags[0], "--listen", server.url.removeprefix("http://"))
    assert (result.returncode, result.stderr) == (0, "")
    assert server.client().get("/healthz").status == 200


def test_check_config_knows_what_its_user_may_not_do():
    def run(flag):
        with open(BINARY, "rb") as binary:  # its folder may be closed to that user
            return subprocess.run(
                [f"/proc/self/fd/{binary.fileno()}", "--check-config", flag], env=environment(),
                pass_fds=[binary.fileno()], user=None if os.geteuid() else 65534, cwd="/",
                text=True, capture_output=True, timeout=30)

    for flag in ["--dir=/usr/larder", "--dir=/usr", "--listen=unix:/usr/socket"]:
        assert "Permission denied" in run(flag).stderr


def test_check_config_warns_of_an_address_that_the_machine_lacks(check):
    result = check("--listen=192.0.2.99:7380", "--token=hush")
    assert result.returncode == 0 and "does not have that address" in result.stderr


# ---- A name means all its addresses ----

def test_localhost_is_both_loopbacks_on_one_port(start):
    server = start(listen="localhost:0")
    assert server.urls == [f"http://{host}:{server.port}" for host in ["127.0.0.1", "[::1]"]]
    assert [server.client(url).post("/incr/n").json["value"] for url in server.urls] == [1, 2]


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_health_tries_each_address_of_a_name(start, host):
    port = start(listen=f"{host}:0").port
    assert run_larder("health", f"--listen=localhost:{port}").returncode == 0


def test_a_name_is_not_shared_with_another_program():
    with socket.create_server(("::1", 0), family=socket.AF_INET6) as other:
        result = run_larder(f"--listen=localhost:{other.getsockname()[1]}")
    assert result.returncode == 1 and "Address already in use" in result.stderr


def test_a_resolver_that_does_not_answer_is_no_bad_setting():
    silent = {"RES_OPTIONS": "attempts:0"}  # so that no query is sent
    result = run_larder("--listen=larder.test:0", env=silent)
    assert result.returncode == 1 and "cannot find the address of 'larder.test'" in result.stderr
    assert run_larder("--check-config", "--listen=larder.test:0", env=silent).returncode == 2
