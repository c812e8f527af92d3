"""larder-replay, which needs no server."""
import subprocess

import pytest

from support.server import BINARY


def replay(trace, *options):
    return subprocess.run([f"{BINARY}-replay", *options, "-"], input=trace, capture_output=True,
                          timeout=60)


def hit_ratios(result):
    assert result.returncode == 0, result.stderr
    rows = [line.split() for line in result.stdout.decode().splitlines()]
    return {row[0]: float(row[1]) for row in rows if len(row) == 4 and "-" in row[0]}


def test_a_loop_defeats_lru_and_not_the_adaptive_policy():
    trace = "".join(f"page:{number % 1500}\n" for number in range(30000)).encode()
    ratios = hit_ratios(replay(trace, "--keys", "1000"))
    assert ratios["exact-lru"] == 0
    assert ratios["allkeys-lru"] < 0.05
    assert ratios["allkeys-adaptive"] > 0.3


@pytest.mark.parametrize("trace", [b"a\nb\na\nb\n", b"\xef\xbb\xbfa\r\n\r\nb \r\n a\r\nb"])
def test_a_trace_may_be_saved_by_any_editor(trace):
    assert set(hit_ratios(replay(trace)).values()) == {0.5}


def test_sizes_are_honoured():
    trace = b"a 600kb\nb 600kb\na 600kb\nb 600kb\n"
    assert set(hit_ratios(replay(trace, "--maxmemory", "1mb")).values()) == {0}
    assert set(hit_ratios(replay(trace, "--maxmemory", "2mb")).values()) == {0.5}


@pytest.mark.parametrize("trace, options, message", [
    (b"a\nb c\n", [], "-:2: a line is a key"),
    (b"", [], "no keys"),
    ("a\n".encode("utf-16"), [], "UTF-16"),
    (b"\xfd7zXZ\0\0", [], "compressed"),
    (b"a\n", ["--samples", "65"], "--samples must be from 1 to 64"),
])
def test_bad_input_is_named(trace, options, message):
    result = replay(trace, *options)
    assert result.returncode != 0
    assert message in result.stderr.decode()
