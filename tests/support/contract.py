"""Holds replies to openapi/openapi.json, and notes which operations have been seen to succeed."""
import json
import re
from functools import cache, lru_cache
from pathlib import Path

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

DOCUMENT = json.loads((Path(__file__).resolve().parents[2] / "openapi/openapi.json").read_text())
METHODS = ("get", "head", "put", "post", "delete", "patch")
OPERATIONS = {(method.upper(), path): item[method] for path, item in DOCUMENT["paths"].items()
              for method in METHODS if method in item}

succeeded = set()


def resolved(node):
    """Without references, which jsonschema would look up anew for every reply."""
    if isinstance(node, list):
        return [resolved(element) for element in node]
    if not isinstance(node, dict):
        return node
    rest = {name: resolved(value) for name, value in node.items() if name != "$ref"}
    if "$ref" not in node:
        return rest
    _, _, kind, name = node["$ref"].split("/")
    target = resolved(DOCUMENT["components"][kind][name])
    return {**rest, "allOf": [target, *rest.get("allOf", [])]} if rest else target


def route_of(method, target):
    """The key in OPERATIONS, or None. A parameter in a path takes all the rest of it."""
    path = target.partition("?")[0]
    if not path.startswith("/") and "://" in path:
        path = "/" + path.partition("://")[2].partition("/")[2]
    path = re.sub(r"^/redis/?(/pipeline|/multi-exec|)/?$", r"/redis\1", path)
    path = re.sub("^/redis//", "/redis/", path)
    path = re.sub("^/redis/(?i:p?subscribe)/", lambda name: name[0].lower(), path)
    for pattern in DOCUMENT["paths"]:
        start, brace, _ = pattern.partition("{")
        if path.startswith(start) if brace else path == pattern:
            methods = (method, "GET") if method == "HEAD" else (method,)
            return next(((name, pattern) for name in methods if (name, pattern) in OPERATIONS),
                        None)
    return None


class Response:
    """What the document says of one status of one operation."""

    def __init__(self, description):
        self.headers = description.get("headers", {})
        self.content = description.get("content", {})

    def check_headers(self, headers):
        for name, header in self.headers.items():
            assert name in headers or not header.get("required"), f"no {name} header"
            if name in headers:
                self.check_header(name, headers[name])

    @lru_cache(maxsize=1024)
    def check_header(self, name, text):
        schema = self.headers[name]["schema"]
        is_number = schema.get("type") == "integer" and text.isdigit()
        validate(schema, int(text) if is_number else text, f"the {name} header")

    def check_content(self, reply, has_body):
        if not self.content:
            assert not reply.body and "Content-Type" not in reply.headers, "undocumented content"
            return
        assert "Content-Type" in reply.headers, "no Content-Type header"
        if "*/*" not in self.content:
            media_type = reply.headers.get_content_type()
            assert media_type in self.content, f"undocumented content type {media_type}"
            if has_body and "schema" in self.content[media_type]:
                self.check_body(media_type, reply.status, reply.body)

    @lru_cache(maxsize=16)
    def check_body(self, media_type, status, body):
        try:
            value = json.loads(body.decode()) if media_type.endswith("json") else body.decode()
        except ValueError as error:
            raise AssertionError(f"the body is not {media_type}: {error}") from None
        validate(self.content[media_type]["schema"], value, "the body")
        if media_type == "application/problem+json":
            assert value["status"] == status, "the body has another status"


def validate(schema, value, what):
    error = best_match(Draft202012Validator(schema).iter_errors(value))
    assert error is None, f"{what}, at {list(error.absolute_path)}: {error.message[:300]}"


@cache
def response_for(route, status):
    responses = OPERATIONS.get(route, DOCUMENT["x-unrouted"])["responses"]
    assert str(status) in responses, "undocumented status"
    return Response(resolved(responses[str(status)]))


def check(method, target, reply):
    """Fails on a status, content type, header or body that the document does not allow."""
    route = route_of(method, target)
    try:
        response = response_for(route, reply.status)
        response.check_headers(reply.headers)
        response.check_content(reply, has_body=method != "HEAD")
    except AssertionError as fault:
        raise AssertionError(f"{method} {target[:200]} answered {reply.status} "
                             f"{reply.body[:300]!r} against openapi.json: {fault}") from None
    if reply.status < 300:
        succeeded.add(route)


def never_succeeded():
    return [operation["operationId"] for route, operation in OPERATIONS.items()
            if route not in succeeded]
