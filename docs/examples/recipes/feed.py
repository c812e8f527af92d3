"""A feed in a stream, followed over Server-Sent Events. A reader that comes back misses nothing."""
import json
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import requests

from cache import Cache

RETRY_SECONDS = 0.5


def post(cache: Cache, feed: str, text: str, kept: int = 1000) -> None:
    cache.command("XADD", f"feed:{feed}", "MAXLEN", "~", kept, "*", "text", text)


class Reader:
    def __init__(self, cache: Cache, feed: str, last_id: str = "") -> None:
        self.cache = cache
        self.url = f"{cache.url}/streams/{quote(f'feed:{feed}', safe='')}"
        self.last_id = last_id  # save it, to go on after a restart of the reader

    def events(self) -> Iterator[tuple[str, Any]]:
        """Each event's type and data, for ever. It reconnects as a browser's EventSource does."""
        while True:
            try:
                yield from self._read_connection()
            except requests.RequestException as error:
                if error.response is not None and error.response.status_code < 500:
                    raise
            time.sleep(RETRY_SECONDS)

    def _read_connection(self) -> Iterator[tuple[str, Any]]:
        headers = {"Last-Event-ID": self.last_id} if self.last_id else {}
        # larder sends a heartbeat every ten seconds, so a longer silence is a lost connection.
        with self.cache.session.get(self.url, headers=headers, stream=True,
                                    timeout=(1, 30)) as response:
            response.raise_for_status()
            fields = {}
            for line in response.iter_lines(chunk_size=None):
                if line:
                    name, _, value = line.decode().partition(": ")
                    fields[name] = value
                    continue
                self.last_id = fields.get("id", self.last_id)
                if "data" in fields:
                    yield fields["event"], json.loads(fields["data"])
                fields = {}


if __name__ == "__main__":
    cache = Cache()
    reader = Reader(cache, "demo")
    post(cache, "demo", "first")
    print("read:", next(reader.events())[1]["fields"])
    post(cache, "demo", "posted while the reader was away")
    print("read after reconnecting:", next(reader.events())[1]["fields"])
    cache.command("DEL", "feed:demo")
