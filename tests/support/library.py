"""Which libmicrohttpd the server runs on, and how 1.0 answers bad HTTP before larder sees it."""
import ctypes
import http.client

from support import contract
from support.client import Reply

_library = ctypes.CDLL("libmicrohttpd.so.12")
_library.MHD_get_version.restype = ctypes.c_char_p
VERSION = tuple(map(int, _library.MHD_get_version().split(b".")[:3]))

REFUSES_BY_ITSELF = VERSION >= (1, 0, 0)
# It takes the line break after an extension for data, and then finds the chunk too long.
REFUSES_CHUNK_EXTENSIONS = (1, 0, 0) <= VERSION <= (1, 0, 1)


def status_or_none(raw):
    """The status and headers of the next response, or None twice if the server just closes."""
    try:
        line = raw.input.readline()
    except ConnectionResetError:
        line = b""
    return (int(line.split()[1]), http.client.parse_headers(raw.input)) if line else (None, None)


def expect_bad_framing(raw, method, target):
    """Our refusal, or the library's where that comes first. Nothing may follow it."""
    status, headers = status_or_none(raw)
    body = raw.input.read(int(headers["Content-Length"])) if status else b""
    if REFUSES_BY_ITSELF and not body.startswith(b"{"):
        assert status in (400, 413, None)
    else:
        reply = Reply(status, headers, body)
        contract.check(method, target, reply)
        assert reply.problem == (400, "bad_framing")
        assert reply.headers["Connection"] == "close"
    assert raw.read_to_end() == 0
