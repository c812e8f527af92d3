"""A name server on loopback that knows only what a test tells it."""
import socket
import socketserver
import struct
import threading
from collections import Counter
from contextlib import contextmanager

FAMILIES = {1: socket.AF_INET, 28: socket.AF_INET6}  # by the type of the record: A and AAAA
NO_ERROR, SERVER_FAILURE, NO_SUCH_NAME, REFUSED = 0, 2, 3, 5
SILENCE = "silence"
HEADER = struct.Struct("!6H")


class NameServer(socketserver.UDPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.port = self.server_address[1]
        self.addresses = {}  # a list for each name
        self.fault = None  # a response code for every question, or SILENCE
        self.asked = Counter()

    def finish_request(self, request, peer):
        query, connection = request
        labels, end = [], HEADER.size
        while length := query[end]:
            labels.append(query[end + 1:end + 1 + length].decode())
            end += 1 + length
        name, kind = ".".join(labels), int.from_bytes(query[end + 1:end + 3], "big")
        self.asked[name] += 1
        if self.fault == SILENCE:
            return
        code = self.fault or (NO_ERROR if name in self.addresses else NO_SUCH_NAME)
        records = self.records(name, kind) if code == NO_ERROR else []
        head = HEADER.pack(HEADER.unpack_from(query)[0], 0x8180 | code, 1, len(records), 0, 0)
        connection.sendto(head + query[HEADER.size:end + 5] + b"".join(records), peer)

    def records(self, name, kind):
        family = FAMILIES.get(kind)
        packed = [socket.inet_pton(family, address) for address in self.addresses[name]
                  if family == (socket.AF_INET6 if ":" in address else socket.AF_INET)]
        # Each points back at the name in the question, and may be kept for a second.
        return [struct.pack("!HHHIH", 0xC000 | HEADER.size, kind, 1, 1, len(data)) + data
                for data in packed]


@contextmanager
def name_server():
    with NameServer() as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
