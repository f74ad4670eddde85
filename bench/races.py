#!/usr/bin/env python3
"""How soon each race of tests/specimens is found, how short it gets, and whether it fails every time."""
import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ALLOCFUZZ, ROOT, campaign, print_table

sys.path.insert(0, str(ROOT / "tests"))  # or specimens.py would hide the package of the same name
from specimens.races import FLAGS, RACES, Race  # noqa: E402


def failures(times: int, folder: Path, *words: object) -> int:
    """Of a command that is held to one core."""
    command = ["taskset", "-c", str(min(os.sched_getaffinity(0))), *map(str, words)]
    return sum(subprocess.run(command, cwd=folder, capture_output=True).returncode not in (0, 2) for _ in range(times))


def row_of(race: Race, folder: Path, options: argparse.Namespace) -> list[object]:
    target = ["--target", race.write(folder / "stacks.c"), *FLAGS]
    out = folder / "out"
    findings = campaign(*target, "--seed", options.seed, "--time", options.time, "--max-findings", 1,
                        out=out)["findings"]
    if not findings:
        return [race.name, "missed", *["-"] * 5]
    trace, source = out / findings[0]["trace"], out / findings[0]["reproducer"]
    subprocess.run(re.findall(r"^//   (.* -o repro)$", source.read_text(), re.M)[0], shell=True, cwd=source.parent,
                   check=True)
    lines = [line for line in trace.read_text().splitlines() if not line.startswith("//")]
    switches = sum("pause_at" in line or "resume_to" in line for line in lines)
    # One command for all replays, so that the source is compiled once. Each has a process of its own.
    replayed = subprocess.run(["taskset", "-c", str(min(os.sched_getaffinity(0))), str(ALLOCFUZZ), "replay",
                               *map(str, target), "--attempts", "1", "--call-limit", "0.3",
                               *[str(trace)] * options.replays], capture_output=True, text=True).stdout
    return [race.name, findings[0]["kind"], f"{findings[0]['found_after']:.1f}", len(lines), switches,
            replayed.count("  trace:  "), failures(options.replays, source.parent, "./repro")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the races whose names begin so")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time", type=int, default=20, help="seconds for each race")
    parser.add_argument("--replays", type=int, default=100)
    options = parser.parse_args()
    print_table(["race", "kind", "found after s", "lines", "switches", "replays that fail",
                 "reproducers that fail"], [])
    for race in RACES:
        if race.name.startswith(tuple(options.names) or ""):
            with tempfile.TemporaryDirectory() as folder:
                print("| " + " | ".join(map(str, row_of(race, Path(folder), options))) + " |", flush=True)


if __name__ == "__main__":
    main()
