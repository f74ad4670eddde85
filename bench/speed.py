#!/usr/bin/env python3
"""New calls judged a second: against a hand-written harness, with bugs present, and by engine."""
import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Callable

from common import ALLOCFUZZ, ROOT, campaign, output_of, print_table

sys.path.insert(0, str(ROOT / "tests"))  # or specimens.py would hide the package
from specimens.five_bugs import SOUND, write_with_five_bugs  # noqa: E402

SOURCES = ["examples/my_malloc.c", "tests/specimens/slab.c", "tests/specimens/tags.c", "tests/specimens/pool.c"]
FAMILY = ["malloc", "calloc", "realloc", "free", "reallocarray", "memalign", "aligned_alloc", "posix_memalign",
          "valloc", "pvalloc", "malloc_usable_size", "malloc_trim"]

Runner = Callable[[int], float]  # from a seed to new calls a second


def ours(seconds: int, *flags: object, program: Path = ALLOCFUZZ) -> Runner:
    """Repeated calls are cheap and are walked less often, so only their time is counted."""
    def run(seed: int) -> float:
        summary = campaign(*flags, "--time", seconds, "--seed", seed, program=program)
        return float((summary["ops"] - summary["repeated_ops"]) / summary["seconds"])
    return run


def peer(seconds: int, source: Path, folder: str) -> Runner:
    flags = ["-O1", "-g", "-w", "-fno-builtin", "-fno-strict-aliasing", "-fsanitize=address,undefined,fuzzer"]
    output_of("clang", *flags, *(f"-D{name}=tested_{name}" for name in FAMILY), "-c", source, "-o", f"{folder}/a.o")
    output_of("clang", *flags, ROOT / "bench/peer.c", f"{folder}/a.o", "-o", f"{folder}/peer")

    def run(seed: int) -> float:
        words = [f"{folder}/peer", f"-seed={seed}", f"-max_total_time={seconds}", "-detect_leaks=0"]
        return int(subprocess.run(words, check=True, capture_output=True, cwd=folder).stdout) / seconds
    return run


def side_by_side(runners: list[Runner], seeds: int) -> list[list[object]]:
    """For each runner, its median rate and its ratio to the first, seed by seed."""
    rates = [[run(seed) for run in runners] for seed in range(1, seeds + 1)]
    return [[f"{median(row[i] for row in rates):,.0f}", ", ".join(f"{row[i] / row[0]:.2f}" for row in rates)]
            for i in range(len(runners))]


def compare_with_peer(sources: list[Path], seconds: int, seeds: int) -> None:
    rows = []
    for source in sources:
        with tempfile.TemporaryDirectory() as folder:
            theirs, mine = side_by_side([peer(seconds, source, folder), ours(seconds, "--target", source)], seeds)
        rows.append([source.name, theirs[0], *mine])
    print_table(["source", "the peer's calls/s", "new calls/s", "ratio by seed"], rows)


def compare_with_sound(seconds: int, seeds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sources = {"sound": SOUND, "with five bugs": write_with_five_bugs(Path(folder, SOUND.name))}
        rows = side_by_side([ours(seconds, "--target", source) for source in sources.values()], seeds)
    print_table([SOUND.name, "new calls/s", "ratio by seed"], [[name, *row] for name, row in zip(sources, rows)])


def compare_engines(other: Path | None, seconds: int, seeds: int) -> None:
    runners = {"libFuzzer": ours(seconds), "AFL++": ours(seconds, "--engine", "afl"),
               "libFuzzer, two jobs": ours(seconds, "--jobs", 2)}
    if other:
        runners["libFuzzer, the other build"] = ours(seconds, program=other)
    print_table(["run", "new calls/s", "over one libFuzzer job, by seed"],
                [[name, *row] for name, row in zip(runners, side_by_side(list(runners.values()), seeds))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", type=Path, help="only these C files, each against the peer")
    parser.add_argument("--time", type=int, default=10, help="seconds for each run")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--other", type=Path, metavar="PROGRAM", help="another build of allocfuzz, to compare with")
    options = parser.parse_args()
    compare_with_peer(options.sources or [ROOT / source for source in SOURCES], options.time, options.seeds)
    if not options.sources:
        print()
        compare_with_sound(options.time, options.seeds)
        print()
        compare_engines(options.other, options.time, options.seeds)


if __name__ == "__main__":
    main()
