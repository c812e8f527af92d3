"""A leaderboard in a sorted set, which keeps the players in order as their points change."""
from cache import Cache


def award(cache: Cache, board: str, player: str, points: int) -> int:
    """Returns the player's new total."""
    return int(cache.command("ZINCRBY", f"board:{board}", points, player))


def leaders(cache: Cache, board: str, count: int) -> list[tuple[str, int]]:
    """The first `count` players, with their points. `count` must be at least 1."""
    flat = cache.command("ZRANGE", f"board:{board}", 0, count - 1, "REV", "WITHSCORES")
    return list(zip(flat[::2], map(int, flat[1::2])))


def place_of(cache: Cache, board: str, player: str) -> int | None:
    """From 1. None for someone who has not played."""
    rank = cache.command("ZREVRANK", f"board:{board}", player)
    return None if rank is None else int(rank) + 1


if __name__ == "__main__":
    cache = Cache()
    for player, points in [("ada", 30), ("bob", 50), ("cy", 10), ("ada", 40)]:
        award(cache, "demo", player, points)
    print("leaders:", leaders(cache, "demo", 2))
    print("place of cy:", place_of(cache, "demo", "cy"))
    cache.command("DEL", "board:demo")
