"""The client that all recipes use: it holds larder's address, the token and open connections."""
import json
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any
from urllib.parse import quote

import requests


class CommandError(Exception):
    """Its text is Redis's, and starts with a word such as WRONGTYPE."""


def result_of(answer: Mapping[str, Any]) -> Any:
    if "error" in answer:
        raise CommandError(answer["error"])
    return answer["result"]


class Cache:
    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self.url = url or os.environ.get("CACHE_URL") or "http://127.0.0.1:7380"
        self.session = requests.Session()
        self.session.trust_env = False  # ignore http_proxy, and connect to the cache directly
        if token := token or os.environ.get("CACHE_TOKEN"):
            self.session.headers["Authorization"] = f"Bearer {token}"

    def call(self, method: str, route: str, key: str = "", *, body: bytes = b"",
             headers: Mapping[str, str] | None = None, expect: Collection[int] = (),
             **parameters: str | float) -> requests.Response:
        """Raises requests.RequestException, except for the error statuses in `expect`."""
        response = self.session.request(method, self.url + route + quote(key, safe=""), data=body,
                                        params=parameters, headers=headers, timeout=(1, 10))
        if response.status_code not in expect:
            response.raise_for_status()
        return response

    def command(self, *words: str | float) -> Any:
        """Runs one of Redis's commands, such as command("HGET", "user:1", "name")."""
        return result_of(self._send("/redis", words))

    def transaction(self, *commands: Sequence[str | float]) -> list[Any]:
        """Runs several, with nothing in between."""
        answers = self._send("/redis/multi-exec", commands)
        return [result_of(answer) for answer in answers]

    def _send(self, route: str, body: object) -> Any:
        response = self.call("POST", route, body=json.dumps(body).encode(), expect=[400])
        if not response.ok:
            raise CommandError(response.json()["error"])
        return response.json()
