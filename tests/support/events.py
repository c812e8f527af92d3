"""Reads Server-Sent Events as a browser would."""
import http.client
import json
import re

from support import contract
from support.client import Reply


class Refused(Exception):
    def __init__(self, status, body):
        super().__init__(status, body)
        self.status = status


class Subscriber:
    """A stream that the server has confirmed. It reads only when asked to."""

    def __init__(self, server, target, url=None, version="HTTP/1.1", method="GET", headers=(),
                 body=b"", **options):
        self.raw = server.raw(url, **options)
        lines = [f"{method} {target} {version}", "Host: localhost", *headers]
        lines += [f"Authorization: Bearer {server.token}"] if server.token else []
        lines += [f"Content-Length: {len(body)}"] if body else []
        self.raw.send("\r\n".join([*lines, "", ""]).encode() + body)
        self.response = http.client.HTTPResponse(self.raw.socket)
        server.clients.append(self.response)
        self.pending = b""
        try:
            self.response.begin()
            if self.response.status != 200:
                raise Refused(self.response.status, self.response.read())
            contract.check(method, target, Reply(200, self.response.headers, b""))
            self.confirm()
        except BaseException:
            self.close()
            raise

    def confirm(self):
        assert self.next_block() == [": subscribed"]

    def next_block(self):
        """The lines up to the next empty one; None if the stream has ended properly."""
        while b"\n\n" not in self.pending:
            if not (data := self.response.read1(1 << 16)):
                assert not self.pending
                return None
            self.pending += data
        block, self.pending = self.pending.split(b"\n\n", 1)
        return re.split("\r\n|\r|\n", block.decode())

    def next_event(self):
        """The type and the data."""
        while (lines := self.next_block()) == [": heartbeat"]:
            pass
        assert lines, "the stream has ended"
        fields = [line.split(": ", 1) for line in lines]
        assert [name for name, _ in fields] == ["event"] + ["data"] * (len(fields) - 1), lines
        return fields[0][1], "\n".join(value for _, value in fields[1:])

    def next_change(self):
        """The type and the key of an event from /events."""
        kind, data = self.next_event()
        return kind, json.loads(data)["key"]

    def close(self):
        self.response.close()
        self.raw.close()
