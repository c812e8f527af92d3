"""The error format, unknown routes and query parameters."""
import pytest


def test_an_error_is_a_problem_document(cache):
    reply = cache.get("/keys/a")
    assert reply.headers["Content-Type"] == "application/problem+json"
    assert reply.json == {"type": "about:blank", "title": "Not Found", "status": 404,
                          "code": "key_not_found", "detail": reply.detail}


@pytest.mark.parametrize("path", ["/key/a", "/KEYS/a", "/keysa", "//keys/a", "/memory/", "/admin",
                                  "/ttl", "/batch/../keys/a", "/%6Beys/a"])
def test_an_unknown_path_is_not_a_miss(cache, path):
    cache.put("/keys/a", "v")
    reply = cache.get(path)
    assert reply.problem == (404, "route_not_found")
    assert path in reply.detail


@pytest.mark.parametrize("method, path, allowed", [
    ("POST", "/keys/a", "GET, HEAD, PUT, DELETE"), ("PUT", "/keys", "GET, HEAD, DELETE"),
    ("GET", "/incr/a", "POST"), ("GET", "/admin/flush", "POST"), ("HEAD", "/batch/get", "POST"),
    ("PUT", "/admin/config", "GET, HEAD, PATCH"), ("BREW", "/memory", "GET, HEAD"),
    ("get", "/memory", "GET, HEAD")])
def test_a_wrong_method_is_told_the_right_ones(cache, method, path, allowed):
    reply = cache.call(method, path)
    assert (reply.status, reply.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("query, code, cause", [
    ("tll=60", "unknown_parameter", "'tll'"), ("TTL=60", "unknown_parameter", "'TTL'"),
    ("ttl=60&by=1", "unknown_parameter", "takes ttl, expires_at"),
    ("=60", "unknown_parameter", "''"), ("ttl%00=60", "unknown_parameter", "ttl\\x00"),
    ("x" * 500, "unknown_parameter", "xxx"), ("%zz=1", "unknown_parameter", "%zz"),
    ("ttl=60&ttl=60", "invalid_parameter", "more than once"),
    ("ttl=60&%74tl=60", "invalid_parameter", "more than once"),
    ("ttl=6%", "invalid_parameter", "%25"), ("ttl=" + "1" * 200, "invalid_parameter", "200 bytes"),
], ids=lambda text: text[:20])
def test_a_doubtful_query_stores_nothing(cache, query, code, cause):
    reply = cache.put(f"/keys/a?{query}", "v")
    assert reply.problem == (400, code)
    assert cause in reply.detail
    assert cache.get("/keys/a").status == 404


@pytest.mark.parametrize("query", ["_=123&ttl=1h&_", "&ttl=1h&&", "%74tl=%31h"])
def test_harmless_parts_of_a_query_are_passed_over(cache, query):
    assert cache.put(f"/keys/a?{query}", "v").status == 201
    assert int(cache.get("/keys/a?").headers["TTL"]) > 3000


def test_a_clients_bytes_stay_text_in_the_detail(cache):
    detail = cache.put("/keys/a?ttl=%22%5C%0A%FF%C3%A9").detail
    assert '"' in detail and "\\x0a\\xffé" in detail.lower()
