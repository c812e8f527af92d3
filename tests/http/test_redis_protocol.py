"""The forms that a command can take under /redis, and those of its answer."""
import pytest

from support.commands import CommandError, Commands


@pytest.fixture
def redis(cache):
    return Commands(cache)


def test_the_three_forms_give_results_and_errors(redis):
    assert redis("PING") == b"PONG"
    assert redis("ECHO", b"\xff" * 100_000) == b"\xff" * 100_000
    first, second = redis.pipeline([["echo", 1.50], ["nothing"]])
    assert (first, second.code) == (b"1.5", "unknown_command")
    assert redis.transaction([["FLUSHALL"], ["DBSIZE"]]) == [b"OK", 0]
    with pytest.raises(CommandError, match="wrong number"):
        redis.transaction([["PING"], ["ECHO"]])
