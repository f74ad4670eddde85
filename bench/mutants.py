#!/usr/bin/env python3
"""Mutation analysis: how many small changes to our allocators the corpus and ten seconds of fuzzing notice."""
import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median
from typing import Optional

from common import BUILD, ROOT, print_table
from corpora import ALLOCATORS, corpora_of
from mutations import Mutant, shuffled
from planted.plant import rebuild

SURVIVORS = ROOT / "bench" / "survivors.txt"
CAMPAIGNS: list[tuple[str, list[str], int]] = [
    ("allocfuzz-asan", [], 6), ("allocfuzz-asan", ["--misuse"], 2), ("allocfuzz-tsan", ["--concurrent"], 2)]
JUDGES = ["contract", "invariants", "model", "reference"]


@dataclass
class Fate:
    name: str
    stage: str = "survived"  # or "corpus", "fuzzing", "stillborn"
    seconds: float = 0
    seen_by: list[str] = field(default_factory=list)


def finds(program: Path, *words: object) -> bool:
    environment = os.environ | {name: "symbolize=0" for name in ["ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"]}
    status = subprocess.run([str(word) for word in [program, *words, "--max-findings", 1, "--call-limit", 1]],
                            env=environment, capture_output=True).returncode
    return status != 0


def judges_that_see(program: Path, evidence: list[tuple[Path, list[str]]], target: str) -> list[str]:
    """Each beside the contract, which includes crashes and sanitizer reports. Where that sees it, all do."""
    def sees(judge: str) -> bool:
        return any(finds(program, "replay", "--judges", f"contract,{judge}", *flags, path) for path, flags in evidence)
    lacking = {"dlmalloc": "reference", "mtpool": "model"}.get(target)
    return ["contract"] if sees("contract") else [judge for judge in JUDGES[1:] if judge != lacking and sees(judge)]


def fuzz(mutant: Mutant, folder: Path, keep: Optional[Path]) -> Fate:
    spent = 0.0
    for name, flags, seconds in CAMPAIGNS:
        program, out = folder / "lib/allocfuzz" / name, folder / f"out{spent:.0f}"
        if program.is_symlink():
            rebuild(mutant.file, mutant.source(), BUILD, folder, name)
        flags = ["--target", mutant.target, *flags]
        if finds(program, "fuzz", *flags, "--time", seconds, "--seed", 1, "--out", out):
            finding = json.loads((out / "summary.json").read_text())["findings"][0]
            if keep:
                (keep / f"{abs(hash(mutant.name)):x}.trace").write_text(
                    f"// {mutant.name} {flags}\n" + (out / finding["trace"]).read_text())
            evidence = [(out / finding["trace"], flags), *corpora_of(mutant.target)]
            return Fate(mutant.name, "fuzzing", spent + finding["found_after"],
                        judges_that_see(program, evidence, mutant.target))
        spent += seconds
    return Fate(mutant.name)


def try_mutant(mutant: Mutant, keep: Optional[Path]) -> Fate:
    with tempfile.TemporaryDirectory() as folder:
        try:
            program = rebuild(mutant.file, mutant.source(), BUILD, Path(folder))
        except subprocess.CalledProcessError:
            return Fate(mutant.name, "stillborn")
        start, corpora = time.monotonic(), corpora_of(mutant.target)
        if any(finds(program, "replay", *flags, corpus) for corpus, flags in corpora):
            return Fate(mutant.name, "corpus", time.monotonic() - start,
                        judges_that_see(program, corpora, mutant.target))
        return fuzz(mutant, Path(folder), keep)


def fates_of(options: argparse.Namespace) -> list[Fate]:
    journal: Optional[Path] = options.journal
    lines = journal.read_text().splitlines() if journal and journal.exists() else []
    known = {fate.name: fate for fate in (Fate(**json.loads(line)) for line in lines)}

    def fate_of(mutant: Mutant) -> Fate:
        if mutant.name in known:
            return known[mutant.name]
        fate = try_mutant(mutant, options.keep)
        print(f"{fate.stage}: {fate.name}", file=sys.stderr)
        with open(journal or os.devnull, "a") as file:
            print(json.dumps(asdict(fate)), file=file)
        return fate

    waiting = shuffled(options.seed)
    fates: list[Fate] = []
    with ThreadPoolExecutor(options.jobs) as pool:
        while waiting and (wanted := options.count - len(fates)):
            fates += [fate for fate in pool.map(fate_of, waiting[:wanted]) if fate.stage != "stillborn"]
            del waiting[:wanted]
    return fates


def verdicts() -> dict[str, str]:
    """For each survivor that was examined: "same", "beyond" or "missed"."""
    blocks = [block.splitlines() for block in SURVIVORS.read_text().split("\n\n")[1:]]
    return {name: block[-1].split()[0].rstrip(":") for block in blocks for name in block[:-1]}


def summary_row(label: str, fates: list[Fate], examined: dict[str, str]) -> list[object]:
    killed = [fate for fate in fates if fate.stage != "survived"]
    same, beyond = (sum(fate.stage == "survived" and examined.get(fate.name) == verdict for fate in fates)
                    for verdict in ["same", "beyond"])
    return [label, len(fates), *(sum(fate.stage == stage for fate in fates) for stage in ["corpus", "fuzzing"]),
            same, beyond, len(fates) - len(killed) - same - beyond,
            *(f"{100 * len(killed) / max(len(fates) - left_out, 1):.1f} %" for left_out in [same, same + beyond]),
            f"{median([fate.seconds for fate in killed] or [0]):.2f}"]


def report(fates: list[Fate]) -> None:
    examined = verdicts()
    groups = {name: [fate for fate in fates if fate.name.startswith(name)] for name in ALLOCATORS} | {"all": fates}
    print_table(["allocator", "mutants", "killed by the corpus", "by fuzzing", "same", "beyond a trace", "missed",
                 "killed of those that differ", "of those that a trace can show", "median s to kill"],
                [summary_row(label, group, examined) for label, group in groups.items()])
    print()
    kinds = sorted({tuple(fate.seen_by) for fate in fates if fate.stage != "survived"},
                   key=lambda judges: [JUDGES.index(judge) for judge in judges] or [len(JUDGES)])
    print_table(["seen by", *groups],
                [[", ".join(judges) or "only all together",
                  *(sum(fate.stage != "survived" and tuple(fate.seen_by) == judges for fate in group)
                    for group in groups.values())] for judges in kinds])
    for fate in fates:
        if fate.stage == "survived" and fate.name not in examined:
            print("not examined:", fate.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="mutants that compile")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--journal", type=Path, metavar="FILE", help="keeps each result, so that a run can be resumed")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="for the traces that fuzzing found")
    report(fates_of(parser.parse_args()))


if __name__ == "__main__":
    main()
