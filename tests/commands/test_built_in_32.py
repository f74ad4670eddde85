"""The built-in allocators, their models and the private glibc, with 32-bit pointers."""
import os
from itertools import zip_longest
from pathlib import Path

import pytest

from examples import run_as_commented
from planted.defects import defect_named
from planted.plant import build_with
from planted.width32 import DEFECTS
from test_placement import plain_placement, random_calls, write_calls
from tool import BUILD, DATA, OWN_FILES, ROOT, allocfuzz, calls_in, on_glibc_2_36, run, slow, summary, write

FILES_32 = OWN_FILES / "32"
M32 = ("--cflags", "-m32")
TARGETS = ["ptmalloc", "dlmalloc", "mtpool", "glibc"]

pytestmark = pytest.mark.skipif(not (FILES_32 / "allocfuzz").exists(), reason="built without 32-bit targets")


def placement(calls, *flags):
    return allocfuzz("replay", *M32, "--no-sanitizers", *flags, "--placement", write("calls.trace", calls))


def machines_libc():
    return Path(run("cc", "-m32", "-print-file-name=libc.so.6").stdout.strip()).resolve()


def package_of(release):
    variable = "ALLOCFUZZ_TEST_GLIBC_I386_" + release.replace(".", "_")
    return os.environ.get(variable) or pytest.skip(f"{variable} names no folder")


def plain_program(*flags):
    run("cc", "-m32", "-O1", "-fno-builtin", ROOT / "tests/programs/plain_glibc.c", *flags, "-o", "plain")
    return "./plain"


def write_calls_that_fit(seed, count, slots):
    """A 32-bit sandbox grants 64 MiB, where a plain program gets gigabytes."""
    write_calls((kind, slot, arg, size % 700000) for kind, slot, arg, size in random_calls(seed, count, slots))


def assert_same_lines(ours, theirs):
    assert next((pair for pair in zip_longest(ours.splitlines(), theirs.splitlines()) if pair[0] != pair[1]), 0) == 0


# The calls, and where the last one's block lands. The answers for ptmalloc are those of Debian's glibc 2.36.
PINNED = {
    "the first block follows a 400-byte tcache": ("ptmalloc", "a = malloc(1)", "0x1a0 12"),
    "the least chunk has 16 bytes": ("ptmalloc", "a = malloc(12); b = malloc(13)", "0x1b0 28"),
    "the first growth has a page more": ("ptmalloc", "a = malloc(100000); b = malloc(38812)", "0x18850 38812"),
    "a mapping allows for any misalignment": ("ptmalloc", "a = malloc(200684)", "mapped 204784"),
    "1020 bytes are cached": ("ptmalloc", "a = malloc(1020); free(a); b = malloc(1)", "0x5a0 12"),
    "1021 bytes are not": ("ptmalloc", "a = malloc(1021); free(a); b = malloc(1)", "0x1a0 12"),
    "60 bytes go to a fast bin": (
        "ptmalloc", "tunable(tcache_count, 0); a = malloc(60); free(a); b = malloc(1)", "0x1e0 12"),
    "61 bytes do not": ("ptmalloc", "tunable(tcache_count, 0); a = malloc(61); free(a); b = malloc(1)", "0x1a0 12"),
    "the threshold stays below 512 KiB": (
        "ptmalloc", "a = malloc(600000); free(a); b = malloc(200000)", "mapped 200688"),
    "an arena's records have 1144 bytes": ("ptmalloc", "@2 a = malloc(1)", "0x610 12"),
    "a secondary heap has 1 MiB": (
        "ptmalloc", "mallopt(M_MMAP_MAX, 0); @2 a = malloc(600000); @2 b = malloc(600000)", "0x20 600012"),
    "dlmalloc aligns to 8": ("dlmalloc", "a = malloc(13); b = malloc(1)", "0x20 12"),
    "the next small bin comes before the victim": (
        "dlmalloc", "a = malloc(20); g = malloc(1); b = malloc(200); h = malloc(1); free(b); c = malloc(60); "
        "free(a); d = malloc(12)", "0x8 20"),
    "a pool's chunk has a record of 8 bytes": ("mtpool", "a = malloc(8); b = malloc(9)", "0x1000 9"),
}


@pytest.mark.parametrize("name", PINNED)
def test_pinned_placement(name):
    target, calls, expected = PINNED[name]
    flags = ["--glibc-release", "2.36"] * (target == "ptmalloc")
    assert placement(calls.replace("; ", "\n"), "-t", target, *flags).stdout.splitlines()[-1].endswith(" " + expected)


@pytest.mark.parametrize("stored", sorted(DATA.glob("placement-32/dlmalloc/*.placement")), ids=lambda path: path.stem)
def test_dlmalloc_places_as_2_8_6_did(stored):
    calls = (DATA / "placement/dlmalloc" / stored.name).with_suffix(".trace").read_text()
    assert placement(calls, "-t", "dlmalloc").stdout == stored.read_text()


@on_glibc_2_36
@pytest.mark.parametrize("seed, count, slots",
                         [(1, 1500, 16), (2, 6000, 400), pytest.param(9, 40000, 1000, marks=slow)])
def test_placement_equals_a_plain_programs_with_and_without_the_preloaded_library(seed, count, slots):
    write_calls_that_fit(seed, count, slots)
    ours = allocfuzz("replay", *M32, "--placement", "calls.trace")
    program = plain_program()
    assert "contract alone" not in ours.stderr
    assert_same_lines(ours.stdout, plain_placement(program))
    environment = {"LD_PRELOAD": str(FILES_32 / "liballocfuzz-ptmalloc.so"), "ALLOCFUZZ_CHECK_EVERY": "100"}
    assert_same_lines(ours.stdout, plain_placement(program, env=environment))


@pytest.mark.parametrize("release", ["2.31", "2.41", "2.43"])
def test_placement_equals_a_plain_programs_on_another_glibc(release):
    folder = package_of(release)
    libc = next(Path(folder).rglob("libc.so.6"))
    linker = libc.with_name("ld-linux.so.2")
    program = plain_program("-nodefaultlibs", libc, linker, f"-Wl,--dynamic-linker={linker},-rpath={libc.parent}")
    write_calls_that_fit(9, 40000, 1000)
    ours = allocfuzz("replay", "--glibc", folder, "--placement", "calls.trace")
    assert "contract alone" not in ours.stderr
    assert_same_lines(ours.stdout, plain_placement(program))


@on_glibc_2_36
def test_a_release_that_was_not_run_at_32_bits_is_held_to_the_contract():
    Path("other/lib/i386-linux-gnu").mkdir(parents=True)
    Path("other/lib/i386-linux-gnu/libc.so.6").write_bytes(machines_libc().read_bytes().replace(b"2.36\0", b"2.39\0"))
    result = allocfuzz("replay", "--glibc", "other", "--placement", write("a.trace", "a = malloc(1)\n"))
    assert result.stdout == "a 0x1a0 12\n"
    assert result.stderr.count("at 32 bits, so 2.39 is held to the contract alone") == 1


@on_glibc_2_36
def test_a_folder_with_both_widths_gives_the_one_in_use():
    for folder, libc in ("lib64", run("cc", "-print-file-name=libc.so.6").stdout.strip()), ("lib32", machines_libc()):
        Path("both", folder).mkdir(parents=True)
        Path("both", folder, "libc.so.6").symlink_to(libc)
    result = placement("a = malloc(1)\n", "--glibc", "both")
    assert (result.stdout, result.stderr) == ("a 0x1a0 12\n", "")
    assert allocfuzz("replay", "--glibc", "both", "--placement", "calls.trace").stdout == "a 0x2a0 24\n"


def test_diff_refuses_glibcs_of_two_widths():
    wide = run("cc", "-print-file-name=libc.so.6").stdout.strip()
    assert "of one width" in allocfuzz("diff", machines_libc(), wide, status=2).stderr


@on_glibc_2_36
def test_diff_runs_a_32_bit_glibc():
    assert "fits the rules of 2.36" in allocfuzz("diff", machines_libc(), "2.36", "--traces", 100).stdout


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("seconds", [1, pytest.param(20, marks=slow)])
def test_a_campaign_is_clean(target, seconds):
    said = allocfuzz("fuzz", "-t", target, *M32, "--seed", 1, "--time", seconds, "--out", "out")
    assert summary()["ops"] > 0 and "odd-alignment-not-rounded" not in said.stdout + said.stderr


@slow
@pytest.mark.parametrize("target", TARGETS)
def test_the_corpus_replays_clean(target):
    assert ": 0 findings" in allocfuzz("replay", "-t", target, *M32, ROOT / "corpus").stdout


def test_explain_tells_the_32_bit_bins():
    calls = write("a.trace", "tunable(tcache_count, 0)\na = malloc(28)\nfree(a)\n")
    assert "fast bin 2: 0x198 (32)" in allocfuzz("explain", *M32, "--glibc-release", "2.36", calls).stdout
    allocfuzz("explain", *M32, "--html", "a.html", calls)
    assert '"word":4,' in Path("a.html").read_text()


def test_explore_aims_at_the_32_bit_boundaries():
    assert "12 244 245" in allocfuzz("explore", "-t", "dlmalloc", *M32, "--depth", 2).stderr


SHARED_DEFECTS = [defect_named(name) for name in ["no-merge-above", "first-fit", "dl-tree-bit-stays",
                                                  "dl-destroy-keeps-mappings", "mt-first-block-lost"]]


@pytest.mark.parametrize("defect", [pytest.param(defect, id=defect.name, marks=[slow] * (defect is not DEFECTS[0]))
                                    for defect in DEFECTS + SHARED_DEFECTS])
def test_a_planted_defect_is_found_and_shrunk(defect, tmp_path):
    program = build_with(defect, BUILD, tmp_path, bits=32)
    run(program, "fuzz", "-t", defect.target, "--corpus", "empty", "--out", "out", "--seed", 1, "--time", 60,
        "--max-findings", 1, status=1)
    finding = summary()["findings"][0]
    trace = Path("out", finding["trace"])
    assert finding["kind"] in defect.kinds and finding["culprit"] == defect.target
    assert len(calls_in(trace)) <= defect.most_calls
    allocfuzz("replay", "-t", defect.target, *M32, trace)
    # The reproducer preloads the sound library, which must load and pass.
    ran = run_as_commented(finding)
    assert ran.returncode == 0 and "ld.so" not in ran.stderr
