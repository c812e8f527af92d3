"""Sessions that end after half an hour without a request."""
import json
import secrets

from cache import Cache

IDLE = "30m"


def begin(cache: Cache, data: object) -> str:
    """Returns the id, for a cookie."""
    session_id = secrets.token_urlsafe()
    cache.call("PUT", "/keys/", f"session:{session_id}", body=json.dumps(data).encode(), ttl=IDLE)
    return session_id


def load(cache: Cache, session_id: str) -> object:
    """Reads the session and restarts its TTL in one request. None if the session has ended."""
    found = cache.call("GET", "/keys/", f"session:{session_id}", ttl=IDLE, expect=[404])
    return found.json() if found.ok else None


def save(cache: Cache, session_id: str, data: object) -> bool:
    """False if the session has ended: a slow request must not undo a logout."""
    return cache.call("PUT", "/keys/", f"session:{session_id}", body=json.dumps(data).encode(),
                      ttl=IDLE, headers={"If-Match": "*"}, expect=[412]).ok


def end(cache: Cache, session_id: str) -> None:
    cache.call("DELETE", "/keys/", f"session:{session_id}")


if __name__ == "__main__":
    cache = Cache()
    visitor = begin(cache, {"basket": []})
    save(cache, visitor, {"basket": ["tea"]})
    print("signed in:", load(cache, visitor))
    end(cache, visitor)
    print("signed out:", load(cache, visitor))
