"""The container's limit, the sizes derived from it, and maxmemory-rss."""
import random

import pytest

from support.server import KIB, MIB, SANITIZED, run_larder
from support.waiting import wait_until

V1_UNLIMITED = 9223372036854771712


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")


@pytest.fixture
def container(tmp_path):
    """Sets the limit of a cgroup, and returns its folder."""
    def set_limit(limit):
        write_files(tmp_path, {"cgroup/memory.max": limit})
        return tmp_path / "cgroup"

    return set_limit


@pytest.mark.parametrize("files, limit", [
    ({"a/b/memory.max": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.max": "max"}, 0),
    ({"a/b/memory.max": "max", "a/memory.max": 96 * MIB, "memory.max": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.max": 64 * MIB, "a/memory.max": 96 * MIB}, 64 * MIB),
    ({"a/b/cgroup.procs": "", "a/memory.max": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.max": "max", "a/b/memory.high": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.max": 96 * MIB, "a/b/memory.high": "max", "a/memory.high": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.max": 64 * MIB, "a/b/memory.high": 96 * MIB}, 64 * MIB),
    ({"a/b/memory.max": 64 * MIB, "a/b/memory.high": 0}, 64 * MIB),
    ({"a/b/memory.limit_in_bytes": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.limit_in_bytes": V1_UNLIMITED}, 0),
    ({"a/b/memory.limit_in_bytes": V1_UNLIMITED, "a/memory.limit_in_bytes": 64 * MIB}, 64 * MIB),
    ({"a/b/memory.limit_in_bytes": V1_UNLIMITED,
      "a/b/memory.stat": f"cache 0\nhierarchical_memory_limit {64 * MIB}\nrss 1"}, 64 * MIB),
])
def test_the_lowest_limit_is_read(start, tmp_path, files, limit):
    write_files(tmp_path, files)
    assert start(cgroup_dir=tmp_path / "a/b").client().memory()["container_memory_limit"] == limit


@pytest.mark.parametrize("files, complaint", [
    ({}, "No such file"),
    ({"a/cgroup.procs": ""}, "neither memory.max nor memory.limit_in_bytes"),
    ({"a/memory.max": "lots"}, "holds 'lots'"),
    ({"a/memory.max": ""}, "holds ''"),
])
def test_a_folder_without_a_limit_stops_start_up(tmp_path, files, complaint):
    write_files(tmp_path, files)
    result = run_larder("--check-config", "--cgroup-dir", tmp_path / "a")
    assert result.returncode == 2
    assert "cgroup-dir" in result.stderr and complaint in result.stderr


def sizes(client):
    memory = client.memory()
    return [memory[name] / MIB for name in ("maxmemory_rss", "maxmemory_clients", "maxmemory")]


@pytest.mark.parametrize("limit", [32, 128, 4096])
def test_the_automatic_sizes_follow_the_formula(start, container, limit):
    client = start(cgroup_dir=container(limit * MIB)).client()
    usable = min(limit, client.memory()["total_system_memory"] / MIB)
    rss, clients = 0.9 * usable, 0.12 * usable
    assert sizes(client) == pytest.approx([rss, clients, (rss - clients - 8) / 1.12], abs=0.02)


def test_without_a_limit_the_data_gets_a_quarter_of_the_machine(start, container):
    client = start(cgroup_dir=container("max")).client()
    total = client.memory()["total_system_memory"] / MIB
    assert sizes(client) == pytest.approx([0, 256, total / 4])


def test_percentages(start, container):
    server = start(cgroup_dir=container(200 * MIB), maxmemory_rss="80%", maxmemory="50%",
                   maxmemory_clients="10%")
    assert sizes(server.client()) == [160, 10, 100]


@pytest.mark.parametrize("limit, flags, complaint", [
    (64, ["--maxmemory=65mb"], "maxmemory (65.00M) is more than the container's limit (64.00M)"),
    (64, ["--maxmemory-rss=1gb"], "maxmemory-rss (1.00G) is more than the container's limit"),
    (64, ["--maxmemory=40mb", "--maxmemory-rss=32mb"], "is more than maxmemory-rss (32.00M)"),
    (64, ["--maxmemory-clients=60mb"], "leaves no room for data"),
    (64, ["--maxmemory-clients=1kb"], "too small to serve anyone"),
    (64, ["--maxmemory=0", "--maxmemory-clients=10%"], "maxmemory, which has no limit"),
    (10, [], "90% of the container's limit) leaves no room for data"),
])
def test_settings_that_cannot_fit_are_explained(container, limit, flags, complaint):
    result = run_larder("--check-config", "--cgroup-dir", container(limit * MIB), *flags)
    assert result.returncode == 2 and complaint in result.stderr


def test_a_running_server_refuses_them_too(start, container):
    client = start(cgroup_dir=container(64 * MIB)).client()
    before = sizes(client)
    reply = client.patch("/admin/config", {"maxmemory": "65mb"})
    assert reply.problem == (400, "invalid_setting") and "container's limit" in reply.detail
    assert sizes(client) == before


def test_a_limit_that_shrinks_is_followed(start, container):
    server = start(cgroup_dir=container(128 * MIB))
    client = server.client()
    client.fill(200, 100 * KIB)
    container(32 * MIB)
    wait_until(lambda: client.memory()["used_memory_dataset"] < 16 * MIB)
    assert sizes(client)[0] == pytest.approx(28.8)
    assert "the container's limit has changed" in server.log()


def test_memory_high_is_followed_too(start, container):
    folder = container(128 * MIB)
    client = start(cgroup_dir=folder).client()
    for high, limit in (32 * MIB, 32), ("max", 128):
        write_files(folder, {"memory.high": high})
        wait_until(lambda: sizes(client)[0] == pytest.approx(0.9 * limit))


@pytest.mark.parametrize("high, settings, resident, warning", [
    (64, {"maxmemory": "100mb"}, 57.6, "maxmemory-rss may be reached first"),
    (64, {"maxmemory_rss": "100mb"}, 100, "do not fit in the container's memory.high (64.00M)"),
    (8, {}, 115.2, "do not fit in the container's memory.high (8.00M)"),
])
def test_memory_high_never_stops_start_up(start, container, high, settings, resident, warning):
    folder = container(128 * MIB)
    write_files(folder, {"memory.high": high * MIB})
    server = start(cgroup_dir=folder, **settings)
    assert sizes(server.client())[0] == pytest.approx(resident)
    assert warning in server.log()


@pytest.mark.parametrize("policy", ["allkeys-lru", "noeviction"])
def test_maxmemory_rss_alone_bounds_the_process(start, policy):
    server = start(maxmemory=0, maxmemory_rss="24mb", maxmemory_policy=policy)
    client = server.client()
    choose = random.Random(1).choice
    replies = [client.put(f"/keys/{number}", bytes(choose([20, 3000, 12000, 100_000, 300_000])))
               for number in range(500)]
    refusals = [reply for reply in replies if reply.status != 201]
    assert bool(refusals) == (policy == "noeviction")
    assert all(reply.status == 507 and "maxmemory-rss" in reply.detail for reply in refusals)
    assert 8 * MIB < client.memory()["used_memory_dataset"] < 16 * MIB
    # A sanitizer's own memory dwarfs ours.
    assert SANITIZED or server.status_bytes("VmHWM") <= 24 * MIB


def test_sending_the_settings_back_keeps_them_automatic(start, container):
    client = start(cgroup_dir=container(128 * MIB)).client()
    assert client.patch("/admin/config", {**client.fetch("/admin/config"), "hz": 20}).status == 200
    container(120 * MIB)
    wait_until(lambda: client.memory()["maxmemory_rss"] == 108 * MIB)
