#!/usr/bin/env python3
"""Replay of recorded programs under the contract alone, over a replay that only makes the calls."""
import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from common import ALLOCFUZZ, output_of, print_table
from workloads import environment, prepare

PROGRAMS = ["python3", "sqlite3", "perl", "git"]


def seconds_of(recording: Path, judges: str) -> float:
    start = time.perf_counter()
    output_of(ALLOCFUZZ, "replay", "--no-sanitizers", "--judges", judges, recording)
    return time.perf_counter() - start


def measure(name: str, scale: int, rounds: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "calls.rec")
        subprocess.run([str(ALLOCFUZZ), "record", "-o", str(recording), "--", *prepare(name, Path(folder), scale)],
                       env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        calls = int(output_of(ALLOCFUZZ, "replay", "--no-sanitizers", "--judges", "none", recording).split()[-2])
        times = [(seconds_of(recording, "none"), seconds_of(recording, "contract")) for _ in range(rounds)]
    return [name, f"{calls:,}", f"{median(bare for bare, _ in times):.2f}",
            f"{median(judged / bare for bare, judged in times):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=10, help="size of each workload")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print_table(["program", "calls", "no judge, s", "contract / no judge"],
                [measure(name, options.scale, options.rounds) for name in PROGRAMS])


if __name__ == "__main__":
    main()
