"""Counts distinct visitors, in about 12 KiB a day however many there are."""
from datetime import date, timedelta

from cache import Cache

KEPT_SECONDS = 90 * 24 * 3600


def key_of(site: str, day: date) -> str:
    # The braces keep a site's days on one node, if there are several.
    return f"visitors:{{{site}}}:{day}"


def record(cache: Cache, site: str, day: date, *visitors: str) -> None:
    key = key_of(site, day)
    cache.transaction(["PFADD", key, *visitors], ["EXPIRE", key, KEPT_SECONDS, "NX"])


def count(cache: Cache, site: str, last_day: date, days: int = 1) -> int:
    """Someone who came on several of the days counts once."""
    keys = [key_of(site, last_day - timedelta(back)) for back in range(days)]
    return int(cache.command("PFCOUNT", *keys))


if __name__ == "__main__":
    cache = Cache()
    today = date.today()
    record(cache, "demo", today - timedelta(1), "ada", "bob")
    for visitor in ["bob", "cy", "bob"]:
        record(cache, "demo", today, visitor)
    print("today:", count(cache, "demo", today))
    print("last 7 days:", count(cache, "demo", today, days=7))
