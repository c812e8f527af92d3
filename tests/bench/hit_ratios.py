"""How many reads each policy misses on recorded traffic."""
import lzma
import re
import statistics
import subprocess
from pathlib import Path

from machine import ROOT, BenchError
from report import Row, Rows, Scale, Target, ratio_at_most


def replay(trace: Path) -> tuple[dict[str, float], float]:
    """Returns the miss ratio of each policy, and the largest error of the curve in points."""
    text = lzma.decompress(trace.read_bytes()) if trace.suffix == ".xz" else trace.read_bytes()
    result = subprocess.run([ROOT / "build/larder-replay", "-"], input=text, capture_output=True)
    if result.returncode != 0:
        raise BenchError(f"{trace.name}: {result.stderr.decode(errors='replace').strip()}")
    output = result.stdout.decode()
    policies = re.findall(r"^([a-z]+-[a-z]+) +([\d.]+) ", output, re.MULTILINE)
    points = re.findall(r"^\d\S* +([\d.]+) +([\d.]+)$", output, re.MULTILINE)
    if not points:
        raise BenchError(f"{trace.name} is too short for a curve")
    return ({policy: 1 - float(hit_ratio) for policy, hit_ratio in policies},
            max(100 * abs(float(exact) - float(predicted)) for exact, predicted in points))


def hits(scale: Scale) -> Rows:
    """Each *.txt and *.txt.xz in the folder given with --traces goes through larder-replay from a
    cold start, with the memory that a tenth of its keys take, or 1,000 if that is more. The curve
    is compared with exact LRU from a quarter to four times that."""
    traces = sorted(path for pattern in ("*.txt", "*.txt.xz") for path in
                    (scale.traces.glob(pattern) if scale.traces else ())
                    if not path.name.upper().startswith(("LICENSE", "README")))
    if not traces:
        raise BenchError("--traces must name a folder with traces in it")
    ratios = []
    for trace in traces:
        name = trace.name.partition(".txt")[0]
        misses, curve_error = replay(trace)
        exact = ("exact LRU", 100 * misses["exact-lru"])
        for policy, target in (("allkeys-adaptive", ratio_at_most(1.05)),
                               ("allkeys-lru", ratio_at_most(1.03)), ("allkeys-lfu", None)):
            yield Row(f"{name}: misses under {policy}, %", 100 * misses[policy], exact, target)
        yield Row(f"{name}: error of the curve, points", curve_error, target=Target("≤", 3))
        ratios.append(misses["allkeys-adaptive"] / misses["exact-lru"])
    yield Row("allkeys-adaptive: mean ratio", statistics.mean(ratios), target=Target("≤", 0.955))
