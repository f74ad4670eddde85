#!/usr/bin/env python3
"""The lines and branches of each allocator that the checked-in corpus reaches."""
import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

from common import ALLOCFUZZ, output_of, print_table
from corpora import ALLOCATORS, corpora_of


def report_on(allocator: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        reports = [output_of(ALLOCFUZZ, "coverage", "--format", "json", "--profile", f"{folder}/sum", *flags, corpus)
                   for corpus, flags in corpora_of(allocator)]
    report: dict[str, Any] = json.loads(reports[-1])["data"][0]
    return report


def print_what_is_left(file: dict[str, Any]) -> None:
    """A function in a header is listed once for each file that uses it."""
    taken: dict[tuple[int, int, int], list[int]] = {}
    for line, column, _, end, *counts in file["branches"]:
        sums = taken.setdefault((line, column, end), [0, 0])
        sums[:] = [sums[0] + counts[0], sums[1] + counts[1]]
    source = Path(file["filename"]).read_text().splitlines()
    for (line, column, end), (true, false) in sorted(taken.items()):
        if not (true and false):
            text = source[line - 1][column - 1:end - 1 if end > column else None]
            never = "run" if not true and not false else "false" if true else "true"
            print(f"{Path(file['filename']).name}:{line}: never {never}: {text}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--left", action="store_true", help="also list each condition that goes only one way")
    lists = parser.parse_args().left
    rows = []
    for allocator in ALLOCATORS:
        report = report_on(allocator)
        for file in report["files"] if lists else []:
            print_what_is_left(file)
        rows.append([allocator, len({trace for corpus, _ in corpora_of(allocator) for trace in corpus.iterdir()}),
                     *("{covered} of {count}, {percent:.1f} %".format(**report["totals"][what])
                       for what in ["lines", "branches"])])
    print_table(["allocator", "traces", "lines", "branches"], rows)


if __name__ == "__main__":
    main()
