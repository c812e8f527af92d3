"""No cache on the way may answer in the server's place."""
import re

from support import contract
from support.client import Reply


def directives(reply):
    return reply.headers.get_all("Cache-Control")


def test_a_value_may_be_kept_but_must_be_asked_about(cache):
    etag = cache.put("/keys/a?ttl=1h", "value").headers["ETag"]
    replies = [cache.get("/keys/a"), cache.head("/keys/a"), cache.get("/keys/a?ttl=2h"),
               cache.get("/keys/a", {"Range": "bytes=1-"}),
               cache.get("/keys/a", {"If-None-Match": etag})]
    assert [reply.status for reply in replies] == [200, 200, 200, 206, 304]
    assert [directives(reply) for reply in replies] == 5 * [["no-cache"]]


def test_every_operation_says_it_once(server, client):
    for (method, path), operation in contract.OPERATIONS.items():
        client.put("/keys/1", "1")
        streams = "text/event-stream" in str(contract.resolved(operation["responses"]))
        target = re.sub("{.*}", "1", path.replace("{file}", "main.js").replace("{id}", "999"))
        reply = (Reply(*server.raw().send_head(method, target).read_head(), b"") if streams
                 else client.call(method, target))
        is_kept = operation["operationId"] in ("get", "head", "dashboard", "openapi")
        assert directives(reply) == ["no-cache" if is_kept else "no-store"], (method, path)


def test_no_error_may_be_kept(start):
    server = start(token="secret", client_output_buffer_limit="normal 1kb 0 0")
    client = server.client()
    client.put("/keys/a", bytes(2000))
    replies = [client.get("/keys/b"), client.get("/nowhere"), client.post("/keys/a"),
               client.get("/keys/" + "k" * 2049), client.get("/keys/a", {"If-Match": '"a"'}),
               client.get("/keys/a", {"Range": "bytes=2000-"}), client.get("/keys/a"),
               client.get("/dashboard/main.js"), client.get("/dashboard/absent"),
               client.get("/", {"Accept": "text/html"}), server.client(token=None).get("/stats")]
    assert [reply.status for reply in replies] == [404, 404, 405, 414, 412, 416, 507, 507, 404, 507,
                                                   401]
    assert [directives(reply) for reply in replies] == len(replies) * [["no-store"]]


def test_nor_one_that_is_written_straight_to_the_socket(server):
    raw = server.raw().send_head("GET", "/keys/a?" + "_&" * 40)
    status, headers = raw.read_head()
    assert (status, headers.get_all("Cache-Control")) == (400, ["no-store"])
