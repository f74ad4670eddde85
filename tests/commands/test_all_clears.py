"""A run that judged nothing is never clean, and every run says what it left out."""
import json
from pathlib import Path

import pytest

from examples import POOL, edit, library, replay, restore
from tool import ALLOCFUZZ, allocfuzz, run, slow, summary, write

NEVER_GRANTS = ("my_malloc.c", "size > PTRDIFF_MAX", "1")


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()
    write("one.trace", "a = malloc(1)\nfree(a)\n")


def campaign(*flags, status=0):
    result = allocfuzz("fuzz", "--time", 1, "--seed", 1, "--out", "out", *flags, status=status)
    return result.stdout + result.stderr


def test_an_allocator_that_grants_nothing_is_not_judged():
    edit(NEVER_GRANTS)
    target = library("my_malloc.c")
    said = campaign(*target, status=2)
    assert "granted no request" in said and "0 findings" not in said
    assert summary()["verdict"] == "cannot judge" and "cannot judge" in Path("out/summary.md").read_text()
    assert not json.loads(Path("out/results.sarif").read_text())["runs"][0]["invocations"][0]["executionSuccessful"]
    assert "grants no request" in replay(*target, "one.trace", status=2)


def test_a_trace_of_impossible_requests_is_judged():
    replay(*library("my_malloc.c"), write("huge.trace", "a = malloc(SIZE_MAX)\n"))


def test_a_campaign_whose_every_call_dies_of_an_accepted_bug_is_not_clean():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    __builtin_trap();\n    if (size > PTRDIFF_MAX)\n"))
    campaign(*library("my_malloc.c"), "--allow", "crash", status=2)
    assert summary()["left_out"]["muted"]["names"] == ["crash"]


@pytest.mark.parametrize("flags", ["--target nosuch.so --source my_malloc.c", "--source my_malloc.c --target dlmalloc",
                                   "--target nosuch.so --target my_malloc.c", "--function free=drop"])
def test_a_target_is_never_dropped(flags):
    campaign(*flags.split(), status=2)


@pytest.mark.parametrize("flags, idle", [
    ("--target mtpool --target dlmalloc", "--target mtpool"), ("--target ./libmine.so --cflags -DX", "--cflags"),
    ("--no-threads", "--no-threads"), ("--target mm.c --concurrent", "--concurrent"),
    ("--target mtpool --glibc /usr", "--glibc"), ("--target buckets.c --init start", "--init")])
def test_an_option_without_effect_is_named(flags, idle):
    library("my_malloc.c")
    assert f"{idle} has no effect" in replay(*flags.split(), "one.trace")


@pytest.mark.parametrize("text", ["", "// nothing\n", "heap_limit(0)\n"])
def test_a_file_without_calls_is_not_clean(text):
    assert "no call was judged" in replay(write("empty.trace", text), status=2)


def test_an_empty_file_among_others_gets_a_notice():
    assert "empty.trace: it holds no call" in replay(write("empty.trace", ""), "one.trace")


def test_a_check_that_fails_on_the_empty_heap_ends_the_campaign_at_once():
    edit(("pool_target.c", "return !wrong ||", 'wrong = "always"; return'))
    assert "fails on the empty heap, before any call (gap-list: always)" in campaign(*POOL, "--time", 1000, status=2)
    replay(*POOL, "one.trace", status=2)
    replay(*POOL, "--judges", "contract", "one.trace")


def test_coverage_names_what_it_cannot_count():
    run("cc", "-c", "-fPIC", "pool.c")
    run("ar", "rc", "libpool.a", "pool.o")
    target = ["--target", "pool_target.c", "--cflags", "libpool.a"]
    assert "NOT COUNTED: libpool.a" in allocfuzz("coverage", *target, "one.trace").stdout
    assert "without coverage or sanitizers: libpool.a" in replay(*target, "one.trace")
    assert "NOT COUNTED" not in allocfuzz("coverage", *POOL, "one.trace").stdout


def test_a_campaign_says_what_it_judged_and_left_out():
    write("more.c", "void *mallocx(void) { return 0; }\nvoid *valloc(unsigned long size) { return 0; }\n")
    said = campaign(*library("my_malloc.c", "more.c"))
    judged, left_out = summary()["judged"], summary()["left_out"]
    assert sum(each["made"] for each in judged["calls"].values()) == summary()["ops"] > summary()["repeated_ops"]
    assert 0 < judged["calls"]["malloc"]["granted"] < judged["calls"]["malloc"]["made"]
    assert (judged["judges"], judged["walks"]) == (["contract"], 0)
    assert (left_out["never_called"]["names"], left_out["never_granted"]["names"]) == (["mallocx"], ["valloc"])
    for report in [said, *(Path("out", name).read_text() for name in ["summary.md", "junit.xml", "results.sarif"])]:
        assert "exported functions that no trace calls" in report and "mallocx" in report and "granted" in report


def test_a_campaign_says_when_the_allocator_gets_past_its_refusals():
    campaign(*library("my_malloc.c"), "--traces", 8000, "--time", 60)
    assert "refusals" not in summary()["left_out"]
    edit(("my_malloc.c", "MAP_ANONYMOUS, -1, 0);", """MAP_ANONYMOUS, -1, 0);
          long syscall(long, ...);
          if (start == MAP_FAILED)
              start = (void *)syscall(9, 0L, size, 3L, (long)(MAP_PRIVATE | MAP_ANONYMOUS), -1L, 0L);"""))
    assert "no refusal made a call" in campaign(*library("my_malloc.c"), "--traces", 8000, "--time", 60)


def test_replay_counts_the_calls_that_ran():
    write("some.trace", "a = malloc(1)\nmalloc(SIZE_MAX)\nmalloc_trim(0)\nfree(a)\n")
    said = replay(*library("my_malloc.c"), "some.trace")
    assert "malloc 2 (50 % granted), free 1\n" in said and "1 call of functions that it lacks" in said


def test_check_every_holds_inside_a_repeat():
    write("long.trace", "repeat(20000)\na = malloc(1)\n")
    assert "invariants (after 100 % of calls)" in replay("--check", "every", "long.trace")
    assert "invariants (after 100 % of calls)" not in replay("long.trace")
    campaign("--check", "every", "--target", "mtpool")
    assert summary()["judged"]["walks"] > 0


@slow
def test_an_abandoned_trace_is_counted_as_such():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n",
          "    int usleep(unsigned);\n    usleep(size == 77 ? 100000 : 0);\n    if (size > PTRDIFF_MAX)\n"))
    write("corpus/slow.trace", "malloc(77)\n" * 200)
    campaign(*library("my_malloc.c"), "--corpus", "corpus", "--time", 10)
    assert summary()["left_out"]["abandoned"]["count"] >= 1


def test_a_finding_is_on_the_disk_before_it_is_announced():
    edit(("my_malloc.c", "memset(block, 0, total);", "memset(block, 1, total);"))
    run("strace", "-y", "-e", "trace=fsync,rename,write", "-o", "log", ALLOCFUZZ, "fuzz", *library("my_malloc.c"),
        "--max-findings", 1, "--seed", 1, "--out", "out", status=1)
    lines = Path("log").read_text().splitlines()
    named = next(i for i, line in enumerate(lines) if line.startswith("rename(") and "out/findings/calloc" in line)
    told = next(i for i, line in enumerate(lines) if line.startswith("write(1<"))
    assert sum(line.startswith("fsync(") and "/finding/" in line for line in lines[:named]) == 4
    assert any(line.startswith("fsync(") and "/out/findings>" in line for line in lines[named:told])
