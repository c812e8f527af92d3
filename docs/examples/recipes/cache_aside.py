"""A web service that caches database reads in larder, and keeps working while larder is down.

    python3 cache_aside.py 8000
    curl -i http://127.0.0.1:8000/prices/tea
    curl -X PUT -d 350 http://127.0.0.1:8000/prices/tea
"""
import json
import logging
import random
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

import requests

from cache import Cache

cache = Cache()
database = {"tea": 300, "flour": 120}


def read_price(product: str) -> tuple[bytes, str]:
    """The answer, and whether it was a hit or a miss."""
    key = f"price:{product}"
    try:
        cached = cache.call("GET", "/keys/", key, expect=[404])
        if cached.ok:
            return cached.content, "hit"
    except requests.RequestException as error:
        logging.warning("cannot read the cache: %s", error)

    answer = json.dumps({"product": product, "cents": database.get(product)}).encode()
    try:
        # A slightly random TTL keeps keys that were stored together from expiring together.
        cache.call("PUT", "/keys/", key, body=answer, ttl=random.randint(270, 330),
                   headers={"Content-Type": "application/json"})
    except requests.RequestException as error:
        logging.warning("cannot fill the cache: %s", error)
    return answer, "miss"


def write_price(product: str, cents: int) -> None:
    database[product] = cents
    try:
        cache.call("DELETE", "/keys/", f"price:{product}")
    except requests.RequestException as error:
        logging.warning("the old price may be served until it expires: %s", error)


class Prices(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        answer, outcome = read_price(self.path.removeprefix("/prices/"))
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("X-Cache", outcome)
        self.end_headers()
        self.wfile.write(answer)

    def do_PUT(self) -> None:
        cents = int(self.rfile.read(int(self.headers["Content-Length"])))
        write_price(self.path.removeprefix("/prices/"), cents)
        self.send_response(204)
        self.end_headers()


if __name__ == "__main__":
    with HTTPServer(("127.0.0.1", int(sys.argv[1])), Prices) as service:
        print(f"http://127.0.0.1:{service.server_port}", flush=True)
        service.serve_forever()
