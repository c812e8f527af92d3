"""/memory/doctor and /memory/top."""
import pytest

from support.connections import frozen, stall_upload
from support.server import KIB, MIB
from support.waiting import wait_until


def findings(client):
    found = client.fetch("/memory/doctor")["findings"]
    assert all(finding["message"] and finding["advice"] for finding in found)
    return {finding["code"]: finding for finding in found}


@pytest.mark.parametrize("limit", ["max", 32 * MIB])
def test_a_nearly_empty_server_is_healthy_whatever_its_ratio(start, tmp_path, limit):
    (tmp_path / "memory.max").write_text(str(limit))
    client = start(cgroup_dir=tmp_path).client()
    client.fill(10, 10)
    assert client.memory()["mem_fragmentation_ratio"] > 3
    assert findings(client) == {}


def test_a_full_cache_that_evicts_is_healthy(start):
    client = start(maxmemory="2mb").client()
    client.fill(400, 10 * KIB)
    assert findings(client) == {}


def test_fragmentation_and_a_past_peak(start):
    client = start(activedefrag="no").client()
    client.put("/keys/ballast", bytes(2 * MIB))  # the sanitized build scales its holes to the data
    client.fill(5000, 3500)
    client.delete("/keys?match=*[1-9]")
    found = findings(client)
    assert set(found) == {"high_fragmentation", "peak_far_above_use"}
    assert "activedefrag" in found["high_fragmentation"]["advice"]
    client.configure(activedefrag="yes")
    wait_until(lambda: "high_fragmentation" not in findings(client))


def test_large_connection_buffers(server, client):
    upload = stall_upload(server, 9 * MIB)
    assert set(findings(client)) == {"large_connection_buffers"}
    upload.close()
    wait_until(lambda: "large_connection_buffers" not in findings(client))


def test_refused_writes(start):
    client = start(maxmemory="1mb", maxmemory_policy="noeviction").client()
    assert [client.put(f"/keys/{key}", bytes(600 * KIB)).status for key in "ab"] == [201, 507]
    assert "noeviction" in findings(client)["writes_refused"]["message"]


def test_a_volatile_policy_without_ttls(start):
    client = start(maxmemory_policy="volatile-lru").client()
    assert findings(client) == {}
    client.put("/keys/k")
    assert set(findings(client)) == {"volatile_policy_without_ttls"}
    client.put("/keys/k?ttl=60")
    assert findings(client) == {}


@pytest.mark.parametrize("maxmemory", ["60mb", 0])
def test_maxmemory_near_the_containers_limit(start, tmp_path, maxmemory):
    (tmp_path / "memory.max").write_text(str(64 * MIB))
    client = start(cgroup_dir=tmp_path, maxmemory=maxmemory).client()
    assert "64.00M" in findings(client)["maxmemory_near_container_limit"]["message"]


def test_top_of_an_empty_cache(client):
    assert client.fetch("/memory/top") == {"keys": [], "prefixes": [], "total_keys": 0,
                                           "total_memory_usage": 0}


def test_top_names_the_largest_keys_and_sums_prefixes(client):
    client.fill(300, 1000, prefix="user:")
    client.fill(20, 1000, prefix="img/")
    client.put("/keys/plain", bytes(100 * KIB))
    client.put("/keys/%FF:", bytes(50 * KIB))
    top = client.fetch("/memory/top?count=3")

    usage = client.fetch("/meta/plain")["memory_usage"]
    assert top["keys"][0] == {"key": "plain", "size": 100 * KIB, "memory_usage": usage}
    assert [row["size"] for row in top["keys"]] == [100 * KIB, 50 * KIB, 1000]
    assert top["keys"][1]["key_base64"] == top["prefixes"][2]["prefix_base64"] == "/zo="
    assert [(row.get("prefix"), row["keys"]) for row in top["prefixes"]] == [
        ("user:", 300), ("", 1), (None, 1)]
    assert top["total_keys"] == 322
    assert top["total_memory_usage"] == sum(
        row["memory_usage"] for row in client.fetch("/memory/top")["prefixes"])


def test_top_finds_a_heavy_prefix_among_thousands(client):
    for first in range(0, 5000, 1000):
        items = [{"key": f"{number}:", "value": "v" * 200} for number in range(first, first + 1000)]
        client.post("/batch/put", {"items": items})
    client.fill(2000, 20, prefix="heavy:")
    heaviest = client.fetch("/memory/top")["prefixes"][0]
    assert heaviest["prefix"] == "heavy:" and 1800 <= heaviest["keys"] <= 2000


@pytest.mark.parametrize("count", ["0", "-1", "ten"])
def test_top_refuses_a_bad_count(client, count):
    assert client.get(f"/memory/top?count={count}").problem == (400, "invalid_parameter")


def test_others_are_served_while_top_scans(server, client):
    client.fill(50_000, 1)
    surveyor, other = server.raw(), server.raw()
    wait_until(lambda: client.stats()["connected_clients"] == 3)
    with frozen(server):
        surveyor.send_head("GET", "/memory/top")
        for _ in range(3):
            other.send_head("GET", "/stats")
    assert any([other.read_reply("GET", "/stats").json["blocked_clients"] for _ in range(3)])
    assert surveyor.read_reply("GET", "/memory/top").json["total_keys"] == 50_000
