"""Polling with a deadline, which tests use instead of sleeping."""
import time


def wait_until(condition, seconds=20, what=None):
    """Returns the first true result of `condition`, or fails."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"after {seconds} s, still not: {what or condition}"
        time.sleep(0.01)
    return result
