"""What can be checked of the deployment files without Kubernetes, Docker or systemd."""
import configparser
import re
import subprocess

import pytest
import yaml

from support.server import BINARY, MIB, ROOT, SANITIZED, run_larder

EXAMPLES = ROOT / "docs/examples"
TOKEN = "a-token-for-the-test"


@pytest.fixture(scope="module")
def defaults():
    """Every setting that --help lists, with its default or an empty string."""
    found = re.findall(r"(?m)^  --([a-z-]+) .*?(?:  \(default: (.*)\))?$",
                       run_larder("--help").stdout)
    assert ("hz", "10") in found and ("token", "") in found
    return dict(found)


@pytest.fixture
def commented_settings():
    return dict(re.findall(r"(?m)^#([a-z-]+) (.*)", (EXAMPLES / "larder.conf").read_text()))


def test_the_config_file_names_every_setting_with_its_default(commented_settings, defaults):
    assert sorted(commented_settings) == sorted(defaults)
    with_default = {name: value for name, value in defaults.items() if value}
    assert {name: commented_settings[name] for name in with_default} == with_default


def test_the_config_file_is_valid_as_it_is_and_uncommented(commented_settings, tmp_path):
    uncommented = tmp_path / "larder.conf"
    uncommented.write_text("".join(f"{name} {value}\n" for name, value in commented_settings.items()
                                   if not value.startswith("/")))
    for path in (EXAMPLES / "larder.conf", uncommented):
        result = run_larder("--check-config", "--config", path)
        assert result.returncode == 0, result.stderr


def test_the_manual_page_has_every_setting_and_renders_cleanly(defaults):
    source = subprocess.check_output([ROOT / "packaging/make-manual", BINARY])
    page = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=200n"],
                          input=source, capture_output=True, check=True)
    assert page.stderr == b""
    text = page.stdout.decode()
    assert set(defaults) <= set(re.findall(r"(?m)^ +--([a-z-]+) ", text))
    assert "What to evict when full" in text and "EXIT STATUS" in text and "@" not in text


@pytest.fixture
def start_container(start, tmp_path):
    """Starts larder with the image's variables, then these, under a memory limit. Only the address
    and the folders differ, so the real address is checked against protected mode first."""
    def start_with(variables, mebibytes):
        image = dict(re.findall(r"(LARDER_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
        variables = {**image, **variables, "LARDER_CGROUP_DIR": str(tmp_path)}
        if "LARDER_DIR" in variables:
            variables["LARDER_DIR"] = str(tmp_path)
        (tmp_path / "memory.max").write_text(f"{mebibytes * MIB}\n")
        checked = run_larder("--check-config", env=variables)
        assert checked.returncode == 0 and "passing over" not in checked.stderr, checked.stderr

        # The harness reads the port from a log in text, and ASan alone is over any small ceiling.
        server = start(env=variables, log_format="text", maxmemory_rss=0 if SANITIZED else None)
        client = server.client(token=variables.get("LARDER_TOKEN"))
        assert 0.5 < client.memory()["maxmemory"] / (mebibytes * MIB) < 0.9
        assert client.put("/keys/a", b"value").status == 201
        assert 3500 < client.fetch("/ttl/a")["ttl_ms"] / 1000 <= 3600
        return server

    return start_with


def test_the_sidecar_serves_and_passes_its_probes(start_container):
    pod = yaml.safe_load((EXAMPLES / "kubernetes.yaml").read_text())["spec"]["template"]["spec"]
    (sidecar,) = pod["initContainers"]
    variables = {entry["name"]: entry["value"] for entry in sidecar["env"]}
    limit = sidecar["resources"]["limits"]["memory"]
    server = start_container(variables, int(limit.removesuffix("Mi")))
    variables["LARDER_LISTEN"] = f"127.0.0.1:{server.port}"
    for probe in ("startupProbe", "livenessProbe"):
        program, *arguments = sidecar[probe]["exec"]["command"]
        assert program == "larder"
        assert run_larder(*arguments, env=variables).returncode == 0


def test_the_compose_service_serves_those_with_its_token(start_container):
    text = re.sub(r"\$\{LARDER_TOKEN:\?.*\}", TOKEN, (EXAMPLES / "compose.yaml").read_text())
    service = yaml.safe_load(text)["services"]["larder"]
    assert (EXAMPLES / service["build"] / "Dockerfile").is_file()
    server = start_container(service["environment"], int(service["mem_limit"].removesuffix("m")))
    assert server.client().get("/keys/a").status == 401


def test_the_unit_waits_for_its_address_however_late_that_comes():
    """By default systemd gives up after five starts, which take half a second."""
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(ROOT / "packaging/larder.service")
    assert "network-online.target" in unit["Unit"]["Wants"].split()
    assert {"network-online.target", "nss-lookup.target"} <= set(unit["Unit"]["After"].split())
    assert unit["Unit"]["StartLimitIntervalSec"] == "0"
    assert unit["Service"]["Restart"] == "on-failure" and int(unit["Service"]["RestartSec"]) >= 1

    result = run_larder("--listen=192.0.2.99:7380", f"--token={TOKEN}")
    assert "does not have that address" in result.stderr
    assert str(result.returncode) not in ["0", *unit["Service"]["RestartPreventExitStatus"].split()]
