"""Comparing with a Redis that is newer than 7.0, such as Debian 13's 8.0. The commands whose
meaning has changed since are left out, and wording that has changed is not compared."""
import re

from support.redis_server import Error

# These are read differently as a cursor, an index or a score.
CHANGED_NUMBERS = re.compile(r" 1|[(-]?(0x10|1e999)|-922337203685477580[78]")
CHANGED_IN_SCRIPTS = re.compile(r"BLOCK|BLPOP|2\^60")
SCANS = {"SCAN", "HSCAN", "SSCAN", "ZSCAN"}


def has_changed(command):
    name, *words = (str(word).upper() for word in command)
    if any(CHANGED_NUMBERS.fullmatch(word.lower()) for word in words):
        return True
    if name == "LSET":
        return len(words[1]) > 9
    if name.startswith("XREAD"):
        return "+" in words
    if name in SCANS:
        return not words[name != "SCAN"].isdigit()
    if name.startswith(("EVAL", "SCRIPT")):
        return name.startswith("EVALSHA") or any(map(CHANGED_IN_SCRIPTS.search, words))
    if name.startswith("Z"):
        has_negative_offset = "LIMIT" in words[:-1] and words[words.index("LIMIT") + 1][:1] == "-"
        return has_negative_offset or not {"", "("}.isdisjoint(words)
    # Arguments are checked before the key is, and more commands create a consumer.
    return (name in ("BITCOUNT", "BITPOS") and len(words) > 1) or name in ("XINFO", "XSETID") or (
        name == "XGROUP" and words[0].endswith("CONSUMER"))


def unworded(result):
    """Errors by their first word, and numbers by their value."""
    if isinstance(result, (list, tuple)):
        return [unworded(item) for item in result]
    if isinstance(result, Error):
        return Error(result.text.split()[0])
    is_decimal = isinstance(result, bytes) and re.fullmatch(
        rb"-?\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)", result)
    return float(result) if is_decimal else result
