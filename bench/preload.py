#!/usr/bin/env python3
"""Processor time and peak memory of real programs under each preloaded allocator, over glibc's."""
import argparse
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from common import BUILD, print_table
from workloads import WORKLOADS, environment, prepare

LIBRARIES = {name: BUILD / f"liballocfuzz-{name}.so" for name in ["ptmalloc", "dlmalloc"]}
# glibc runs twice: how far its second column is from 1 shows the noise.
PRELOADS = {"glibc": "", **{name: str(path) for name, path in LIBRARIES.items()}, "glibc again": ""}


class Cost(NamedTuple):
    seconds: float
    peak_kib: int


def seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(argv: list[str], preload: str, folder: Path) -> Cost:
    """GNU time takes the peak, because a child of ours would begin with our own."""
    report = folder / "peak"
    before = seconds_of_children()
    subprocess.run(["time", "--format=%M", f"--output={report}", "env", f"LD_PRELOAD={preload}", *argv],
                   env=environment(), stdout=subprocess.DEVNULL, check=True)
    return Cost(seconds_of_children() - before, int(report.read_text()))


def compare(workload: str, scale: int, rounds: int) -> list[str]:
    """Ratios are taken within a round, so that a slow spell of the machine falls on both sides."""
    names = list(PRELOADS)
    costs: dict[str, list[Cost]] = {name: [] for name in names}
    with tempfile.TemporaryDirectory() as folder:
        argv = prepare(workload, Path(folder), scale)
        for number in range(rounds):
            first = number % len(names)
            for name in names[first:] + names[:first]:
                costs[name].append(measure(argv, PRELOADS[name], Path(folder)))
    glibc = costs.pop("glibc")
    row = [workload, f"{median(cost.seconds for cost in glibc):.2f} s, "
                     f"{median(cost.peak_kib for cost in glibc) / 1024:.0f} MiB"]
    for runs in costs.values():
        time = median(ours.seconds / theirs.seconds for ours, theirs in zip(runs, glibc))
        peak = median(ours.peak_kib / theirs.peak_kib for ours, theirs in zip(runs, glibc))
        row.append(f"{time:.2f}, {peak:.2f}")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20, help="size of each workload")
    parser.add_argument("--rounds", type=int, default=9, help="runs under each allocator")
    parser.add_argument("--only", choices=WORKLOADS, action="append", help="a workload to run")
    options = parser.parse_args()
    if min(options.scale, options.rounds) < 1:
        parser.error("--scale and --rounds take 1 or more")
    if not shutil.which("time"):
        parser.error("GNU time is missing: install the package time")
    for path in LIBRARIES.values():
        if not path.exists():  # the loader would only warn, and glibc would be measured
            parser.error(f"{path} is not built")
    print_table(["workload", "glibc", *(f"{name}: time, peak" for name in list(PRELOADS)[1:])],
                [compare(name, options.scale, options.rounds) for name in options.only or WORKLOADS])


if __name__ == "__main__":
    main()
