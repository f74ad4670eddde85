#!/usr/bin/env python3
"""How soon each defect of tests/specimens is found in a black box, and whether its reproducer is right."""
import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import ALLOCFUZZ, ROOT, output_of, print_table

sys.path.insert(0, str(ROOT / "tests"))  # or this file would hide the package of the same name
from specimens import defects, interfaces  # noqa: E402
from specimens.defects import Defect, build_sound  # noqa: E402

REPRODUCER_LIMIT = 30  # seconds


def fuzz(library: Path, *flags: object) -> dict[str, Any]:
    """The summary of a campaign whose results go beside the library, with its wall time."""
    out = library.with_suffix("")
    words = [ALLOCFUZZ, "fuzz", "--target", library, "--out", out, *flags]
    start = time.monotonic()
    result = subprocess.run([str(word) for word in words], capture_output=True, text=True, errors="replace")
    if result.returncode not in (0, 1):
        raise SystemExit(result.stderr)
    summary: dict[str, Any] = json.loads((out / "summary.json").read_text())
    return summary | {"wall": f"{time.monotonic() - start:.1f}"}


def outcome(program: Path, library: Path) -> str:
    variable = "ALLOCATOR" if "ALLOCATOR=" in program.with_suffix(".c").read_text() else "LD_PRELOAD"
    try:
        result = subprocess.run([program], env=os.environ | {variable: str(library)},
                                capture_output=True, timeout=REPRODUCER_LIMIT)
    except subprocess.TimeoutExpired:
        return "hangs"
    return "fails" if result.returncode else "passes"


def kinds(summary: dict[str, Any]) -> str:
    return " ".join(finding["kind"] for finding in summary["findings"]) or "-"


def defect_row(defect: Defect, folder: Path, flags: list[object]) -> list[object]:
    broken = defect.build(folder)
    summary = fuzz(broken, *flags, *defect.flags)
    row: list[object] = [defect.name, len(summary["findings"]), kinds(summary), summary["wall"]]
    if not summary["findings"]:
        return row + ["-"] * 4
    first = summary["findings"][0]
    row += [f"{first['found_after']:.2f}", first["lines"]]
    if not first["reproducer"]:
        return row + ["-"] * 2
    source = broken.with_suffix("") / first["reproducer"]
    program = source.with_suffix("")
    output_of("cc", "-O2", "-pthread", source, "-o", program)
    return row + [outcome(program, broken), outcome(program, folder / f"{defect.specimen}.so")]


def measure(options: argparse.Namespace, folder: Path) -> None:
    specimens, planted = ((interfaces.SPECIMENS, interfaces.DEFECTS) if options.interfaces else
                          (defects.SPECIMENS, defects.DEFECTS))
    sound = [build_sound(specimen, folder) for specimen in specimens]
    flags: list[object] = ["--seed", options.seed] if options.seed else []
    if options.sound:
        print_table(["specimen", "findings", "unconfirmed", "traces", "calls", "wall s"], [])
        for library in sound:
            summary = fuzz(library, "--time", options.sound, *flags)
            print_row([library.stem, kinds(summary),
                       *(summary[key] for key in ("unconfirmed", "traces", "ops", "wall"))])
        return
    flags += ["--time", options.time, *([] if options.full else ["--max-findings", 1])]
    print_table(["defect", "findings", "kinds", "wall s", "found after s", "lines",
                 "reproducer on broken", "on sound"], [])
    for defect in planted:
        if defect.name.startswith(tuple(options.names) or ""):
            print_row(defect_row(defect, folder, flags))


def print_row(row: list[object]) -> None:
    print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the defects whose names begin so")
    parser.add_argument("--time", type=int, default=10, help="seconds for each defect")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--interfaces", action="store_true", help="the defects beyond malloc's family instead")
    parser.add_argument("--full", action="store_true", help="go on after a finding; one defect should give 1")
    parser.add_argument("--sound", type=int, metavar="SECONDS", help="fuzz the sound builds instead")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for libraries and findings")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True)
        measure(options, options.keep.resolve())
    else:
        with tempfile.TemporaryDirectory() as folder:
            measure(options, Path(folder))


if __name__ == "__main__":
    main()
