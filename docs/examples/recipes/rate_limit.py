"""A rate limiter with a fixed window, which opens at a caller's first request."""
from cache import Cache


def seconds_to_wait(cache: Cache, caller: str, limit: int, window: str) -> int:
    """Counts a request. Returns 0 if it is allowed, or else the seconds for Retry-After."""
    key = f"rate:{caller}"
    if cache.call("POST", "/incr/", key, ttl=window).json()["value"] <= limit:
        return 0
    counter = cache.call("HEAD", "/keys/", key, expect=[404])
    return int(counter.headers.get("TTL", 1))  # the window may have closed just now


if __name__ == "__main__":
    cache = Cache()
    for attempt in range(1, 5):
        wait = seconds_to_wait(cache, "demo", limit=3, window="1m")
        print(f"request {attempt}:", f"retry after {wait} s" if wait else "allowed")
