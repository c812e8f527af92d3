"""/admin/config, /admin/flush and /admin/purge."""
import pytest

from support.client import filler
from support.server import KIB, MIB
from support.waiting import wait_until


def test_the_defaults_are_shown(cache):
    expected = {
        "maxmemory-policy": "allkeys-lru", "maxmemory-samples": 5, "lfu-log-factor": 10,
        "maxmemory-eviction-tenacity": 10, "lfu-decay-time": 1, "default-ttl": "none", "hz": 10,
        "active-expire-effort": 1, "activerehashing": True, "activedefrag": True,
        "active-defrag-ignore-bytes": 4 * MIB, "active-defrag-threshold-lower": 10,
        "active-defrag-threshold-upper": 100, "active-defrag-cycle-min": 1,
        "active-defrag-cycle-max": 25, "lazyfree-lazy-eviction": True, "lazyfree-lazy-expire": True,
        "lazyfree-lazy-server-del": True, "lazyfree-lazy-user-del": True,
        "client-query-buffer-limit": 64 * MIB, "timeout": 300, "request-timeout": 30,
        "client-output-buffer-limit": f"normal {128 * MIB} {16 * MIB} 60 "
                                      f"pubsub {32 * MIB} {8 * MIB} 60",
        "protected-mode": True, "cors-origins": "none", "loglevel": "info", "log-format": "text",
        "access-log": False, "metrics-prefix": "larder", "compression": "auto",
        "active-defrag-max-scan-fields": 1000, "scripts": False, "script-time-limit": 1}
    settings = cache.fetch("/admin/config")
    assert {name: settings[name] for name in expected} == expected


def test_a_change_is_answered_with_the_settings_in_force_and_takes_effect(server, client):
    before = client.fetch("/admin/config")
    after = client.patch("/admin/config", {"maxmemory": "1.5 MB", "default-ttl": 90.5, "HZ": 20,
                                           "activedefrag": False}).json
    assert after == client.fetch("/admin/config") == {
        **before, "maxmemory": 1536 * KIB, "default-ttl": 90.5, "hz": 20, "activedefrag": False}
    assert client.memory()["maxmemory"] == 1536 * KIB
    client.put("/keys/a", "v")
    assert "TTL" in client.get("/keys/a").headers
    assert client.configure(default_ttl=None)["default-ttl"] == "none"
    assert "maxmemory is set to 1.5 MB" in server.log()


def test_what_was_shown_can_be_sent_back(client):
    settings = client.fetch("/admin/config")
    assert client.patch("/admin/config", settings).json == settings


def test_one_output_class_may_be_set_alone(client):
    settings = client.configure(client_output_buffer_limit="pubsub 2mb 1mb 5")
    assert settings["client-output-buffer-limit"] == (
        f"normal {128 * MIB} {16 * MIB} 60 pubsub {2 * MIB} {MIB} 5")


@pytest.mark.parametrize("change, cause", [
    ({"maxmemroy": "1mb"}, "the nearest is maxmemory,"), ({"maxmemory": "lots"}, "'lots'"),
    ({"maxmemory": -1}, "'-1'"), ({"maxmemory": None}, "0 for no limit"),
    ({"maxmemory": ["1mb"]}, "an array"), ({"maxmemory-samples": 65}, "1 to 64"),
    ({"maxmemory-policy": "lru"}, "allkeys-lru"), ({"HZ": 30}, "more than once"),
    ({"active-defrag-cycle-min": 50}, "active-defrag-cycle-max"),
    ({"listen": "127.0.0.1:1"}, "start-up"), ({"token": "secret"}, "start-up"),
    ({"cgroup-dir": "elsewhere"}, "start-up"), ({"tls-key-file": "key.pem"}, "start-up"),
], ids=str)
def test_one_bad_setting_is_explained_and_none_is_changed(cache, change, cause):
    before = cache.fetch("/admin/config")
    reply = cache.patch("/admin/config", {"hz": 20, **change})
    assert reply.problem == (400, "invalid_setting")
    assert cause in reply.detail
    assert cache.fetch("/admin/config") == before


@pytest.mark.parametrize("body, problem", [("hz=20", (400, "invalid_json")),
                                           ('["hz"]', (400, "invalid_body")),
                                           ("{}".ljust(64 * KIB + 1), (413, "body_too_large"))],
                         ids=["form", "list", "long"])
def test_the_body_is_a_json_object_of_at_most_64_kib(cache, body, problem):
    assert cache.patch("/admin/config", body).problem == problem
    assert cache.patch("/admin/config", "{}".ljust(64 * KIB)).status == 200


def test_a_body_saved_by_powershell_is_read(client):
    body = '{\r\n "hz": 20\r\n}\r\n'.encode("utf-16")
    assert client.patch("/admin/config", body).json["hz"] == 20


def test_a_number_is_read_however_a_serialiser_wrote_it(client):
    body = '{"hz": 20.0, "maxmemory": 1e7, "timeout": 15E-1, "default-ttl": 6.0e+01}'
    settings = client.patch("/admin/config", body).json
    assert [settings[name] for name in ["hz", "maxmemory", "timeout", "default-ttl"]] == [
        20, 10_000_000, 1.5, 60]
    for number in ["20.5", "1e-999", "1e999"]:
        assert f"'{number}'" in client.patch("/admin/config", f'{{"maxmemory": {number}}}').detail


def test_flush_empties_the_cache_at_once_and_frees_it_afterwards(client):
    empty = client.memory()["used_memory"]
    client.fill(10_000, 100, ttl="1h")
    assert client.post("/admin/flush").json == {"deleted": 10_000}
    assert (client.stats()["keys"], client.stats()["expires"]) == (0, 0)
    assert client.put("/keys/key:1", "new").status == 201
    wait_until(lambda: client.memory()["used_memory"] < empty + 32 * KIB)
    assert client.fetch("/keys")["keys"] == ["key:1"]


def test_purge_tells_the_resident_size_and_keeps_the_data(client):
    client.fill(100, 10 * KIB)
    resident = client.post("/admin/purge").json["used_memory_rss"]
    assert resident == pytest.approx(client.memory()["used_memory_rss"], rel=0.2)
    assert client.get("/keys/key:99").body == filler(10 * KIB, 99)


def test_a_body_limit_that_was_set_too_low_can_be_raised(client):
    client.configure(client_query_buffer_limit=16)
    assert client.put("/keys/a", "v" * 17).status == 413
    client.configure(client_query_buffer_limit="1mb")
    assert client.put("/keys/a", "v" * 17).status == 201


def test_a_flush_takes_no_condition(client):
    client.put("/keys/a", "1")
    assert client.post("/admin/flush", headers={"If-Match": '"x"'}).status == 400
    assert client.stats()["keys"] == 1


def test_an_origin_is_listed_as_a_browser_sends_it(client):
    client.configure(cors_origins="https://a.example:443, http://b.example:80, http://c:8080")
    assert client.fetch("/admin/config")["cors-origins"] == (
        "https://a.example,http://b.example,http://c:8080")


@pytest.mark.parametrize("settings, warning", [
    ({"maxmemory": "100"}, "a size takes a unit"),
    ({"maxmemory": "1000000gb", "maxmemory_rss": 0}, "more than the machine has"),
    ({"client_query_buffer_limit": "1gb"}, "will not let out"),
    ({"client_output_buffer_limit": "pubsub 1mb 2mb 60"}, "above the hard one"),
    ({"active_defrag_threshold_lower": 200}, "more than active-defrag-threshold-upper"),
    ({"appendfsync": "always"}, "no effect without appendonly"),
    ({"stop_writes_on_bgsave_error": "yes"}, "no effect without dir"),
])
def test_settings_that_make_no_sense_get_a_warning(start, tmp_path, settings, warning):
    (tmp_path / "memory.max").write_text("max")
    assert warning in start(cgroup_dir=tmp_path, **settings).log()
