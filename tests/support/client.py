"""An HTTP client that holds every reply to the OpenAPI document."""
import base64
import hashlib
import http.client
import json
import socket
import ssl
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from support import contract

TIMEOUT = 30


def key_path(key, resource="keys"):
    return f"/{resource}/{quote(key, safe='')}"


def filler(size, number=0):
    """Bytes that follow from the number and do not compress, so that they take their full size.
    A value too short for larder to compress is readable text."""
    return b"v" * size if size < 32 else hashlib.shake_128(b"%d" % number).digest(size)


def filler_item(key, size, number=0):
    """For /batch/put."""
    return {"key": key, "value_base64": base64.b64encode(filler(size, number)).decode()}


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @classmethod
    def read(cls, response, method, target):
        reply = cls(response.status, response.headers, response.read())
        contract.check(method, target, reply)
        return reply

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def problem(self):
        """The status and code of an error, to compare in one go."""
        return self.status, self.json["code"]

    @property
    def detail(self):
        """For people. Under /redis it is called error."""
        fields = self.json
        return fields["detail" if "detail" in fields else "error"]


def open_socket(url, receive_buffer=None):
    """Connects to `http://...`, `https://...` (trusting any certificate) or `unix:PATH`."""
    parts = urlsplit(url)
    if parts.scheme == "unix":
        family, address = socket.AF_UNIX, parts.path
    else:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(parts.hostname, parts.hostname)
        family, address = socket.AF_INET6 if ":" in host else socket.AF_INET, (host, parts.port)
    connection = socket.socket(family)
    connection.settimeout(TIMEOUT)
    if receive_buffer:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    if family != socket.AF_UNIX:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    if parts.scheme == "https":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context.wrap_socket(connection)
    return connection


class Client(http.client.HTTPConnection):
    """One keep-alive connection, opened again if the server said that it would close it."""

    def __init__(self, url, token=None):
        super().__init__("localhost")
        self.url = url
        self.token = token

    def connect(self):
        self.sock = open_socket(self.url)

    def call(self, method, target, body=None, headers=None):
        """A dict or list is sent as JSON, text as UTF-8, and an iterator in chunks."""
        if isinstance(body, (dict, list)):
            body = json.dumps(body)
        if isinstance(body, str):
            body = body.encode()
        credential = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        self.request(method, target, body, {**credential, **(headers or {})})
        return Reply.read(self.getresponse(), method, target)

    def get(self, target, headers=None):
        return self.call("GET", target, headers=headers)

    def head(self, target, headers=None):
        return self.call("HEAD", target, headers=headers)

    def put(self, target, body=b"", headers=None):
        return self.call("PUT", target, body, headers)

    def post(self, target, body=b"", headers=None):
        return self.call("POST", target, body, headers)

    def patch(self, target, body, headers=None):
        return self.call("PATCH", target, body, headers)

    def delete(self, target, headers=None):
        return self.call("DELETE", target, headers=headers)

    def fetch(self, target):
        """The JSON of a GET that must succeed."""
        reply = self.get(target)
        assert reply.status == 200, reply
        return reply.json

    def memory(self):
        return self.fetch("/memory")

    def stats(self):
        return self.fetch("/stats")

    def configure(self, **settings):
        reply = self.patch("/admin/config", settings)
        assert reply.status == 200, reply
        return reply.json

    def fill(self, count, size, prefix="key:", ttl=None):
        """Stores `count` fillers of `size` bytes, under the prefix and a number."""
        step = max(1, min(1000, (256 << 10) // (size * 4 // 3 + 64)))
        for first in range(0, count, step):
            items = [{**filler_item(f"{prefix}{number}", size, number), "ttl": ttl}
                     for number in range(first, min(first + step, count))]
            reply = self.post("/batch/put", {"items": items})
            assert reply.status == 200, reply


class RawClient:
    """A socket for requests that no HTTP library would send."""

    def __init__(self, url, receive_buffer=None):
        self.socket = open_socket(url, receive_buffer)
        self.input = self.socket.makefile("rb")

    def send(self, data):
        self.socket.sendall(data)
        return self

    def send_head(self, method, target, *header_lines):
        lines = [f"{method} {target} HTTP/1.1", "Host: localhost", *header_lines, "", ""]
        return self.send("\r\n".join(lines).encode("latin-1"))

    def read_head(self):
        """The status and headers of the next response, which is not checked."""
        line = self.input.readline()
        assert line.startswith(b"HTTP/1."), f"no response, but {line!r}"
        return int(line.split()[1]), http.client.parse_headers(self.input)

    def read_reply(self, method, target):
        """The next response, which is to this request and has a Content-Length if it has a body."""
        status, headers = self.read_head()
        bodiless = method == "HEAD" or status in (204, 304)
        reply = Reply(status, headers,
                      b"" if bodiless else self.input.read(int(headers["Content-Length"])))
        contract.check(method, target, reply)
        return reply

    def read_to_end(self):
        """How many bytes came before the server closed or reset the connection."""
        count = 0
        try:
            while data := self.input.read1(1 << 20):
                count += len(data)
        except ConnectionResetError:
            pass
        return count

    def close(self):
        self.input.close()
        self.socket.close()
