#!/usr/bin/env python3
"""Calls judged a second by each engine, against an unchecked fork per trace on glibc."""
import argparse

from common import BUILD, campaign, output_of, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", type=float, default=20, help="seconds for each campaign")
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each row, which are added up")
    options = parser.parse_args()
    seconds = options.time
    baseline = float(output_of(BUILD / "bench" / "fork-baseline", min(seconds, 5)))
    rows: list[list[object]] = [["a fork per 256 calls, no checks", f"{baseline:,.0f}", "1.00", "", "", ""]]
    one_job = 0.0
    for engine, jobs in [("libfuzzer", 1), ("afl", 1), ("libfuzzer", 2)]:
        runs = [campaign("--engine", engine, "--jobs", jobs, "--time", seconds, "--seed", seed)
                for seed in range(1, options.seeds + 1)]
        result = {key: sum(run[key] for run in runs) for key in ["ops", "repeated_ops", "seconds"]}
        # Repeated calls are cheap and are walked less often, so only their time is counted.
        rate = (result["ops"] - result["repeated_ops"]) / result["seconds"]
        one_job = one_job or rate
        rows.append([f"`--engine {engine} --jobs {jobs}`", f"{rate:,.0f}", f"{rate / baseline:.2f}",
                     f"{rate / one_job:.2f}", f"{result['ops'] / result['seconds']:,.0f}",
                     max(run["peak_mib"] for run in runs)])
    print_table(["run", "calls/s", "over the fork", "over one libFuzzer job", "calls/s with repeated ones",
                 "peak MiB of a job"], rows)


if __name__ == "__main__":
    main()
