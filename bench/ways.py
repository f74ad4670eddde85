#!/usr/bin/env python3
"""For each way in: how soon its planted defects are found, or its speed beside a 64-bit C source."""
import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from common import ROOT, campaign, print_table

sys.path.insert(0, str(ROOT / "tests"))  # or specimens.py would hide the package of the same name
from specimens.ways import DEFECTS, WAYS, Way, prepare  # noqa: E402

MY_MALLOC = Way("my_malloc.c", "--target my_malloc.c")
POOL = Way("pool.c", "--target pool_target.c --source pool.c")
PEERS = {"pool32": POOL, "offsets": POOL, "lab32": Way("mm.c", "--target mm.c"),
         "resource": Way("buckets.c", "--target buckets.c")}


def fuzz(way: Way, source: str, *flags: object) -> tuple[float, float | None]:
    """Calls a second, and the seconds to the first finding."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        summary = campaign(*prepare(way, Path(folder), source), *flags)
        os.chdir(ROOT)
    return summary["ops"] / summary["seconds"], next((f["found_after"] for f in summary["findings"]), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time", type=int, default=10, help="seconds for each campaign")
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    seeds = [("--seed", seed + 1, "--time", options.time) for seed in range(options.seeds)]
    rows: list[list[object]] = []
    if options.speed:
        peers = {name: PEERS.get(name, MY_MALLOC) for name in WAYS}
        rates = {way: statistics.median(fuzz(way, "", *flags)[0] for flags in seeds)
                 for way in dict.fromkeys([*WAYS.values(), *peers.values()])}
        rows = [[name, f"{rates[way] / 1000:.0f}", peers[name].file, f"{rates[way] / rates[peers[name]]:.2f}"]
                for name, way in WAYS.items()]
        print_table(["way", "thousand calls/s", "64-bit C peer", "ratio"], rows)
        return
    for defect in DEFECTS:
        times = [fuzz(defect.way, defect.source(), *flags, "--max-findings", 1)[1] for flags in seeds]
        rows.append([defect.name, " ".join("missed" if time is None else f"{time:.1f}" for time in times)])
    print_table(["defect", "found after s, by seed"], rows)


if __name__ == "__main__":
    main()
