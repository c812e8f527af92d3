"""What is served at / and /dashboard/. tests/interop/test_dashboard.py runs it in a browser."""
import pytest

from support.server import ROOT

FOLDER = ROOT / "api/dashboard"
TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
AS_BROWSER = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


def test_a_browser_gets_the_page_under_a_strict_policy(client):
    reply = client.get("/", AS_BROWSER)
    assert reply.body == (FOLDER / "index.html").read_bytes()
    assert reply.headers.get_content_type() == "text/html"
    assert "Accept" in reply.headers.get_all("Vary")
    policy = dict(rule.split(" ", 1)
                  for rule in reply.headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy.pop("require-trusted-types-for") == "'script'"
    assert set(policy.values()) == {"'none'", "'self'"}


def test_curl_gets_an_index_of_routes(client):
    assert client.get("/", {"Accept": "*/*"}).json["routes"]["/metrics"] == "GET, HEAD"


def test_every_file_is_built_in_and_needs_no_token(start):
    client = start(token="secret").client(token=None)
    assert client.get("/", AS_BROWSER).status == 200
    assert b"Chart.js v" in client.get("/dashboard/chart.min.js").body[:100]
    files = [path for path in FOLDER.iterdir() if path.suffix in TYPES]
    assert files
    for path in files:
        reply = client.get(f"/dashboard/{path.name}")
        assert reply.body == path.read_bytes(), path.name
        assert reply.headers.get_content_type() == TYPES[path.suffix]
        assert reply.headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize("name", ["main", "main.js%00", "types.d.ts", "../routes.c", "%ff"])
def test_no_other_file_is_served(client, name):
    assert client.get(f"/dashboard/{name}").problem == (404, "route_not_found")
