"""/metrics: its format, its names, and its agreement with /memory and /stats."""
import re
import shutil
import subprocess

import pytest

# What Grafana's dashboard 763 reads from redis_exporter.
READ_BY_REDIS_DASHBOARD = """
    up uptime_in_seconds connected_clients blocked_clients memory_used_bytes memory_max_bytes
    commands_total{cmd="get"} commands_duration_seconds_total{cmd="get"} keyspace_hits_total
    keyspace_misses_total net_input_bytes_total net_output_bytes_total db_keys{db="db0"}
    db_keys_expiring{db="db0"} expired_keys_total evicted_keys_total""".split()

STEADY = {
    'db_keys{db="db0"}': "keys",
    'db_keys_expiring{db="db0"}': "expires",
    "keyspace_hits_total": "keyspace_hits",
    "keyspace_misses_total": "keyspace_misses",
    "evicted_keys_total": "evicted_keys",
    "error_replies_total": "total_error_replies",
    "connected_clients": "connected_clients",
    "max_clients": "maxclients",
    "memory_used_dataset_bytes": "used_memory_dataset",
    "memory_used_startup_bytes": "used_memory_startup",
    "memory_max_bytes": "maxmemory",
    "memory_max_rss_bytes": "maxmemory_rss",
    "memory_max_clients_bytes": "maxmemory_clients",
    "container_memory_limit_bytes": "container_memory_limit",
}
RISING = {
    "commands_processed_total": "total_commands_processed",
    "net_input_bytes_total": "total_net_input_bytes",
    "net_output_bytes_total": "total_net_output_bytes",
    "memory_used_peak_bytes": "used_memory_peak",
    "uptime_in_seconds": "uptime_in_seconds",
}


def scrape(client, prefix="larder"):
    """The samples, by name and labels as written, less the prefix that all must have."""
    rows = [line.rsplit(" ", 1) for line in client.get("/metrics").body.decode().splitlines()
            if not line.startswith("#")]
    assert all(name.startswith(f"{prefix}_") for name, _ in rows)
    samples = {name[len(prefix) + 1:]: float(value) for name, value in rows}
    assert len(samples) == len(rows), "a series appears twice"
    return samples


def figures(client):
    return {**client.memory(), **client.stats()}


@pytest.mark.parametrize("prefix", ["larder", "p" * 63])
def test_promtool_finds_no_fault(start, prefix):
    client = start(metrics_prefix=prefix).client()
    client.fill(3, 10)
    client.get("/keys/key:0")
    reply = client.get("/metrics")
    assert reply.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
    assert f"{prefix}_command_latency_seconds_bucket".encode() in reply.body
    checked = subprocess.run(["promtool", "check", "metrics"], input=reply.body,
                             capture_output=True, timeout=60)
    assert (checked.returncode, checked.stderr) == (0, b"")


def test_the_prefix_redis_gives_what_the_redis_dashboard_reads(start):
    client = start(metrics_prefix="redis").client()
    client.get("/keys/absent")
    samples = scrape(client, "redis")
    assert set(READ_BY_REDIS_DASHBOARD) - set(samples) == set()
    assert samples["up"] == 1


def test_metrics_agree_with_memory_and_stats(start, tmp_path):
    (tmp_path / "memory.max").write_text(f"{1 << 30}\n")
    client = start(maxmemory="1mb", cgroup_dir=tmp_path).client()
    client.fill(1500, 1000)
    client.fill(7, 10, prefix="brief:", ttl="1h")
    for target in ["/keys/brief:6"] * 5 + ["/keys/absent"] * 3 + ["/nowhere"] * 2:
        client.get(target)
    before, samples, after = figures(client), scrape(client), figures(client)
    steady = {name: samples[metric] for metric, name in STEADY.items()}
    assert steady == {name: after[name] for name in steady}
    assert len(set(steady.values())) == len(steady), "equal values could hide a mix-up"
    for metric, name in RISING.items():
        assert before[name] <= samples[metric] <= after[name], metric
    assert (samples["memory_used_bytes"] - samples["mem_not_counted_for_eviction_bytes"]
            == after["used_memory"] - after["mem_not_counted_for_evict"])


@pytest.mark.parametrize("operation, count", [("put", 3), ("get", 40), ("head", 1)])
def test_a_histogram_holds_each_request_of_its_operation(client, operation, count):
    client.delete("/keys/other")
    for _ in range(count):
        client.call(operation.upper(), "/keys/key")
    samples = scrape(client)
    label = f'{{cmd="{operation}"}}'
    buckets = [(float(found[1]), value) for name, value in samples.items()
               if (found := re.search(f'_bucket{{cmd="{operation}",le="(.*)"}}', name))]
    bounds, totals = map(list, zip(*buckets))
    assert bounds == sorted(set(bounds)) and totals == sorted(totals)
    assert buckets[-1] == (float("inf"), count)
    assert samples[f"command_latency_seconds_count{label}"] == count
    assert samples[f"commands_total{label}"] == count

    seconds = samples[f"command_latency_seconds_sum{label}"]
    assert seconds == samples[f"commands_duration_seconds_total{label}"]
    each = [total - below for total, below in zip(totals, [0, *totals])]
    least = sum(number * bound for number, bound in zip(each, [0, *bounds]))
    most = sum(number * bound for number, bound in zip(each, bounds) if number)
    assert least - 1e-9 <= seconds <= most + 1e-9


def test_nothing_that_a_client_sends_makes_a_series(client):
    def send(word):
        client.put(f"/keys/{word}", "value", {"Content-Type": f"text/{word}"})
        client.get(f"/keys/{word}?{word}=1")
        client.post(f"/channels/{word}", word)
        client.get(f"/{word}")
        client.call(word.upper(), "/keys/key")
        return scrape(client).keys()

    scrape(client)
    assert send("quince") == send("medlar")
    assert not re.search(b"quince|medlar", client.get("/metrics").body, re.IGNORECASE)


def test_a_failed_snapshot_shows_as_0(start, tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    client = start(dir=folder, save="").client()
    assert scrape(client)["rdb_last_bgsave_status"] == 1
    shutil.rmtree(folder)
    folder.write_text("A missing folder would be made again.")
    assert client.post("/admin/snapshot").status == 507
    assert scrape(client)["rdb_last_bgsave_status"] == 0


def test_the_read_token_is_needed_and_enough(start):
    server = start(token="writer", read_token="reader")
    assert server.client(token=None).get("/metrics").status == 401
    assert scrape(server.client(token="reader"))["denied_requests_total"] == 1
