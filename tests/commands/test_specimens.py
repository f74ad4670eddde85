"""Defects in allocators that allocfuzz sees only as shared libraries."""
import shlex
from pathlib import Path

import pytest

from specimens.defects import DEFECTS, SPECIMENS, build_sound, defect_named
from tool import allocfuzz, calls_in, run, run_reproducer, slow, summary

# The slow tests take the rest.
QUICK = {"slab-frees-inner-pointer", "slab-realloc-ignores-alignment", "slab-trusts-natural-alignment",
         "slab-usable-size-ignores-alignment"}
CASES = [pytest.param(defect, id=defect.name, marks=[slow] * (defect.name not in QUICK))
         for defect in DEFECTS if not defect.race]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return {specimen: build_sound(specimen, folder) for specimen in SPECIMENS}


@pytest.mark.parametrize("specimen", SPECIMENS)
def test_a_sound_specimen_runs_a_real_program(specimen, sound):
    result = run("env", f"LD_PRELOAD={sound[specimen]}", "sed", "s/b/c/", input="ab\n" * 1000)
    assert (result.stdout, result.stderr) == ("ac\n" * 1000, "")


@pytest.mark.parametrize("specimen", SPECIMENS)
def test_a_sound_specimen_gives_no_finding(specimen, sound):
    allocfuzz("fuzz", "--target", sound[specimen], "--out", "out", "--seed", 1, "--time", 2)
    assert summary()["findings"] == [] and summary()["traces"] > 0


def assert_found_and_reproduced(defect, sound_library, tmp_path):
    broken = defect.build(tmp_path)
    allocfuzz("fuzz", "--target", broken, "--out", "out", "--seed", 1, "--time", 60, "--max-findings", 1,
              status=1)
    reproducer = Path("out", summary()["findings"][0]["reproducer"])
    assert summary()["findings"][0]["reproduced"] or defect.race
    assert run_reproducer(reproducer, broken) != 0
    assert run_reproducer(reproducer, sound_library) == 0


@pytest.mark.parametrize("defect", CASES)
def test_a_defect_is_found_and_its_reproducer_tells_broken_from_sound(defect, sound, tmp_path):
    assert_found_and_reproduced(defect, sound[defect.specimen], tmp_path)


def test_a_bug_that_depends_on_where_mappings_lie_shows_in_every_run(tmp_path):
    broken = defect_named("slab-alignment-capped").build(tmp_path)
    result = allocfuzz("fuzz", "--target", broken, "--seed", 4, "--max-findings", 1, "--out", "out", status=1)
    replay = shlex.split(result.stdout.split("replay:  allocfuzz")[1].splitlines()[0])
    for _ in range(10):
        assert run_reproducer(Path("out", summary()["findings"][0]["reproducer"]), broken) != 0
        allocfuzz(*replay, status=1)


def test_a_concurrent_failure_that_needs_only_an_order_of_calls_is_shrunk_in_that_order(tmp_path):
    broken = defect_named("slab-frees-inner-pointer").build(tmp_path)
    rounds = "".join(f"@2 a{i} = memalign(256, 100)\n@2 free(a{i})\n@2 b{i} = malloc(380)\n" for i in range(50))
    Path("long.trace").write_text("concurrent()\nfirst = malloc(1)\n" + rounds)
    allocfuzz("shrink", "--target", broken, "long.trace", "-o", "min.trace", status=1)
    assert "concurrent" not in Path("min.trace").read_text() and len(calls_in("min.trace")) <= 5
