"""Deletes every cached key about one user, by prefix."""
from cache import Cache


def prefix_of(user: int) -> str:
    # Without the last colon, the prefix of user 4 would also match user 42.
    return f"user:{user}:"


def remember(cache: Cache, user: int, name: str, value: bytes) -> None:
    cache.call("PUT", "/keys/", prefix_of(user) + name, body=value, ttl="1h")


def forget(cache: Cache, user: int) -> int:
    """Returns the number of keys deleted."""
    return int(cache.call("DELETE", "/keys", prefix=prefix_of(user)).json()["deleted"])


if __name__ == "__main__":
    cache = Cache()
    for user in [4, 42]:
        for name in ["profile", "orders"]:
            remember(cache, user, name, b"...")
    print("deleted:", forget(cache, 4))
