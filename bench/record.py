#!/usr/bin/env python3
"""The run time of programs under `allocfuzz record`, over their time alone."""
import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from common import ALLOCFUZZ, ROOT, output_of, print_table
from workloads import environment, prepare

PROGRAMS = ["python3", "sqlite3", "perl", "git", "gcc"]
LOOPS = {"loop, 1 thread": 1, "loop, 2 threads": 2}


def seconds_of(argv: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(argv, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                   check=True)
    return time.perf_counter() - start


def command_of(name: str, folder: Path, scale: int) -> list[str]:
    if name in PROGRAMS:
        return prepare(name, folder, scale)
    output_of("cc", "-O2", "-pthread", ROOT / "tests/programs/churn.c", "-o", folder / "churn")
    return [str(folder / "churn"), str(LOOPS[name]), str(1_000_000 * scale // LOOPS[name])]


def measure(name: str, scale: int, rounds: int) -> list[str]:
    """Ratios are taken within a round, so that a slow spell of the machine falls on both sides."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        argv = command_of(name, folder, scale)
        alone, ratios = [], []
        for _ in range(rounds):
            for old in folder.glob("out.rec*"):
                old.unlink()
            alone.append(seconds_of(argv))
            recorded = seconds_of([str(ALLOCFUZZ), "record", "-o", f"{folder}/out.rec", "--", *argv])
            ratios.append(recorded / alone[-1])
        size = sum(path.stat().st_size for path in folder.glob("out.rec*"))
    return [name, f"{median(alone):.2f} s", f"{median(ratios):.2f}", f"{size / 2 ** 20:.1f} MiB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=10, help="size of each workload")
    parser.add_argument("--rounds", type=int, default=7, help="runs each way")
    parser.add_argument("--only", default="", help="a pattern for the workloads to run")
    options = parser.parse_args()
    if min(options.scale, options.rounds) < 1:
        parser.error("--scale and --rounds take 1 or more")
    print_table(["workload", "alone", "recorded / alone", "files"],
                [measure(name, options.scale, options.rounds)
                 for name in [*PROGRAMS, *LOOPS] if re.search(options.only, name)])


if __name__ == "__main__":
    main()
