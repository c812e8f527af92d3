"""A lock that expires after a set time, its lease, so that a holder that dies does not keep it."""
import secrets

from cache import Cache


class Lock:
    def __init__(self, cache: Cache, name: str, lease: str = "30s") -> None:
        self.cache = cache
        self.key = f"lock:{name}"
        self.lease = lease
        # Equal values have equal ETags, so each holder needs a value of its own.
        self.holder = secrets.token_hex().encode()
        self.etag = '"never held"'

    def acquire(self) -> bool:
        """False if someone else holds the lock."""
        return self._write({"If-None-Match": "*"})

    def extend(self) -> bool:
        """Restarts the lease. False if the lease had already run out."""
        return self._write({"If-Match": self.etag})

    def release(self) -> bool:
        """False if the lease had run out; whoever holds the lock now keeps it."""
        return self.cache.call("DELETE", "/keys/", self.key, headers={"If-Match": self.etag},
                               expect=[412]).ok

    def _write(self, condition: dict[str, str]) -> bool:
        written = self.cache.call("PUT", "/keys/", self.key, body=self.holder, ttl=self.lease,
                                  headers=condition, expect=[412])
        if written.ok:
            self.etag = written.headers["ETag"]
        return written.ok


if __name__ == "__main__":
    cache = Cache()
    first, second = Lock(cache, "report"), Lock(cache, "report")
    print("first acquires:", first.acquire())
    print("second acquires:", second.acquire())
    print("first releases:", first.release())
    print("second acquires:", second.acquire())
    second.release()
