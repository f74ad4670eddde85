"""Defects planted in our own allocators are found from an empty corpus, and shrunk."""
from pathlib import Path

import pytest

from planted.defects import DEFECTS, defect_named
from planted.plant import build_with
from tool import BUILD, allocfuzz, calls_in, run, slow, summary

# The slow tests take the rest.
QUICK = {defect.name for defect in DEFECTS[::10]}
CASES = [pytest.param(defect, id=defect.name, marks=[slow] * (defect.name not in QUICK)) for defect in DEFECTS]


def campaign(program, defect, *flags):
    run(program, "fuzz", "--target", defect.target, "--corpus", "empty", "--out", "out", "--seed", 1,
        "--time", 90, "--max-findings", 1, *flags, status=1)
    return summary()["findings"][0]


@pytest.mark.parametrize("defect", CASES)
def test_a_planted_defect_is_found_and_shrunk(defect, tmp_path):
    program = build_with(defect, BUILD, tmp_path)
    finding = campaign(program, defect)
    trace = Path("out", finding["trace"])
    assert finding["kind"] in defect.kinds and finding["culprit"] == defect.target
    assert len(calls_in(trace)) == finding["lines"] <= finding["ops"] <= defect.most_calls
    assert finding["kind"] in run(program, "replay", "-t", defect.target, trace, status=1).stdout
    allocfuzz("replay", "-t", defect.target, trace)


@slow
def test_afl_finds_a_defect_too(tmp_path):
    defect = defect_named("first-fit")
    build_with(defect, BUILD, tmp_path, "allocfuzz-afl-asan")
    finding = campaign(build_with(defect, BUILD, tmp_path), defect, "--engine", "afl")
    assert finding["kind"] in defect.kinds


def test_a_raw_crash_file_replays_and_shrinks(tmp_path):
    program = build_with(defect_named("no-merge-above"), BUILD, tmp_path)
    assert run(program, "libfuzzer", "-seed=1", "-runs=100000", status=None).returncode != 0
    crash, = Path().glob("crash-*")
    run(program, "replay", crash, status=1)
    run(program, "shrink", crash, "-o", "min.trace", status=1)
    assert len(calls_in("min.trace")) <= 10


@pytest.mark.parametrize("name, seen_by", [("first-fit", "model reference"), ("no-merge-above", "invariants model")])
def test_judges_can_be_left_out(name, seen_by, tmp_path):
    defect = defect_named(name)
    program = build_with(defect, BUILD, tmp_path)
    trace = Path("out", campaign(program, defect)["trace"])
    for judges in ["none", "contract", *seen_by.split()]:
        run(program, "replay", "--judges", judges, trace, status=int(judges in seen_by))
