"""The examples for Prometheus and Grafana, against a real Prometheus that scrapes a live larder."""
import json
import math
import re
import shutil
import subprocess

import pytest
import requests
import yaml

from support.server import ROOT, Server
from support.waiting import wait_until

EXAMPLES = ROOT / "docs/examples"
GRAFANA = json.loads((EXAMPLES / "grafana.json").read_text())
RULES = {rule["alert"]: rule
         for group in yaml.safe_load((EXAMPLES / "alerts.yml").read_text())["groups"]
         for rule in group["rules"]}

# For each alert, an hour of series that must raise it, then changes that must each keep it quiet.
# `a+bx60` starts at a and rises by b each minute.
SCENARIOS = {
    "LarderDown": [{"up": "0x60"}, {"up": "1x60"}],
    "LarderRestarting": [{"uptime_in_seconds": "0 60 120 " * 21},
                         {"uptime_in_seconds": "0+60x50 0+60x10"}],
    "LarderRefusingWrites": [{"refused_writes_total": "0+1x60"}, {"refused_writes_total": "9x60"}],
    "LarderNearContainerLimit": [
        {"memory_used_rss_bytes": "97x60", "container_memory_limit_bytes": "100x60"},
        {"memory_used_rss_bytes": "90x60"}, {"container_memory_limit_bytes": "0x60"}],
    "LarderEvictingWithFewHits": [
        {"keyspace_hits_total": "0+20x60", "keyspace_misses_total": "0+600x60",
         "evicted_keys_total": "0+600x60"},
        {"keyspace_hits_total": "0+900x60"}, {"keyspace_misses_total": "0+30x60"},
        {"evicted_keys_total": "5x60"}],
    "LarderFragmented": [{"allocator_frag_bytes": "50000000x60", "allocator_frag_ratio": "2x60"},
                         {"allocator_frag_bytes": "500000x60"}, {"allocator_frag_ratio": "1.1x60"}],
    "LarderNearMaxclients": [{"connected_clients": "95x60", "max_clients": "100x60"},
                             {"connected_clients": "80x60"}],
    "LarderTurningClientsAway": [
        {"rejected_connections_total": "3x60", "evicted_clients_total": "0+1x60",
         "client_memory_refusals_total": "0x60"}, {"evicted_clients_total": "3x60"}],
    "LarderSlow": [
        {'command_latency_seconds_bucket{cmd="get",le="0.016384"}': "0+90x60",
         'command_latency_seconds_bucket{cmd="get",le="0.065536"}': "0+100x60",
         'command_latency_seconds_bucket{cmd="get",le="+Inf"}': "0+100x60"},
        {'command_latency_seconds_bucket{cmd="get",le="0.016384"}': "0+100x60"}],
    "LarderSnapshotFailing": [{"rdb_last_bgsave_status": "0x60"},
                              {"rdb_last_bgsave_status": "1x58 0 0"}],
    "LarderLogWriteFailing": [{"aof_last_write_status": "0x60"}, {"aof_last_write_status": "1x60"}],
    "LarderStillLoading": [{"loading_dump_file": "1x60"}, {"loading_dump_file": "0x55 1x4"}],
}


def promtool(*arguments):
    done = subprocess.run(["promtool", *arguments], text=True, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


class Prometheus:
    """Runs the example configuration, with a faster scrape, a token and another port."""

    def __init__(self, folder, server):
        self.larder = server.client()
        self.instance = f"127.0.0.1:{server.port}"
        config = yaml.safe_load((EXAMPLES / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["scrape_configs"][0].update(static_configs=[{"targets": [self.instance]}],
                                           authorization={"credentials": "reader"})
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        shutil.copy(EXAMPLES / "alerts.yml", folder)
        self.session = requests.Session()
        self.session.trust_env = False
        self.log_path = folder / "prometheus.log"
        with open(self.log_path, "wb") as log:
            self.process = subprocess.Popen(
                ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
                 "--web.listen-address=127.0.0.1:0"], cwd=folder, stderr=log)

    def wait_until_ready(self):
        def address():
            log = self.log_path.read_text()
            assert self.process.poll() is None, log
            return "Server is ready" in log and re.search(r'"Listening on" address=(\S+)', log)

        self.address = wait_until(address, seconds=60)[1]

    def ask(self, path, **parameters):
        answer = self.session.get(f"http://{self.address}/api/v1/{path}", params=parameters,
                                  timeout=30).json()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def values(self, query):
        return [float(row["value"][1]) for row in self.ask("query", query=query)["result"]]


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory, request):
    """Has seen traffic between two scrapes, so that there are rates."""
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "memory.max").write_text(f"{1 << 30}\n")
    server = Server(folder / "larder.log", cgroup_dir=folder, maxmemory="1mb", token="writer",
                    read_token="reader")
    request.addfinalizer(server.stop)
    running = Prometheus(folder, server.wait_until_listening())
    request.addfinalizer(running.process.wait)
    request.addfinalizer(running.process.kill)
    running.wait_until_ready()
    for turn in (1, 2):
        running.larder.put("/keys/present?ttl=1h", "value")
        running.larder.post("/redis", ["RPUSH", "jobs", turn])
        running.larder.get("/keys/absent")
        running.larder.get("/keys/present")
        wait_until(lambda: running.values("larder_keyspace_hits_total") == [turn], seconds=60)
    return running


def test_promtool_accepts_the_configuration_and_its_rules():
    promtool("check", "config", EXAMPLES / "prometheus.yml")


def test_every_grafana_query_gives_numbers(prometheus):
    variable, = [one for one in GRAFANA["templating"]["list"] if one["type"] == "query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    instance, = prometheus.ask(f"label/{label}/values", **{"match[]": metric})
    queries = [target["expr"] for panel in GRAFANA["panels"] for target in panel["targets"]]
    assert queries
    for query in queries:
        query = query.replace("$__rate_interval", "10m")
        values = prometheus.values(query.replace("$instance", instance))
        assert values and all(0 <= value < math.inf for value in values), query
        assert not prometheus.values(query.replace("$instance", "another")), query


@pytest.mark.parametrize("alert", RULES)
def test_an_alert_has_data_and_is_quiet_on_a_healthy_server(prometheus, alert):
    query = RULES[alert]["expr"]
    # With `bool`, a comparison keeps the series that fail it.
    assert prometheus.values(re.sub(r"(==|[<>]=?) ", r"\1 bool ", query))
    # How fast a request is depends on what else the machine is doing.
    assert alert == "LarderSlow" or not prometheus.values(query)


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    def case(alert, series, fires):
        inputs = [{"series": 'up{job="larder"}' if name == "up" else f"larder_{name}",
                   "values": values.strip()} for name, values in series.items()]
        check = {"expr": f'count(ALERTS{{alertname="{alert}",alertstate="firing"}})',
                 "eval_time": "1h", "exp_samples": [{"labels": "{}", "value": 1}] * fires}
        return {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}

    assert SCENARIOS.keys() == RULES.keys()
    cases = [case(alert, {**bad, **change}, fires=not change)
             for alert, (bad, *changes) in SCENARIOS.items() for change in [{}, *changes]]
    (tmp_path / "cases.json").write_text(
        json.dumps({"rule_files": [str(EXAMPLES / "alerts.yml")], "tests": cases}))
    promtool("test", "rules", tmp_path / "cases.json")
