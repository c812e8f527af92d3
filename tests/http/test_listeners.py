"""IPv6, Unix sockets, TLS, and several of them together."""
import random
import signal
import socket
import ssl
import subprocess

import pytest

from support.client import open_socket
from support.server import KIB, MIB, run_larder
from support.transports import listening_on, make_certificate
from support.waiting import wait_until


def flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def test_every_listener_serves_the_same_data(start, tmp_path):
    server = start(listen=f"127.0.0.1:0, [::1]:0, tls:[::1]:0, unix:{tmp_path}/socket",
                   **make_certificate(tmp_path))
    assert [server.client(url).post("/incr/n").json["value"] for url in server.urls] == [1, 2, 3, 4]
    rows = sorted(server.client().fetch("/admin/clients")["clients"], key=lambda row: row["id"])
    assert [(row["address"].rsplit(":", 1)[0], row["tls"]) for row in rows[:4]] == [
        ("127.0.0.1", False), ("[::1]", False), ("[::1]", True), ("unix", False)]


def test_every_ipv6_address_includes_ipv4(start):
    server = start(listen="[::]:0,127.0.0.1:0", token="secret")
    for host in ["127.0.0.1", "[::1]"]:
        assert server.client(f"http://{host}:{server.port}").get("/healthz").status == 200


def test_a_port_in_use_stops_start_up_and_undoes_the_other_listeners(server, tmp_path):
    result = run_larder("--listen", f"unix:{tmp_path}/socket,127.0.0.1:{server.port}")
    assert result.returncode == 1
    assert f"cannot listen on {server.url}: Address already in use" in result.stderr
    assert not (tmp_path / "socket").exists()


@pytest.mark.parametrize("listen", ["127.0.0.1", "127.0.0.1:65536", "::1:80", "[::1]", "unix:",
                                    "unix:/" + "p" * 107, "tls:unix:/socket", ",".join(17 * "0")])
def test_a_malformed_address_is_refused(listen):
    result = run_larder("--check-config", "--listen", listen)
    assert result.returncode == 2 and "listen" in result.stderr


# ---- Unix sockets ----

@pytest.fixture
def path(tmp_path):
    return tmp_path / "socket"


def test_a_stale_socket_file_is_replaced_and_a_clean_stop_removes_it(start, path):
    start(listen=f"unix:{path}").kill()
    assert path.is_socket()
    server = start(listen=f"unix:{path}")
    assert run_larder("health", "--listen", f"unix:{path}").returncode == 0
    server.stop()
    assert not path.exists()


def test_a_socket_in_use_and_an_ordinary_file_are_left_alone(start, path):
    server = start(listen=f"unix:{path}")
    for taken in [path, server.log_path]:
        result = run_larder("--listen", f"unix:{taken}")
        assert result.returncode == 1 and "another server is using that path" in result.stderr
    assert server.client().get("/healthz").status == 200
    assert "listening" in server.log()


def test_a_server_that_stops_leaves_the_socket_of_its_successor(start, path):
    old = start(listen=f"unix:{path}")
    path.unlink()
    new = start(listen=f"unix:{path}")
    old.stop()
    assert new.client().get("/healthz").status == 200


def test_a_client_bound_to_a_long_path_is_served(start, path):
    start(listen=f"unix:{path}")
    with socket.socket(socket.AF_UNIX) as connection:
        connection.bind(f"{path}-".ljust(107, "c"))
        connection.connect(str(path))
        connection.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert connection.recv(12, socket.MSG_WAITALL) == b"HTTP/1.1 200"


# ---- TLS ----

@pytest.fixture
def secure(start, tmp_path):
    return start(**listening_on(tmp_path, "tls"), client_query_buffer_limit="4mb")


def presented(server):
    with open_socket(server.url) as connection:
        return ssl.DER_cert_to_PEM_cert(connection.getpeercert(binary_form=True))


def test_values_of_every_size_cross_tls_unchanged(secure):
    client = secure.client()
    for size in [0, 1, 16 * KIB, 16 * KIB + 1, 3 * MIB]:
        value = random.Random(size).randbytes(size)
        for key, body in [("whole", value), ("chunked", iter([value[:7], value[7:]]))]:
            client.put(f"/keys/{key}", body)
            assert client.get(f"/keys/{key}").body == value
    assert client.stats()["total_connections_received"] == 1


def test_an_early_refusal_can_be_read_over_tls(secure):
    assert secure.client().put("/keys/a", bytes(8 * MIB)).problem == (413, "body_too_large")


@pytest.mark.parametrize("version, accepted", [("1_1", False), ("1_2", True), ("1_3", True)])
def test_only_current_versions_of_tls_are_spoken(secure, tmp_path, version, accepted):
    result = subprocess.run(
        ["openssl", "s_client", "-connect", f"127.0.0.1:{secure.port}", f"-tls{version}",
         "-cipher", "DEFAULT:@SECLEVEL=0", "-CAfile", tmp_path / "certificate.pem",
         "-verify_return_error"], input="", text=True, capture_output=True, timeout=30)
    assert "CONNECTED" in result.stdout
    assert (result.returncode == 0) == accepted, result.stderr


@pytest.mark.parametrize("greeting", [b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01\x02\x00\x01"],
                         ids=["plain HTTP", "half a handshake"])
def test_a_failed_handshake_is_closed(start, tmp_path, greeting):
    server = start(**listening_on(tmp_path, "tls", "tcp"))
    client = server.client(server.urls[1])
    client.configure(**{"request-timeout": "500ms"})
    assert server.raw(f"http://127.0.0.1:{server.port}").send(greeting).read_to_end() < 16
    wait_until(lambda: client.stats()["connected_clients"] == 1)


def test_sighup_changes_the_certificate_for_new_connections_only(secure, tmp_path):
    client, first = secure.client(), presented(secure)
    client.put("/keys/a", "kept")
    renewed = make_certificate(tmp_path, "renewed")["tls_cert_file"].read_text()
    assert first != renewed
    secure.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "reloaded the TLS certificate" in secure.log())
    assert presented(secure) == renewed
    assert client.get("/keys/a").body == b"kept"


def spoil_by_mismatch(key):
    (key.parent / "other").mkdir()
    make_certificate(key.parent / "other")["tls_key_file"].replace(key)


@pytest.mark.parametrize("spoil", [spoil_by_mismatch, lambda key: key.write_text(""),
                                   lambda key: key.unlink()], ids=["mismatched", "empty", "gone"])
def test_a_bad_key_stops_start_up_but_not_a_running_server(start, tmp_path, spoil):
    settings = listening_on(tmp_path, "tls")
    server = start(**settings)
    spoil(settings["tls_key_file"])
    result = run_larder(*flags(settings))
    assert result.returncode == 2 and "tls-key-file" in result.stderr
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "keeping the old TLS certificate" in server.log())
    assert presented(server) == settings["tls_cert_file"].read_text()


@pytest.mark.parametrize("change, cause", [({"listen": "127.0.0.1:0"}, "no listener uses TLS"),
                                           ({"tls_key_file": None}, "needs both")])
def test_half_a_tls_setup_is_refused(tmp_path, change, cause):
    settings = {**listening_on(tmp_path, "tls"), **change}
    result = run_larder(*flags({name: value for name, value in settings.items() if value}))
    assert result.returncode == 2 and cause in result.stderr


def test_health_speaks_tls(secure):
    result = run_larder("health", "--listen", f"tls:127.0.0.1:{secure.port}")
    assert (result.returncode, result.stderr) == (0, "")
    assert run_larder("health", "--listen", f"127.0.0.1:{secure.port}").returncode == 1
