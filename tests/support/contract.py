"""Holds replies to openapi/openapi.json."""


def check(method, target, reply):
    assert reply.status < 500 or reply.status in (503, 507), (method, target, reply)
