"""/memory and /stats."""
import os
import re

import pytest

from support.server import KIB, MIB, SANITIZED
from support.waiting import wait_until

REDIS_FIELDS = """
    used_memory used_memory_human used_memory_rss used_memory_rss_human used_memory_peak
    used_memory_peak_human used_memory_peak_perc used_memory_overhead used_memory_startup
    used_memory_dataset used_memory_dataset_perc allocator_allocated allocator_active
    allocator_resident allocator_muzzy total_system_memory total_system_memory_human
    used_memory_lua used_memory_vm_eval used_memory_lua_human used_memory_scripts_eval
    number_of_cached_scripts number_of_functions number_of_libraries used_memory_vm_functions
    used_memory_vm_total used_memory_vm_total_human used_memory_functions used_memory_scripts
    used_memory_scripts_human maxmemory maxmemory_human maxmemory_policy allocator_frag_ratio
    allocator_frag_bytes allocator_rss_ratio allocator_rss_bytes rss_overhead_ratio
    rss_overhead_bytes mem_fragmentation_ratio mem_fragmentation_bytes mem_not_counted_for_evict
    mem_replication_backlog mem_total_replication_buffers mem_clients_slaves mem_clients_normal
    mem_cluster_links mem_aof_buffer mem_allocator mem_overhead_db_hashtable_rehashing
    active_defrag_running lazyfree_pending_objects lazyfreed_objects
""".split()
FIELDS = REDIS_FIELDS + ["maxmemory_rss", "maxmemory_clients", "container_memory_limit",
                         "compressed_keys", "compression_saved_bytes", "compression_ratio",
                         "mem_compression", "maxmemory_scripts"]


def info(client, resource):
    """The heading and the fields of the text form."""
    heading, *lines, end = client.get(f"/{resource}?format=info").body.decode().split("\r\n")
    assert end == ""
    return heading, dict(line.split(":") for line in lines)


def test_memory_has_the_53_fields_of_redis_in_order_in_both_forms(client):
    assert len(REDIS_FIELDS) == 53
    assert list(client.memory()) == list(client.fetch("/memory?format=json")) == FIELDS
    heading, fields = info(client, "memory")
    assert (heading, list(fields)) == ("# Memory", FIELDS)
    assert client.get("/memory?format=xml").problem == (400, "invalid_parameter")


def test_the_text_form_writes_values_as_redis_does(start):
    _, fields = info(start(maxmemory="1.5mb", maxmemory_policy="volatile-ttl").client(), "memory")
    assert [fields[f"maxmemory{suffix}"] for suffix in ["", "_human", "_policy"]] == [
        "1572864", "1.50M", "volatile-ttl"]
    forms = {"perc": r"\d+\.\d\d%", "ratio": r"\d+\.\d\d", "human": r"\d+B|\d+\.\d\d[KMGT]",
             "bytes": r"-?\d+", "policy": ".+", "allocator": ".+"}
    for name, value in fields.items():
        assert re.fullmatch(forms.get(name.rpartition("_")[2], r"\d+"), value), name


def test_the_figures_agree_with_each_other(client):
    client.fill(2000, KIB)
    memory = client.memory()
    used, dataset = memory["used_memory"], memory["used_memory_dataset"]
    assert used == dataset + memory["used_memory_overhead"] <= memory["used_memory_peak"]
    assert memory["used_memory_human"] == f"{used / MIB:.2f}M"
    assert memory["used_memory_peak_perc"] == pytest.approx(
        100 * used / memory["used_memory_peak"], abs=0.01)
    assert memory["used_memory_dataset_perc"] == pytest.approx(
        100 * dataset / (used - memory["used_memory_startup"]), abs=0.01)
    for name, whole, part in [("allocator_frag", "allocator_active", "allocator_allocated"),
                              ("allocator_rss", "allocator_resident", "allocator_active"),
                              ("rss_overhead", "used_memory_rss", "allocator_resident"),
                              ("mem_fragmentation", "used_memory_rss", "used_memory")]:
        assert memory[f"{name}_bytes"] == memory[whole] - memory[part]
        assert memory[f"{name}_ratio"] == pytest.approx(memory[whole] / memory[part], abs=0.001)


def test_the_figures_agree_with_the_kernel_and_the_allocator(server, client):
    client.fill(1000, 10 * KIB)
    memory = client.memory()
    assert memory["used_memory_rss"] == pytest.approx(server.status_bytes("VmRSS"), rel=0.2)
    assert memory["total_system_memory"] == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert memory["mem_allocator"].startswith("jemalloc-5") != SANITIZED
    assert memory["allocator_allocated"] == pytest.approx(memory["used_memory"], rel=0.15)


def test_memory_rises_with_the_data_and_the_peak_outlasts_it(client):
    empty = client.memory()
    client.fill(4000, 1000)
    full = client.memory()
    assert empty["used_memory_dataset"] == 0
    assert 4_000_000 < full["used_memory_dataset"] < 5_300_000
    client.delete("/keys?prefix=key")
    wait_until(lambda: client.memory()["used_memory"] < empty["used_memory"] + 32 * KIB)
    assert client.memory()["used_memory_dataset"] == 0
    assert client.memory()["used_memory_peak"] >= full["used_memory"]


@pytest.mark.parametrize("lazily, count", [("yes", 1), ("no", 0)])
def test_large_values_are_freed_in_the_background(start, lazily, count):
    client = start(lazyfree_lazy_user_del=lazily).client()
    for key, size in [("small", 100 * KIB), ("large", 4 * MIB)]:
        client.put(f"/keys/{key}", bytes(size))
        client.delete(f"/keys/{key}")
        assert client.get(f"/keys/{key}").status == 404
    wait_until(lambda: client.memory()["lazyfree_pending_objects"] == 0)
    assert client.memory()["lazyfreed_objects"] == count


def test_stats_count_keys_hits_misses_and_errors(client):
    client.put("/keys/a", "v")
    client.put("/keys/b?ttl=1h", "v")
    for key in "abc":
        client.get(f"/keys/{key}")
        client.head(f"/keys/{key}")
        client.get(f"/meta/{key}")
    client.post("/batch/get", {"keys": ["a", "c", "d"]})
    client.get("/nowhere")
    expected = {"keys": 2, "expires": 1, "keyspace_hits": 3, "keyspace_misses": 3,
                "total_commands_processed": 13, "total_error_replies": 1, "evicted_keys": 0}
    stats = client.stats()
    assert {name: stats[name] for name in expected} == expected


def test_stats_count_connections_and_the_bytes_on_the_wire(server, client):
    close = b"Host: localhost\r\nConnection: close\r\n"
    requests = [b"PUT /keys/a?ttl=1h HTTP/1.1\r\n" + close + b"Content-Length: 5000\r\n\r\n"
                + bytes(5000), b"GET /keys/a HTTP/1.1\r\n" + close + b"\r\n"]
    received = sum(server.raw().send(request).read_to_end() for request in requests)
    stats = client.stats()
    assert (stats["total_connections_received"], stats["process_id"]) == (3, server.process.pid)
    assert 0 < stats["total_net_input_bytes"] - sum(map(len, requests)) < 100  # this request
    assert stats["total_net_output_bytes"] == pytest.approx(received, abs=50)
    wait_until(lambda: client.stats()["connected_clients"] == 1)


def test_stats_have_a_text_form_too(client):
    heading, fields = info(client, "stats")
    assert (heading, list(fields), fields["keys"]) == ("# Stats", list(client.stats()), "0")
