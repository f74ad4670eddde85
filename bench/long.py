#!/usr/bin/env python3
"""How replay's time and memory grow with a trace's length and its live blocks."""
import argparse
import os
import random
import subprocess
import tempfile
from pathlib import Path

from common import ALLOCFUZZ, print_table


def write_churn(path: Path, calls: int, most_live: int) -> None:
    chooser = random.Random(1)
    live: list[int] = []
    with path.open("w") as file:
        for number in range(calls):
            if len(live) < most_live and (not live or chooser.random() < 0.75):
                live.append(number)
                file.write(f"p{number} = malloc({chooser.randrange(chooser.choice([128, 128, 600]))})\n")
            else:
                index = chooser.randrange(len(live))
                live[index], live[-1] = live[-1], live[index]
                file.write(f"free(p{live.pop()})\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=10_000_000, help="of the longest trace")
    longest = parser.parse_args().calls
    rows: list[list[object]] = []
    first = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for calls, live in [(longest // 10, longest // 100), (longest, longest // 10), (longest, longest // 100)]:
            path = Path(folder, "long.trace")
            write_churn(path, calls, live)
            process = subprocess.Popen([ALLOCFUZZ, "replay", path], stdout=subprocess.DEVNULL,
                                       stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit("the replay failed")
            seconds = usage.ru_utime + usage.ru_stime
            first = first or seconds
            rows.append([f"{calls:,}", f"{live:,}", f"{seconds:.1f}", f"{seconds / first:.1f}",
                         usage.ru_maxrss // 1024])
    print_table(["calls", "live blocks", "processor s", "ratio", "peak MiB"], rows)


if __name__ == "__main__":
    main()
