"""Other glibcs than the machine's, and the rules of each release."""
import re
import shutil
import struct
from pathlib import Path

import pytest

from examples import reproduce
from glibc_packages import MACHINES, RUN_RELEASES, glibc_that_dies_in, on_a_matched_glibc, package_of, patched_glibc
from planted.plant import Defect, build_with
from tool import BUILD, DATA, ROOT, allocfuzz, on_glibc_2_36, run, run_reproducer, slow, summary, write

CHANGES = DATA / "releases"
# The release that brought each change. That of errno-in-free does not show in placement.
SINCE = {"first-calloc": 34, "heap-record": 35, "map-threshold": 35, "heap-asks-twice": 35,
         "segment-size": 35, "realloc-slack": 37, "aligned-alloc": 38, "memalign-tcache": 38,
         "memalign-scraps": 38, "calloc-tcache": 41, "small-bins": 41, "huge-request": 30,
         "memalign-padding": 30, "tcache-record": 42, "tcache-by-request": 42, "leftovers": 42, "large-tcache": 42,
         "no-fast-bins": 43, "tcache-depth": 43, "tcache-by-use": 43, "arena-record": 43, "mapping-tail": 43,
         "impossible-size": 43, "segment-afresh": 43}


def glibc_with_another_top_pad():
    return patched_glibc(struct.pack("3Q", 128 << 10, 128 << 10, 128 << 10),
                         struct.pack("3Q", 128 << 10, 64 << 10, 128 << 10))


def placement(*words):
    return allocfuzz("replay", "--no-sanitizers", "--placement", *words).stdout


def real_placement(release):
    return re.sub(r"^#.*\n", "", (CHANGES / f"{release}.placement").read_text(), flags=re.M)


def placement_of_changes(*flags):
    return placement(*flags, *sorted(CHANGES.glob("*.trace")))


@on_a_matched_glibc
def test_a_matched_glibc_gives_no_notice():
    assert allocfuzz("replay", DATA / "inputs/typed.trace").stderr == ""


@on_a_matched_glibc
def test_an_unmatched_glibc_is_said_once_and_is_no_finding():
    result = allocfuzz("fuzz", "--glibc", glibc_with_another_top_pad(), "--time", 2, "--out", "out")
    assert result.stderr.count("held to the contract alone") == 1
    assert summary()["ops"] > 0 and summary()["findings"] == []


@pytest.mark.parametrize("function", ["malloc", "calloc"])
def test_a_glibc_that_cannot_be_run_is_left_out(function):
    result = allocfuzz("fuzz", "--glibc", glibc_that_dies_in(function), "--time", 1, "--out", "out")
    assert result.stderr.count("so it is left out") == 1
    assert summary()["findings"] == [] and "glibc" not in summary()["judged"]["judges"]
    assert "cannot run" in summary()["left_out"]["reference"]["text"]


def test_a_glibc_that_cannot_be_run_is_not_judged_or_compared_with():
    flags = ["--glibc", glibc_that_dies_in("malloc"), write("zero.trace", "a = malloc(1)\nb = malloc(0)\n")]
    assert "not judged" in allocfuzz("replay", "--target", "glibc", *flags, status=2).stderr
    assert "left out" in allocfuzz("replay", "--target", "dlmalloc", "--against", "glibc", *flags).stderr


def test_a_finding_in_another_glibc_has_a_reproducer_that_runs_on_that_one():
    allocfuzz("fuzz", "--target", "glibc", "--glibc", glibc_that_dies_in("pvalloc"), "--max-findings", 1,
              "--seed", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    assert finding["reproduced"] and "LD_PRELOAD" not in Path("out", finding["reproducer"]).read_text()
    assert reproduce(finding) != 0 == run_reproducer(shutil.copy(Path("out", finding["reproducer"]), "plain.c"))


def test_glibcs_own_defects_are_no_finding_in_ptmalloc():
    assert ": 0 findings" in allocfuzz("replay", DATA / "shielded").stdout


def test_a_folder_without_a_libc_is_refused():
    assert "libc.so.6" in allocfuzz("replay", "--glibc", ".", DATA / "inputs/typed.trace", status=2).stderr


@pytest.mark.parametrize("text", ["2.27", "2.44", "41", "2.41x", ""])
def test_a_release_outside_the_table_is_refused(text):
    assert "2.28 to 2.43" in allocfuzz("replay", "--glibc-release", text, CHANGES, status=2).stderr


@pytest.mark.parametrize("release", RUN_RELEASES)
def test_each_change_is_placed_as_the_real_release_placed_it(release):
    assert placement_of_changes("--glibc-release", release) == real_placement(release)


@pytest.mark.parametrize("change", SINCE)
def test_each_trace_tells_its_release_from_the_one_before(change):
    before, after = (placement("--judges", "model", "--glibc-release", f"2.{release}", CHANGES / f"{change}.trace")
                     for release in (SINCE[change] - 1, SINCE[change]))
    assert before != after


@on_a_matched_glibc
@pytest.mark.parametrize("version", ["2.28", "2.33"])
def test_the_probe_finds_the_rules_whatever_the_version_says(version):
    folder = patched_glibc(MACHINES.encode() + b"\0", version.encode() + b"\0")
    assert f"glibc {version} places blocks as 2." in allocfuzz("replay", "--glibc", folder, CHANGES).stderr
    assert placement_of_changes("--glibc", folder) == real_placement(MACHINES)


@on_a_matched_glibc
@pytest.mark.parametrize("version", ["2.17", "2.99"])
def test_an_unknown_release_is_held_to_the_contract_unless_rules_are_asked_for(version):
    """It may fit the probe, and yet have a new rule."""
    folder = patched_glibc(MACHINES.encode() + b"\0", version.encode() + b"\0")
    result = allocfuzz("fuzz", "--glibc", folder, "--time", 1, "--out", "out")
    assert result.stderr.count(f"so {version} is held to the contract alone") == 1
    assert summary()["findings"] == [] and "contract alone" in summary()["left_out"]["reference"]["text"]
    assert "contract alone" not in allocfuzz("replay", "--glibc", folder, "--glibc-release", MACHINES, CHANGES).stderr


@pytest.mark.parametrize("release", [release for release in ["2.28", "2.42", "2.43"] if release != MACHINES])
def test_ptmalloc_and_the_model_agree_on_a_release_that_is_not_at_hand(release):
    result = allocfuzz("fuzz", "--glibc-release", release, "--seed", 1, "--time", 2, "--out", "out")
    assert result.stderr.count(f"as the model of {release} does") == 1
    assert summary()["ops"] > 0 and summary()["findings"] == []


@pytest.mark.parametrize("release", RUN_RELEASES)
def test_a_package_places_as_was_stored(release):
    folder = package_of(release)
    assert placement_of_changes("--target", "glibc", "--glibc", folder) == real_placement(release)


@pytest.mark.parametrize("release", RUN_RELEASES)
def test_a_package_is_matched(release):
    folder = package_of(release)
    assert "blocks as" not in allocfuzz("replay", "--glibc", folder, CHANGES, DATA / "shielded",
                                        ROOT / "corpus").stderr
    result = allocfuzz("fuzz", "--glibc", folder, "--seed", 1, "--time", 3, "--out", "out")
    assert "contract alone" not in result.stderr
    assert summary()["findings"] == [] and summary()["ops"] > 0


@pytest.mark.parametrize("rule, old", [("calloc-tcache", "pt->rules.calloc_uses_tcache"),
                                       ("aligned-alloc", "t->pt->rules.aligned_alloc_is_strict")])
def test_a_finding_and_its_reproducer_keep_the_release(rule, old, tmp_path, monkeypatch):
    program = build_with(Defect(rule, "ptmalloc/calls.c", old, "false", ""), BUILD, tmp_path)
    Path("seeds").mkdir()
    shutil.copy(CHANGES / f"{rule}.trace", "seeds")
    said = run(program, "fuzz", "--glibc-release", "2.41", "--corpus", "seeds", "--out", "out", "--seed", 1,
               "--time", 60, "--max-findings", 1, status=1).stdout
    assert "allocfuzz replay --glibc-release 2.41 " in said
    reproducer = Path("out", summary()["findings"][0]["reproducer"])
    library = BUILD / "liballocfuzz-ptmalloc.so"
    assert "ALLOCFUZZ_GLIBC_RELEASE=2.41 LD_PRELOAD" in reproducer.read_text()
    assert run_reproducer(reproducer, library) != 0  # 2.36 does as the defect does
    monkeypatch.setenv("ALLOCFUZZ_GLIBC_RELEASE", "2.41")
    assert run_reproducer(reproducer, library) == 0


@on_glibc_2_36
@slow
def test_fuzzing_glibc_itself_finds_its_trim_defect():
    allocfuzz("fuzz", "--target", "glibc", "--seed", 1, "--time", 120, "--max-findings", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    assert finding["reproduced"] and "malloc_trim" in Path("out", finding["trace"]).read_text()
