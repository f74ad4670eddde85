#!/usr/bin/env python3
"""Time to the first finding on the planted defects, against two baselines with the same judges."""
import argparse
import os
import select
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median
from typing import Optional

from common import BUILD, print_table
from planted.defects import DEFECTS
from planted.plant import Defect, build_with

# The object that stands in for our entry points, and libFuzzer's flags.
OURS = ["-max_len=65536", "-len_control=0", "-entropic=0", "-use_cmp=0", "-use_memmem=0"]
DRIVERS: dict[str, tuple[Optional[str], list[str]]] = {
    "allocfuzz": (None, OURS), "uniform calls": ("uniform-calls", OURS), "byte mutations": ("plain-bytes", [])}
STARTED, FOUND = b"INITED", (b"ERROR: ", b"runtime error", b"ASSERTION FAILED")


def seconds_to_finding(program: Path, target: str, flags: list[str], limit: float) -> float:
    """From the end of start-up, on an empty corpus. A miss counts as the limit."""
    environment = os.environ | {"ALLOCFUZZ_TARGET": target, "ASAN_OPTIONS": "symbolize=0"}
    with subprocess.Popen([str(program), "libfuzzer", "-print_funcs=0", "-timeout=2", "-rss_limit_mb=0", *flags],
                          stderr=subprocess.PIPE, env=environment, cwd=program.parent) as process:
        assert process.stderr
        start, said = 0.0, b""
        while not any(sign in said for sign in FOUND):
            left = start + limit - time.monotonic() if start else 60
            if left <= 0 or not select.select([process.stderr], [], [], left)[0]:
                break
            news = os.read(process.stderr.fileno(), 1 << 16)
            if not news:
                break
            said = said[-20:] + news
            start = start or (time.monotonic() if STARTED in said else 0)
        process.kill()
        return max(min(time.monotonic() - start, limit) if start else 0, 0.001)


def measure(defect: Defect, seeds: int, limit: float) -> list[list[float]]:
    times = []
    for entry, flags in DRIVERS.values():
        with tempfile.TemporaryDirectory() as folder:
            stand_in = entry and next((BUILD / "bench").rglob(f"{entry}.dir/*.o"))
            program = build_with(defect, BUILD, Path(folder), entry=stand_in or None)
            times.append([seconds_to_finding(program, defect.target, [f"-seed={seed}", *flags], limit)
                          for seed in range(1, seeds + 1)])
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the defects whose names begin so")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limit", type=float, default=4, help="seconds for each run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    defects = [defect for defect in DEFECTS if defect.name.startswith(tuple(options.names) or "")]
    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(lambda defect: measure(defect, options.seeds, options.limit), defects))
    print_table(["defect, median s", *DRIVERS],
                [[defect.name, *(f"{median(times):.3f}" for times in result)]
                 for defect, result in zip(defects, results)])
    rows: list[list[object]] = []
    for index, name in enumerate(DRIVERS):
        runs = [seconds for result in results for seconds in result[index]]
        ratios = [median(result[index]) / median(result[0]) for result in results]
        rows.append([name, f"{sum(seconds < options.limit for seconds in runs)} of {len(runs)}", f"{median(runs):.3f}",
                     f"{median(ratios):.1f}", f"{geometric_mean(ratios):.1f}"])
    print()
    print_table(["driver", "found", "median s", "median ratio by defect", "geometric mean ratio"], rows)


if __name__ == "__main__":
    main()
