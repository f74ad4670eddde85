#!/usr/bin/env python3
"""The depth that `explore` completes for each allocator, with its six default sizes."""
import argparse

from common import ALLOCFUZZ, output_of, print_table
from corpora import ALLOCATORS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", type=int, default=600, help="seconds for each allocator")
    parser.add_argument("--depth", type=int, default=8, help="at which to stop")
    options = parser.parse_args()
    rows = []
    for allocator in ALLOCATORS:
        table = output_of("timeout", "--preserve-status", options.time, ALLOCFUZZ, "explore", "--target", allocator,
                          "--depth", options.depth)
        *counts, seconds = table.splitlines()[-2].split()
        rows.append([allocator, *(f"{int(count):,}" for count in counts), seconds])
    print_table(["allocator", "depth", "sequences", "states", "runs", "seconds"], rows)


if __name__ == "__main__":
    main()
