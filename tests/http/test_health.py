"""/healthz, /readyz and `larder health`."""
import re

from support.server import run_larder


def test_a_new_server_is_alive_and_ready(client):
    assert client.fetch("/healthz") == {"status": "alive"}
    assert client.fetch("/readyz") == {"status": "ready"}


def test_the_health_command_is_silent_and_needs_no_token(start):
    server = start(token="secret")
    for host in ["127.0.0.1", "0.0.0.0"]:
        result = run_larder("health", env={"LARDER_LISTEN": f"{host}:{server.port}"})
        assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_the_health_command_reads_the_servers_config_file(start, tmp_path):
    config = tmp_path / "larder.conf"
    config.write_text(f"listen 127.0.0.1:0, unix:{tmp_path}/socket\n")
    server = start("--config", config, listen=None)
    assert run_larder("health", "--config", config).returncode == 0
    server.stop()
    result = run_larder("health", "--config", config)
    assert result.returncode == 1
    assert re.search("unix:.*/socket is not ready: No such file", result.stderr)


def test_the_health_command_fails_on_an_answer_other_than_ready(disk):
    server, client = disk.start()
    client.fill(100, 100_000)
    server.stop()
    disk.rule("pread", "delay", 100)
    server = disk.launch()
    result = run_larder("health", "--listen", f"127.0.0.1:{server.port}")
    assert result.returncode == 1 and "503" in result.stderr


def test_the_health_command_cannot_guess_a_port_that_the_server_picked():
    result = run_larder("health", "--listen", "127.0.0.1:0")
    assert result.returncode == 1 and "port 0" in result.stderr
