"""The OpenAPI document against the server, and the check that holds replies to it."""
import http.client
import json
import re

import pytest
from jsonschema import Draft202012Validator

from support import contract
from support.client import Reply
from support.server import ROOT

OPERATIONS = contract.resolved(list(contract.OPERATIONS.values()))


def members_named(name, node):
    if isinstance(node, dict) and name in node:
        yield node[name]
    if isinstance(node, (dict, list)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from members_named(name, child)


def test_the_server_sends_the_document_and_has_its_version(client):
    assert client.fetch("/openapi.json") == contract.DOCUMENT
    assert client.fetch("/")["version"] == contract.DOCUMENT["info"]["version"]


def test_the_document_and_the_route_index_agree(client):
    served = {(method, path) for path, methods in client.fetch("/")["routes"].items()
              for method in methods.split(", ")}
    heads = {("HEAD", path) for method, path in contract.OPERATIONS if method == "GET"}
    assert served == set(contract.OPERATIONS) | heads


def test_operation_ids_are_the_names_in_the_route_table():
    rows = re.findall(r'\{"(\w+)", +METHOD_(\w+), +"(.*?)"', (ROOT / "api/routes.c").read_text())
    assert {(method, path): name for name, method, path in rows} == {
        route: operation["operationId"] for route, operation in contract.OPERATIONS.items()}


def test_each_route_takes_exactly_the_documented_query_parameters(client):
    for (method, path), operation in zip(contract.OPERATIONS, OPERATIONS):
        if method != "HEAD" and path != "/redis/{command}":  # whose query is arguments
            detail = client.call(method, re.sub("{.*}", "1", path) + "?unheard_of").detail
            taken = set(re.search(r" takes (.*?)\.", detail)[1].split(", ")) - {"none"}
            assert taken == {parameter["name"] for parameter in operation.get("parameters", [])
                             if parameter["in"] == "query"}, (method, path)


def test_the_documented_problem_codes_are_those_of_the_server():
    defined = re.findall(r'X\(\w+, (\d+), "(\w+)"\)', (ROOT / "api/problems.h").read_text())
    documented = {(status, code)
                  for operation in [*OPERATIONS, contract.resolved(contract.DOCUMENT["x-unrouted"])]
                  for status, response in operation["responses"].items() if status >= "400"
                  for schema in members_named("code", response) for code in schema.get("enum", [])}
    assert documented == set(defined)


def test_every_schema_is_valid_and_every_component_is_used():
    components = contract.DOCUMENT["components"]
    for schema in [*components["schemas"].values(), *members_named("schema", contract.DOCUMENT)]:
        Draft202012Validator.check_schema(schema)
    assert set(members_named("$ref", contract.DOCUMENT)) == {
        f"#/components/{kind}/{name}" for kind in components if kind != "securitySchemes"
        for name in components[kind]}


def test_the_example_requests_are_valid_and_accepted(client):
    examples = [(route, media) for route, operation in zip(contract.OPERATIONS, OPERATIONS)
                for media in members_named("application/json", operation.get("requestBody"))]
    assert examples
    for route, media in examples:
        contract.validate(media["schema"], media["example"], route)
        assert client.call(*route, media["example"]).status == 200


@pytest.mark.parametrize("target", ["/events", "/channels/news"])
def test_a_stream_opens_as_documented(server, target):
    status, headers = server.raw().send_head("GET", target).read_head()
    assert status == 200
    contract.check("GET", target, Reply(status, headers, b""))


def problem(status, code):
    return json.dumps({"type": "about:blank", "title": "", "status": status, "code": code,
                       "detail": "Why."})


JSON = {"Content-Type": "application/json"}
PROBLEM = {"Content-Type": "application/problem+json"}


@pytest.mark.parametrize("request_line, status, headers, body, fault", [
    ("GET /healthz", 500, PROBLEM, problem(500, "oops"), "undocumented status"),
    ("GET /nowhere", 200, JSON, "{}", "undocumented status"),
    ("GET /healthz", 200, {"Content-Type": "text/html"}, "", "undocumented content type"),
    ("GET /healthz", 200, {}, '{"status": "alive"}', "no Content-Type"),
    ("GET /healthz", 200, JSON, '{"status": "alive"', "not application/json"),
    ("GET /healthz", 200, JSON, '{"status": "alive", "more": 1}', "'more' was unexpected"),
    ("GET /memory", 200, JSON, "{}", "is a required property"),
    ("POST /incr/a", 200, JSON, '{"value": "1"}', "not of type 'integer'"),
    ("PUT /keys/a", 201, {}, "", "no ETag header"),
    ("PUT /keys/a", 201, {"ETag": 'W/"a"'}, "", "the ETag header"),
    ("DELETE /keys/a", 204, {}, "gone", "undocumented content"),
    ("GET /keys/a", 404, PROBLEM, problem(404, "route_not_found"), "is not one of"),
    ("GET /keys/a", 404, PROBLEM, problem(400, "key_not_found"), "another status"),
    ("GET /readyz", 503, PROBLEM, problem(503, "not_ready"), "no Retry-After header"),
])
def test_the_check_refuses_what_is_not_documented(request_line, status, headers, body, fault):
    message = http.client.HTTPMessage()
    for name, value in headers.items():
        message[name] = value
    with pytest.raises(AssertionError, match=fault):
        contract.check(*request_line.split(), Reply(status, message, body.encode()))


@pytest.mark.after_a_full_run
def test_every_operation_has_succeeded_in_some_test():
    assert contract.never_succeeded() == []
