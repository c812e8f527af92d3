"""Measures larder beside its peers, and prints the figures as Markdown.

A missed target is a result. The exit status is 1 only if a workload could not be measured."""
import argparse
import inspect
import os
import resource
import signal
import sys
import time
from pathlib import Path

import compressing
import containment
import corpus
import data_types
import hit_ratios
import machine
import memory
import pauses
import persistence
import servers
import speed
from report import TABLE_HEAD, Row, Scale, Workload

WORKLOADS: dict[str, Workload] = {workload.__name__.replace("_", "-"): workload for workload in (
    speed.get, speed.million, speed.evicting, speed.batch, speed.large, speed.idle, speed.startup,
    memory.density, memory.growth, memory.lingering, memory.shifting, memory.release,
    memory.payload,
    compressing.documents, compressing.reshaping, compressing.zipf, compressing.compression_cpu,
    data_types.elements, data_types.commands, data_types.patches, data_types.collection_pauses,
    containment.stalled, containment.container, containment.container_documents,
    pauses.slices, pauses.latency, pauses.compression_pauses,
    persistence.snapshot,
    hit_ratios.hits,
)}
WITH_DOCUMENTS = {"documents", "reshaping", "zipf", "compression-cpu", "container-documents",
                  "compression-pauses"}


def method(name: str) -> str:
    return inspect.getdoc(WORKLOADS[name]) or ""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="make bench ARGS=", description=__doc__, formatter_class=argparse.RawTextHelpFormatter,
        epilog="\n\n".join(f"{name}:\n{method(name)}" for name in WORKLOADS))
    parser.add_argument("workloads", nargs="*", help="those to run; by default all")
    parser.add_argument("--quick", action="store_true", help="a smoke test at a tenth of the size")
    parser.add_argument("--traces", type=Path, metavar="FOLDER", help="the traces for `hits`")
    parser.add_argument("--documents", type=Path, metavar="FOLDER",
                        help="JSON documents, one on each line and one set in each file that ends\n"
                        f"in {' or '.join(corpus.SUFFIXES)};\n"
                        f"by default those of Debian's {corpus.PACKAGE}")
    arguments = parser.parse_intermixed_args()
    for name in arguments.workloads:
        if name not in WORKLOADS:
            parser.error(f"no workload is named {name}; there are {', '.join(WORKLOADS)}")
    if not arguments.workloads:
        arguments.workloads = [name for name in WORKLOADS if name != "hits" or arguments.traces]
    arguments.uses_documents = not WITH_DOCUMENTS.isdisjoint(arguments.workloads)
    if arguments.documents or arguments.uses_documents:
        try:
            corpus.load(arguments.documents)
        except machine.BenchError as error:
            parser.error(str(error))
    return arguments


def prepare_process() -> None:
    os.sched_setaffinity(0, {machine.LOAD_CORE})
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # Unwinding is what stops the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))


def measure(name: str, scale: Scale, rows: list[tuple[str, Row]]) -> bool:
    """Prints the workload's section, adds its rows, and returns whether it ran to its end."""
    print(f"\n## {name}\n\n{method(name)}\n\n{TABLE_HEAD}", flush=True)
    started = time.monotonic()
    try:
        for row in WORKLOADS[name](scale):
            rows.append((name, row))
            print(row.markdown(), flush=True)
    except (machine.BenchError, OSError) as error:
        print(f"\n**Not measured to the end:** {error}")
        return False
    print(f"\nMeasured in {time.monotonic() - started:.0f} s.")
    return True


def summarise(rows: list[tuple[str, Row]], broken: list[str]) -> None:
    missed = [f"- Missed in {name}: {row.title}" for name, row in rows if not row.met]
    targets = sum(row.target is not None for _, row in rows)
    print(f"\n## Summary\n\n{targets - len(missed)} of {targets} targets are met.\n")
    for line in missed + [f"- Not measured to the end: {name}" for name in broken]:
        print(line)


def main() -> int:
    arguments = parse_arguments()
    scale = Scale(arguments.quick, arguments.traces, arguments.documents)
    prepare_process()
    print(f"# Benchmarks\n\n{machine.describe()}\n\n{servers.versions()}\n")
    print("**A smoke test at a tenth of the size: its figures say nothing about the targets.**"
          if scale.quick else
          f"Speeds are medians of {scale.turns} rounds, which the servers take in turns. CPU is "
          "the server's user and system time.")
    if arguments.uses_documents:
        print(f"\n{corpus.load(scale.documents).describe()}")
    rows: list[tuple[str, Row]] = []
    broken = [name for name in arguments.workloads if not measure(name, scale, rows)]
    summarise(rows, broken)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
