"""Token files and certificates that change while the server runs."""
import os
import signal
import ssl
import subprocess
import time
from collections import namedtuple
from datetime import datetime, timedelta, timezone
from itertools import count

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from support.client import open_socket
from support.server import run_larder
from support.waiting import wait_until

DAY = timedelta(days=1)
PROMISED_SECONDS = 2


class Secret:
    """A folder laid out as Kubernetes mounts one, and the ways of changing its files."""

    def __init__(self, folder, **files):
        self.folder = folder
        self.versions = count()
        folder.mkdir()
        self.swap(**files)
        for name in files:
            (folder / name).symlink_to(f"..data/{name}")
        self.settings = {f"{name}_file": folder / name for name in files}

    def swap(self, **files):
        version = self.folder / f"..{next(self.versions)}"
        version.mkdir()
        for name, text in files.items():
            (version / name).write_text(text)
        (self.folder / "..new").symlink_to(version.name)
        (self.folder / "..new").replace(self.folder / "..data")

    def rename(self, **files):
        for name, text in files.items():
            (self.folder / "new").write_text(text)
            (self.folder / "new").replace(self.folder / name)

    def rewrite(self, **files):
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def rewrite_keeping_the_date(self, **files):
        for name, text in files.items():
            before = (self.folder / name).stat()
            (self.folder / name).write_text(text)
            os.utime(self.folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))


CHANGES = [Secret.swap, Secret.rename, Secret.rewrite, Secret.rewrite_keeping_the_date]


def logged(server, text, times=1):
    return wait_until(lambda: server.log().count(text) >= times, what=text)


# ---- Tokens ----

def powers(server, token):
    client = server.client(token=token)
    paths = {"read": ("GET", "/stats"), "write": ("DELETE", "/keys/a"),
             "admin": ("GET", "/admin/config")}
    return [name for name, call in paths.items() if client.call(*call).status < 300]


@pytest.fixture
def tokens(tmp_path):
    return Secret(tmp_path / "tokens", read_token="hush-r1\n", token="hush-w1\n",
                  admin_token="hush-a1\n")


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_tokens_are_taken_up_in_time(start, tokens, change):
    server = start(**tokens.settings, hz=1)
    client = server.client(token="hush-w1")
    assert client.put("/keys/a").status == 201
    change(tokens, read_token="hush-r2\n", token="hush-w2\n", admin_token="hush-a2\n")
    wait_until(lambda: "reloaded the admin-token" in server.log(), seconds=PROMISED_SECONDS)
    assert client.put("/keys/a").status == 401
    assert [powers(server, f"hush-{name}") for name in ["r1", "w1", "a1", "r2", "w2", "a2"]] == [
        [], [], [], ["read"], ["read", "write"], ["read", "write", "admin"]]
    assert "hush" not in server.log()


def make_pipe(path):
    path.unlink()
    os.mkfifo(path)


def make_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize("spoil, cause", [
    (lambda path: path.write_text(""), "empty"), (lambda path: path.write_text(" \n"), "empty"),
    (lambda path: path.write_text("none"), "'none' is no token"),
    (lambda path: path.write_text("hush\nhush"), "one line"),
    (lambda path: path.write_text("hush" * 129), "512 bytes"),
    (lambda path: path.write_text("hush" * 300_000), "1 MiB"),
    (lambda path: path.write_bytes(b"hush\0\0\0"), "NUL"),
    (lambda path: path.unlink(), "No such file"), (make_pipe, "no longer a regular file"),
    (make_folder, "Is a directory")])
def test_a_bad_token_file_keeps_the_only_token(start, tmp_path, spoil, cause):
    path = tmp_path / "token"
    path.write_text("hush-1")
    server = start(token_file=path)
    spoil(path)
    logged(server, "keeping the old token: token-file: ")
    assert cause in server.log() and "hush" not in server.log()
    assert [bool(powers(server, token)) for token in ["hush-1", None, "none", "hush"]] == [
        True, False, False, False]


def test_a_bad_file_is_reported_once_and_holds_up_no_other(start, tokens):
    server = start(**tokens.settings)
    tokens.rewrite(token="")
    logged(server, "keeping the old token")
    tokens.rewrite(admin_token="hush-a2")
    logged(server, "reloaded the admin-token")
    assert powers(server, "hush-a2") and powers(server, "hush-w1")
    tokens.rewrite(token="hush-w2")
    logged(server, "reloaded the token")
    assert powers(server, "hush-w2") and not powers(server, "hush-w1")
    assert server.log().count("keeping the old") == 1


@pytest.mark.parametrize("change", [
    {"read_token": "hush-w1"}, {"admin_token": "hush-r1"}, {"token": "hush-r1", "read_token": ""},
    {"read_token": "hush-x", "token": "hush-x", "admin_token": "hush-r1"}], ids=str)
def test_a_reader_never_gets_to_write(start, tokens, change):
    server = start(**tokens.settings)
    tokens.rewrite(**change)
    logged(server, "keeping the old", times=len(change))
    assert "read-token is the same as a token that can write" in server.log()
    assert [len(powers(server, f"hush-{name}")) for name in ["x", "r1", "w1", "a1"]] == [0, 1, 2, 3]


def test_two_tokens_can_change_places_one_after_the_other(start, tokens):
    server = start(**tokens.settings)
    tokens.rewrite(read_token="hush-w1")
    logged(server, "keeping the old read-token")
    tokens.rewrite(token="hush-r1")
    logged(server, "reloaded the token")
    assert (powers(server, "hush-w1"), powers(server, "hush-r1")) == (["read"], ["read", "write"])


def test_a_token_that_is_still_being_written_is_not_taken_up(start, tokens):
    server = start(**tokens.settings)
    token, client = "", server.client()
    with open(tokens.settings["token_file"], "w") as file:
        until = time.monotonic() + 1.5
        while time.monotonic() < until and len(token) < 500:
            token += "x"
            print("x", end="", file=file, flush=True)
            assert all(client.get("/stats", {"Authorization": f"Bearer {token}"}).status == 401
                       for _ in range(5))
    logged(server, "reloaded the token")
    assert powers(server, token) and server.log().count("reloaded") == 1


def test_sighup_reads_the_files_whether_or_not_they_changed(start, tokens):
    server = start(**tokens.settings)
    tokens.rewrite(token="hush-w2")
    server.process.send_signal(signal.SIGHUP)
    logged(server, "reloaded the admin-token")
    assert powers(server, "hush-w2") and not powers(server, "hush-w1")


def piped(path, text):
    """Makes a named pipe, and returns the process that will write to it once."""
    os.mkfifo(path)
    return subprocess.Popen(["timeout", "30", "sh", "-c", 'printf %s "$1" >"$2"', "-", text, path])


def test_a_pipe_is_read_only_at_start_up(start, tmp_path):
    others = Secret(tmp_path / "others", read_token="hush-r1")
    with piped(tmp_path / "pipe", "hush-w1"):
        server = start(token_file=tmp_path / "pipe", **others.settings)
    server.process.send_signal(signal.SIGHUP)
    logged(server, "reloaded the read-token")
    others.rewrite(read_token="hush-r2")
    logged(server, "reloaded the read-token", times=2)
    assert powers(server, "hush-w1") and powers(server, "hush-r2") and not powers(server, None)
    assert "keeping" not in server.log()


# ---- Certificates ----

Pair = namedtuple("Pair", "chain key certificate private_key")
SERIALS = count(1)


def issue(starts=-DAY, ends=DAY, issuer=None):
    now, key = datetime.now(timezone.utc), ec.generate_private_key(ec.SECP256R1())
    serial = next(SERIALS)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"number {serial}")])
    certificate = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else name, name, key.public_key(), serial,
    ).not_valid_before(now + starts).not_valid_after(now + ends).sign(
        issuer.private_key if issuer else key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    return Pair(certificate.public_bytes(pem).decode() + (issuer.chain if issuer else ""),
                key.private_bytes(pem, serialization.PrivateFormat.PKCS8,
                                  serialization.NoEncryption()).decode(), certificate, key)


def files(pair):
    return {"tls_cert": pair.chain, "tls_key": pair.key}


def serves(server, pair):
    with open_socket(server.url) as connection:
        shown = ssl.DER_cert_to_PEM_cert(connection.getpeercert(binary_form=True))
    return pair.chain.startswith(shown)


@pytest.fixture
def secure(start, tmp_path):
    def start_with(pair):
        secret = Secret(tmp_path / "tls", **files(pair))
        return start(listen="tls:127.0.0.1:0", **secret.settings), secret

    return start_with


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_a_certificate_is_taken_up_in_time(secure, change):
    server, secret = secure(issue())
    client, new = server.client(), issue()
    client.put("/keys/a", "kept")
    change(secret, **files(new))
    wait_until(lambda: serves(server, new), seconds=PROMISED_SECONDS)
    assert client.get("/keys/a").body == b"kept"
    assert "error" not in server.log()


@pytest.mark.parametrize("order", [("tls_cert", "tls_key"), ("tls_key", "tls_cert")])
def test_the_certificate_and_its_key_may_come_one_after_the_other(secure, order):
    old, new = issue(), issue()
    server, secret = secure(old)
    secret.rename(**{order[0]: files(new)[order[0]]})
    logged(server, "keeping the old TLS certificate")
    assert serves(server, old)
    secret.rename(**{order[1]: files(new)[order[1]]})
    wait_until(lambda: serves(server, new))
    assert server.log().count("keeping the old") == 1


def cut_short(pair, name):
    return {**files(pair), name: files(pair)[name][:-100]}


@pytest.mark.parametrize("make, cause", [
    (lambda: files(issue(-2 * DAY, -DAY)), "expired at"),
    (lambda: files(issue(issuer=issue(-2 * DAY, -DAY))), "expired at"),
    (lambda: files(issue(DAY, 2 * DAY)), "not yet valid"),
    (lambda: cut_short(issue(), "tls_cert"), "not a PEM"),
    (lambda: cut_short(issue(issuer=issue()), "tls_cert"), "not a PEM"),
    (lambda: cut_short(issue(), "tls_key"), "not a PEM"),
    (lambda: {"tls_cert": "", "tls_key": ""}, "not a PEM"),
    (lambda: {"tls_key": issue().key}, "No such file"),
], ids=["expired", "expired issuer", "not yet valid", "half a certificate", "half a chain",
        "half a key", "empty", "removed"])
def test_a_bad_certificate_keeps_the_old_one(secure, make, cause):
    old, good = issue(), issue()
    server, secret = secure(old)
    secret.swap(**make())
    logged(server, "keeping the old TLS certificate")
    server.process.send_signal(signal.SIGHUP)
    logged(server, "keeping the old TLS certificate", times=2)
    assert serves(server, old)
    secret.swap(**files(good))
    wait_until(lambda: serves(server, good))
    assert server.log().count(cause) == 2


@pytest.mark.parametrize("make", [lambda: issue(issuer=issue(issuer=issue(-2 * DAY, -DAY))),
                                  lambda: issue(ends=2_900_000 * DAY)],
                         ids=["an expired root", "the year 9966"])
def test_a_certificate_that_clients_accept_is_taken_up(secure, make):
    server, secret = secure(issue())
    new = make()
    secret.swap(**files(new))
    wait_until(lambda: serves(server, new))


def test_an_early_certificate_is_taken_up_when_its_time_comes(secure):
    server, secret = secure(issue())
    early = issue(starts=timedelta(seconds=4))
    secret.swap(**files(early))
    wait_until(lambda: serves(server, early))
    assert server.log().count("not yet valid") == 1


@pytest.mark.parametrize("dates, cause", [((-2 * DAY, -DAY), "expired at"),
                                          ((DAY, 2 * DAY), "not yet valid")])
def test_start_up_only_warns_of_a_certificate_outside_its_dates(secure, dates, cause):
    bad, good = issue(*dates), issue()
    server, secret = secure(bad)
    assert serves(server, bad)
    result = run_larder("--check-config", "--listen=tls:127.0.0.1:0", "--tls-cert-file",
                        secret.folder / "tls_cert", "--tls-key-file", secret.folder / "tls_key")
    assert result.returncode == 0 and cause in result.stderr
    secret.swap(**files(good))
    wait_until(lambda: serves(server, good))
    [line] = [line for line in server.log().splitlines() if cause in line]
    assert " warning: " in line


def test_the_log_tells_when_the_certificate_in_force_expires(secure):
    server, _ = secure(issue(ends=timedelta(seconds=2)))
    logged(server, "warning: clients will refuse TLS")


def test_a_key_from_a_pipe_serves_the_next_certificate_too(start, tmp_path):
    pair = issue()
    secret = Secret(tmp_path / "tls", tls_cert=pair.chain)
    with piped(tmp_path / "pipe", pair.key):
        server = start(listen="tls:127.0.0.1:0", tls_key_file=tmp_path / "pipe", **secret.settings)
    secret.swap(tls_cert=pair.chain + "\n")
    logged(server, "reloaded the TLS certificate")
    assert serves(server, pair)
