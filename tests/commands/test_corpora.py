"""merge, minimise and coverage."""
import json
import shutil
from pathlib import Path

import pytest

from tool import ROOT, allocfuzz, write

SEEDS = ROOT / "corpus" / "seeds"
SMALL, LARGE = "a = malloc(24)\nfree(a)\n", "a = malloc(1 << 20)\na = realloc(a, 2 << 20)\nfree(a)\n"


def covered(*words, status=0):
    totals = json.loads(allocfuzz("coverage", "--format", "json", *words, status=status).stdout)["data"][0]["totals"]
    return totals["lines"]["covered"], totals["branches"]["covered"]


def example(name):
    return shutil.copy(ROOT / "examples" / name, name)


@pytest.mark.parametrize("target", ["ptmalloc", "my_malloc.c", "mm.c"])
def test_a_minimised_corpus_is_smaller_and_covers_the_same(target):
    flags = ["--target", example(target) if target.endswith(".c") else target]
    for copy in "ab":
        shutil.copytree(SEEDS, f"corpus/{copy}")
    allocfuzz("minimise", *flags, "--keep", "branches", "corpus", "-o", "small")
    assert 0 < len(list(Path("small").iterdir())) < len(list(SEEDS.iterdir()))
    assert covered(*flags, "small") == covered(*flags, "corpus") > (0, 0)
    assert not any(Path("tmp").iterdir())


def test_minimise_leaves_a_corpus_that_exists_alone():
    write("corpus/a.trace", SMALL)
    assert "holds traces already" in allocfuzz("minimise", SEEDS, "-o", "corpus", status=2).stderr
    assert [path.name for path in Path("corpus").iterdir()] == ["a.trace"]


@pytest.mark.parametrize("target", ["dlmalloc", "glibc"])
def test_merge_adds_only_what_is_new(target):
    write("corpus/mine.trace", SMALL)
    write("other/same.trace", SMALL)
    write("other/large.trace", LARGE)
    assert "1 of 2 traces added" in allocfuzz("merge", "-t", target, "other", "-o", "corpus").stdout
    assert "0 of 2 traces added" in allocfuzz("merge", "-t", target, "other", "-o", "corpus").stdout
    assert len(list(Path("corpus").iterdir())) == 2 and Path("corpus/mine.trace").read_text() == SMALL


def test_a_failing_trace_is_reported_kept_and_counted():
    write("mine.c", (ROOT / "examples/my_malloc.c").read_text().replace("memset(block, 0, total)", "__builtin_trap()"))
    write("corpus/bad.trace", "a = calloc(1, 8)\n")
    assert "corpus/bad.trace" in allocfuzz("minimise", "-t", "mine.c", "corpus", "-o", "small", status=1).stdout
    assert covered("-t", "mine.c", "small", status=1) > (0, 0)


def test_coverage_is_of_the_named_allocator_alone_and_adds_up():
    small, large = write("small.trace", SMALL), write("large.trace", LARGE)
    table = allocfuzz("coverage", "-t", "dlmalloc", "--html", "pages", small).stdout
    assert "resize.c" in table and "mtpool" not in table and "Branches" in table
    assert "resize.c" in Path("pages/index.html").read_text()
    assert covered("--profile", "sum", small) < covered("--profile", "sum", large) == covered(small, large)


def test_coverage_of_a_library_is_refused():
    assert "needs the source" in allocfuzz("coverage", "-t", "glibc", SEEDS, status=2).stderr


@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool"])
def test_the_checked_in_corpus_replays_clean_and_reaches_nearly_all_of_its_allocator(target):
    corpus = ROOT / "corpus" / target
    allocfuzz("replay", "-t", target, corpus / "legal")
    report = allocfuzz("coverage", "-t", target, "--misuse", "--format", "json", corpus).stdout
    assert json.loads(report)["data"][0]["totals"]["lines"]["percent"] > 90
