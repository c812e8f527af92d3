"""curl, Python's requests, Node's fetch, ccache and Bazel's requests, as in docs/clients.md."""
import gzip
import hashlib
import json
import os
import random
import re
import subprocess

import pytest
import requests

from support.server import MIB, ROOT
from support.transports import TRANSPORTS, listening_on

MANUAL = (ROOT / "docs/clients.md").read_text()
VALUE = random.Random(1).randbytes(2 * MIB)


@pytest.fixture
def run(tmp_path):
    """Runs a program that sees no proxy and none of the user's settings."""
    def run_program(*command, input=b"", **variables):
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), **variables}
        return subprocess.run(command, input=input, env=environment, cwd=tmp_path, check=True,
                              stdout=subprocess.PIPE, timeout=60).stdout

    return run_program


def sample(language, server):
    """The manual's first block of code in this language, aimed at the server."""
    code = re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert code.count("http://127.0.0.1:7380") == 1
    return code.replace("http://127.0.0.1:7380", server.url)


def test_the_curl_commands_of_the_manual(server, client, run, tmp_path):
    (tmp_path / "photo.jpg").write_bytes(VALUE)
    output = run("sh", "-ec", sample("sh", server))
    assert output.startswith(b'{"name": "Ada"}{"value": 1}\n{"items":[')
    assert b'["resize","email"]' in output
    assert (tmp_path / "copy.jpg").read_bytes() == VALUE
    assert gzip.decompress(client.get("/keys/photos/1.gz").body) == VALUE
    assert client.get("/keys/user:1").status == 404


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_curl_over_each_transport(start, run, tmp_path, transport):
    server = start(**listening_on(tmp_path, transport), token="secret")
    options = {"tcp": [], "tls": ["--cacert", "certificate.pem"],
               "unix": ["--unix-socket", "socket"]}[transport]
    url = ("http://localhost" if transport == "unix" else server.url) + "/keys/a"
    run("curl", "-fsS", *options, "--oauth2-bearer", "secret", "-T-", url, input=VALUE)
    assert run("curl", "-fsS", *options, "--anyauth", "-u", "me:secret", url) == VALUE


@pytest.mark.parametrize("options", [["-Tvalue"], ["-Tvalue", "-HExpect:"], ["-T-"]], ids=" ".join)
def test_curl_shows_why_a_body_is_refused(start, run, tmp_path, options):
    server = start(client_query_buffer_limit="1mb")
    (tmp_path / "value").write_bytes(4 * VALUE)
    output = run("curl", "-sS", *options, f"{server.url}/keys/a", input=4 * VALUE)
    assert json.loads(output)["code"] == "body_too_large"


def test_the_python_program_of_the_manual(server, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    exec(sample("python", server), {})
    assert capsys.readouterr().out == "{'name': 'Zoë'}\nuser:Zoë/1\n"


def test_requests_streams_decodes_and_reads_refusals_over_one_tls_connection(start, tmp_path):
    server = start(**listening_on(tmp_path, "tls"), token="secret", client_query_buffer_limit="3mb")
    url = f"{server.url}/keys/a"
    with requests.Session() as session:
        session.trust_env, session.auth = False, ("me", "secret")
        session.verify = str(tmp_path / "certificate.pem")
        session.put(url, gzip.compress(VALUE), headers={"Content-Encoding": "gzip"})
        found = session.get(url)
        assert found.content == VALUE
        assert session.get(url, headers={"If-None-Match": found.headers["ETag"]}).status_code == 304
        assert session.put(url, iter([b"in ", b"chunks"])).status_code == 204
        assert session.get(url).content == b"in chunks"
        assert session.get(f"{server.url}/stats").json()["total_connections_received"] == 1
        assert session.put(url, 4 * VALUE).json()["code"] == "body_too_large"


def test_nodes_fetch(start, run):
    server = start(token="secret")
    output = run("node", "--no-warnings", ROOT / "docs/examples/client.mjs",
                 CACHE_URL=server.url, CACHE_TOKEN="secret")
    assert output.decode().splitlines() == [
        "201 { visits: 1 } application/json", "204", "412",
        "set user:Zoë/1", "set user:Zoë/1", "del user:Zoë/1"]


def test_bazels_requests_at_the_addresses_of_the_manual(start, run):
    """Bazel puts and gets whole files under ac/ and cas/, with Basic authentication."""
    server = start(token="TOKEN", read_token="READ_TOKEN")
    writer, reader = (url.replace("HOST:7380", f"127.0.0.1:{server.port}")
                      for url in re.findall(r"--remote_cache=(\S+)", MANUAL))
    digest = hashlib.sha256(VALUE).hexdigest()

    def status(url, *options):
        return int(run("curl", "-sS", "-oanswer", "-w%{http_code}", *options, url, input=VALUE))

    for path in (f"/ac/{digest}", f"/cas/{digest}"):
        assert status(reader + path) == 404
        assert status(reader + path, "-T-") == 403
        assert status(writer + path, "-T-") == 201
        assert run("curl", "-fsS", "-HHost: cache.internal:7380", reader + path) == VALUE


def test_ccache_with_an_empty_local_cache_gets_a_remote_hit(start, run, tmp_path):
    server = start(token="writer", read_token="reader")
    (tmp_path / "answer.c").write_text("int answer(void) { return 42; }\n")
    os.utime(tmp_path / "answer.c", (0, 0))  # ccache distrusts a file that has only just changed

    def build(machine, storage):
        settings = {"CCACHE_DIR": str(tmp_path / machine), "CCACHE_CONFIGPATH": os.devnull,
                    "CCACHE_REMOTE_STORAGE": f"{storage}|connect-timeout=30000"}
        run("ccache", "cc", "-c", "answer.c", "-o", f"{machine}.o", **settings)
        stats = dict(map(bytes.split, run("ccache", "--print-stats", **settings).splitlines()))
        return [int(stats[name])
                for name in [b"cache_miss", b"remote_storage_hit", b"remote_storage_error"]]

    place = f"127.0.0.1:{server.port}/keys/ccache"
    assert build("first", f"http://ci:writer@{place}") == [1, 0, 0]
    assert build("second", f"http://{place}|bearer-token=reader|read-only") == [0, 1, 0]
    assert (tmp_path / "second.o").read_bytes() == (tmp_path / "first.o").read_bytes()
    assert server.client().fetch("/keys?prefix=ccache/")["keys"]
