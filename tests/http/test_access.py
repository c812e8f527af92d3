"""Tokens, protected mode and browsers' origins."""
import base64
import re

import pytest

from support.server import run_larder

TOKENS = {"read_token": "reader-5f2a", "token": "writer:9c1e", "admin_token": "admin-77d0"}
ANYONE, READER, WRITER, ADMIN = range(4)
OPEN_PATHS = {"/", "/healthz", "/readyz", "/openapi.json", "/dashboard/{file}"}
METHODS = {"get", "head", "put", "post", "delete", "patch"}
APP = "https://app.example"


def basic(credentials):
    return "Basic " + base64.b64encode(credentials.encode()).decode()


def role_needed(method, path):
    if path in OPEN_PATHS:
        return ANYONE
    if path.startswith("/admin"):
        return ADMIN
    if path.startswith("/redis"):  # and each command has a role of its own
        return READER
    return READER if method in ("GET", "HEAD") or path == "/batch/get" else WRITER


def operations(client):
    found = {(method.upper(), path) for path, item in client.fetch("/openapi.json")["paths"].items()
             for method in METHODS & item.keys()}
    assert len(found) > 30
    return sorted(found | {("HEAD", path) for method, path in found if method == "GET"})


def status_of(server, method, path, *headers):
    """Reads only the head, since some routes never end."""
    raw = server.raw().send_head(method, re.sub("{.*}", "999999", path), *headers)
    status, _ = raw.read_head()
    raw.close()
    return status


@pytest.mark.parametrize("roles", [
    {"read_token": READER, "token": WRITER, "admin_token": ADMIN},
    {"read_token": READER, "token": ADMIN},
    {"read_token": READER},
    {"admin_token": ADMIN},
], ids="+".join)
def test_every_route_against_every_role(start, roles):
    server = start(**{name: TOKENS[name] for name in roles})
    for method, path in operations(server.client()):
        for name in [None, *TOKENS]:
            role = roles.get(name, ANYONE)
            headers = [f"Authorization: Bearer {TOKENS[name]}"] if name else []
            status = status_of(server, method, path, *headers)
            if role >= role_needed(method, path):
                assert status not in (401, 403, 405), (method, path, name)
            else:
                assert status == (401 if role == ANYONE else 403), (method, path, name)


def test_every_route_refuses_other_origins_and_hosts(server, client):
    for method, path in operations(client):
        refused = status_of(server, method, path, f"Origin: {APP}") == 403
        assert refused == (path != "/dashboard/{file}"), (method, path)
        target = re.sub("{.*}", "name", path)
        assert client.call(method, target, headers={"Host": "app.example"}).status == 403


def test_a_reader_cannot_renew_a_key(start):
    server = start(**TOKENS)
    server.client().put("/keys/a", "kept")
    reader = server.client(token=TOKENS["read_token"])
    assert reader.get("/keys/a?ttl=1ms").problem == (403, "forbidden")
    assert reader.fetch("/ttl/a")["ttl_ms"] is None


@pytest.mark.parametrize("names, advice", [(["token", "admin_token"], "needs the token"),
                                           (["admin_token"], "needs the admin-token"),
                                           ([], "set token")])
def test_a_refusal_names_a_token_that_exists(start, names, advice):
    server = start(**{name: TOKENS[name] for name in ["read_token", *names]})
    assert advice in server.client(token=TOKENS["read_token"]).put("/keys/a").detail


def test_a_token_comes_as_bearer_or_as_any_users_password(start):
    token = TOKENS["token"]
    client = start(token=token).client(token=None)
    for good in [f"Bearer {token}", f"bEARER  {token} ", basic(f"me:{token}"), basic(f":{token}")]:
        assert client.get("/stats", {"Authorization": good}).status == 200, good
    for bad in ["", "Bearer", token, f"Bearer {token[:-1]}", f"Bearer {token}x", f"Basic {token}",
                f"Bearer {token.upper()}", basic("me:"), basic(f"me:{token}\0"), basic("u" * 3000)]:
        reply = client.get("/stats", {"Authorization": bad})
        assert reply.problem == (401, "unauthorized"), bad
        assert [challenge.split()[0] for challenge in reply.headers.get_all("WWW-Authenticate")] \
            == ["Bearer", "Basic"]


@pytest.mark.parametrize("ending, encoding", [("", "ascii"), ("\n", "ascii"),
                                              (" \r\n", "utf-8-sig"), ("\r\n", "utf-16")])
def test_tokens_come_from_files(start, tmp_path, ending, encoding):
    for name, token in TOKENS.items():
        (tmp_path / name).write_bytes((token + ending).encode(encoding))
    server = start(**{f"{name}_file": tmp_path / name for name in TOKENS})
    clients = [server.client(token=token) for token in [None, *TOKENS.values()]]
    assert [(client.put("/keys/a").status, client.get("/admin/config").status)
            for client in clients] == [(401, 401), (403, 403), (201, 403), (204, 200)]


@pytest.mark.parametrize("content", [None, "", "\n", "none\n", "hush\nhush\n", "hush" * 129],
                         ids=["missing", "empty", "blank", "none", "two lines", "too long"])
def test_a_token_file_without_a_token_stops_start_up(tmp_path, content):
    if content is not None:
        (tmp_path / "token").write_text(content)
    result = run_larder("--check-config", "--token-file", tmp_path / "token")
    assert result.returncode == 2 and "token-file" in result.stderr
    assert "hush" not in result.stderr


def test_a_read_token_must_differ_from_the_others():
    result = run_larder("--check-config", "--token=hush", "--read-token=hush")
    assert result.returncode == 2 and "read-token" in result.stderr and "hush" not in result.stderr


def test_tokens_appear_in_no_log_and_no_reply(start):
    server = start(**TOKENS, access_log="yes", loglevel="debug")
    admin, token = server.client(), TOKENS["admin_token"]
    replies = [admin.get(path) for method, path in operations(admin)
               if method == "GET" and "{" not in path and path != "/events"]
    replies += [admin.patch("/admin/config", {"token": token}),
                admin.get(f"/stats?token={token}"),
                admin.get("/stats", {"Authorization": f"Token {token}"}),
                server.client(token=TOKENS["read_token"]).put("/keys/a")]
    refusals = [server.raw().send_head("GET", "/stats", *lines, "Connection: close").input.read()
                for lines in [2 * [f"Authorization: Bearer {token}"],
                              ["Authorization: Bearer", f" {token}"]]]
    assert all(refusal.startswith(b"HTTP/1.1 400") for refusal in refusals)
    server.raw().send_head("GET", f"http://me:{token}@localhost/stats").read_head()
    checked = run_larder("--check-config", env={f"LARDER_{n.upper()}": TOKENS[n] for n in TOKENS})
    server.stop()
    everything = server.log() + checked.stdout + checked.stderr + str(refusals) + "".join(
        f"{reply.headers}{reply.body}" for reply in replies)
    assert "GET /stats 400" in everything
    assert [token for token in TOKENS.values() if token in everything] == []


# ---- Protected mode ----

@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0", ":0", "127.0.0.1:0,192.0.2.1:0"])
def test_protected_mode_wants_a_token_beyond_loopback(listen):
    check = ["--check-config", "--listen", listen]
    result = run_larder(*check)
    assert result.returncode == 2
    assert "--token" in result.stderr and "--protected-mode no" in result.stderr
    assert run_larder(*check, "--token=secret").returncode == 0
    assert run_larder(*check, "--protected-mode=no").returncode == 0


def test_protected_mode_answers_only_to_localhost_and_addresses(client):
    for host in ["localhost", "LOCALHOST:7380", "127.0.0.1:7380", "192.0.2.1", "[::1]:7380"]:
        assert client.get("/stats", {"Host": host}).status == 200, host
    for host in ["app.example", "localhost.app.example", "127.0.0.1.app.example:7380", "a" * 999]:
        assert client.get("/stats", {"Host": host}).problem == (403, "host_not_allowed"), host


@pytest.mark.parametrize("settings", [{"token": "secret"}, {"protected_mode": "no"},
                                      {"listen": "unix:{}/socket"}], ids="".join)
def test_any_host_will_do_when_rebinding_cannot_help(start, tmp_path, settings):
    server = start(**{name: value.format(tmp_path) for name, value in settings.items()})
    assert server.client().get("/stats", {"Host": "cache.example"}).status == 200


# ---- Origins ----

def test_only_pages_of_the_same_origin_may_write(start):
    client = start(protected_mode="no").client()
    for headers in [{"Origin": "null"}, {"Origin": "http://localhost:1"},
                    {"Origin": "http://localhost.app.example"}, {"Sec-Fetch-Site": "cross-site"},
                    {"Origin": "https://localhost", "Sec-Fetch-Site": "same-site"}]:
        reply = client.post("/incr/n", headers=headers)
        assert reply.problem == (403, "origin_not_allowed"), headers
        assert "Access-Control-Allow-Origin" not in reply.headers
    own = [{"Origin": "http://localhost"}, {"Origin": APP, "Sec-Fetch-Site": "same-origin"},
           {"Sec-Fetch-Site": "none"}]
    assert [client.post("/incr/n", headers=headers).json["value"] for headers in own] == [1, 2, 3]


def test_another_site_may_link_to_the_dashboard(client):
    assert client.get("/", {"Sec-Fetch-Site": "cross-site"}).status == 200


def test_an_unknown_origin_gets_the_dashboards_files_and_nothing_else(client):
    reply = client.get("/dashboard/main.js", {"Origin": APP})
    assert reply.status == 200 and "Access-Control-Allow-Origin" not in reply.headers
    for path in ["/", "/healthz", "/stats"]:
        assert client.get(path, {"Origin": APP}).problem == (403, "origin_not_allowed"), path


@pytest.mark.parametrize("origins", [f"https://other.example, {APP}/", "*"])
def test_a_listed_origin_may_preflight_and_read_replies_and_errors(start, origins):
    server = start(cors_origins=origins, token="secret")
    client, stranger, origin = server.client(), server.client(token=None), {"Origin": APP}
    preflight = stranger.call("OPTIONS", "/keys/a",
                              headers={**origin, "Access-Control-Request-Method": "PUT"})
    assert preflight.headers["Access-Control-Allow-Methods"] == "GET, HEAD, PUT, DELETE"
    assert {"Authorization", "Content-Type", "If-Match", "If-None-Match", "TTL"} <= set(
        preflight.headers["Access-Control-Allow-Headers"].split(", "))
    replies = [preflight, client.put("/keys/a", "1", origin), client.get("/keys/b", origin),
               stranger.get("/keys/a", origin), client.head("/events", origin)]
    assert [reply.status for reply in replies] == [204, 201, 404, 401, 200]
    for headers in [reply.headers for reply in replies]:
        assert (headers["Access-Control-Allow-Origin"], headers["Vary"]) == (APP, "Origin")
        assert {"ETag", "TTL"} <= set(headers["Access-Control-Expose-Headers"].split(", "))


def test_an_origin_must_be_listed_exactly(start):
    client = start(cors_origins=APP).client()
    for origin in [f"{APP}.other.example", f"{APP}:8443", "http://app.example", "null", ""]:
        reply = client.call("OPTIONS", "/keys/a",
                            headers={"Origin": origin, "Access-Control-Request-Method": "PUT"})
        assert reply.problem == (403, "origin_not_allowed"), origin
