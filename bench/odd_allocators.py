#!/usr/bin/env python3
"""Fuzzes each odd and legal allocator of tests/gallery in each way. Exits with 1 if any verdict is wrong."""
import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import campaign, print_table
from gallery import DEVIATIONS, WAYS, flags_for


def row_for(name: str, way: str, options: argparse.Namespace) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        result = campaign(*flags_for(name, way, Path(folder)), "--time", options.time, "--seed", options.seed)
    seen = {deviation["kind"] for deviation in result["deviations"]}
    wrong = [each["kind"] for each in result["findings"] + result["harness_faults"]] + sorted(seen - DEVIATIONS[name])
    wrong += [result["doubt"]] if result["doubt"] else []
    return [name, way, f"{result['ops'] - result['repeated_ops']:,}", result["unconfirmed"],
            result["left_out"].get("abandoned", {"count": 0})["count"],
            " ".join(sorted(DEVIATIONS[name] - seen)), " ".join(wrong)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DEVIATIONS))
    parser.add_argument("--time", type=float, default=60, help="seconds for each campaign")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2, help="campaigns side by side")
    options = parser.parse_args()
    with ThreadPoolExecutor(options.jobs) as pool:
        runs = [pool.submit(row_for, name, way, options) for name in options.names for way in WAYS]
        rows = [run.result() for run in runs]
    print_table(["allocator", "as", "new calls", "unconfirmed", "abandoned", "deviations not seen", "wrong"], rows)
    sys.exit(any(row[-1] for row in rows))


if __name__ == "__main__":
    main()
