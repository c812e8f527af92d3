"""/memory/curve."""
import random

from support.client import filler


def test_it_says_when_it_has_seen_too_little(client):
    curve = client.fetch("/memory/curve")
    assert (curve["ready"], curve["points"]) == (False, [])
    assert "Too little" in curve["message"]


def test_it_predicts_what_other_budgets_would_give(start):
    """Keys that take twice the budget, read at random: LRU hits in proportion to its size."""
    client = start(maxmemory="2mb").client()
    client.put("/keys/key:0", filler(1000))
    count = (4 << 20) // client.fetch("/meta/key:0")["memory_usage"]
    client.fill(count, 1000)
    chance = random.Random(1)
    for _ in range(40):
        keys = [f"key:{chance.randrange(count)}" for _ in range(200)]
        assert client.post("/batch/get", {"keys": keys}).status == 200
    curve = client.fetch("/memory/curve")
    ratios = {point["maxmemory"] / (2 << 20): point["hit_ratio"] for point in curve["points"]}
    assert (min(ratios), max(ratios)) == (0.25, 4)
    for share, ratio in ratios.items():
        assert abs(ratio - min(share / 2, 1)) < 0.03, share
