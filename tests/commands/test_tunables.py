"""glibc's tunables in traces, flags, findings and reproducers."""
from pathlib import Path

import pytest

from glibc_packages import on_a_matched_glibc
from planted.plant import Defect, build_with
from tool import BUILD, ROOT, allocfuzz, run, run_reproducer, summary, write

CALLS = "a = malloc(200)\nfree(a)\nb = malloc(100)\n"


def reuses_the_block(text, *flags):
    first, second = allocfuzz("replay", "--placement", *flags, write("calls.trace", text)).stdout.splitlines()
    return first.split()[1] == second.split()[1]


@pytest.mark.parametrize("target", ["ptmalloc", "glibc"])
def test_a_trace_sets_a_tunable_and_the_flag_overrides_it(target):
    assert not reuses_the_block(CALLS, "--target", target)
    assert reuses_the_block("tunable(tcache_count, 0)\n" + CALLS, "--target", target)
    assert reuses_the_block(CALLS, "--target", target, "--tunables", "glibc.malloc.tcache_max=8:mxfast=0")
    assert not reuses_the_block("tunable(tcache_count, 0)\n" + CALLS, "--target", target,
                                "--tunables", "tcache_count=1")


def test_a_tunable_survives_the_binary_form_and_a_block_may_have_its_name():
    text = "heap_limit(1048576)\ntunable(tcache_max, 70000)\ntunable(mxfast, 0)\na = malloc(1)\n"
    allocfuzz("convert", write("in.trace", text), "--to", "binary", "-o", "out.bin")
    assert allocfuzz("convert", "out.bin", "--to", "trace").stdout.endswith(text.split("\n", 1)[1])
    allocfuzz("replay", write("old.trace", "void *tunable = malloc(1);\nmxfast = realloc(tunable, 9)\nfree(mxfast)\n"))


@pytest.mark.parametrize("text, cause", [
    ("malloc(1)\ntunable(mxfast, 0)", "before any call"), ("tunable(mxfast, 0)\ntunable(mxfast, 8)", "set once"),
    ("repeat(2)\ntunable(mxfast, 0)", "before any call"), ("\ntunable(top_pad, 0)", "tcache_count"),
    ("\ntunable(tcache_max, 1 << 24)", "limit")])
def test_a_bad_tunable_in_a_trace_is_refused_with_its_line(text, cause):
    said = allocfuzz("replay", write("bad.trace", text), status=2).stderr
    assert "bad.trace:2" in said and cause in said


@pytest.mark.parametrize("text", ["", "mxfast", "mxfast=", "mxfast=-1", "mxfast=09", "top_pad=1", "mxfast=16777216"])
def test_a_bad_flag_is_refused(text):
    assert "--tunables takes" in allocfuzz("replay", "--tunables", text, write("a.trace", CALLS), status=2).stderr


def test_a_deep_tcache_that_was_asked_for_is_no_leak():
    """Up to 2.40 calloc passes the tcache by, so that fills up."""
    text = "tunable(tcache_count, 65535)\nrepeat(40000)\na = calloc(1, 1000)\nb = calloc(1, 900)\n"
    for trace in write("a.trace", text), ROOT / "corpus/regressions/deep-tcache-fragments.trace":
        said = allocfuzz("replay", "--no-sanitizers", "--judges", "contract", "--glibc-release", "2.36", trace).stdout
        assert "growth in 1 repeat with a larger tcache" in said


@on_a_matched_glibc
@pytest.mark.parametrize("flags", [[], ["--tunables", "tcache_max=150"]])
def test_a_finding_and_its_reproducer_keep_the_tunable(flags, tmp_path, monkeypatch):
    defect = Defect("limit", "ptmalloc/tuning.c", "tune->max_cached = size;", ";", "")
    program = build_with(defect, BUILD, tmp_path)
    Path("seeds").mkdir()
    write("seeds/a.trace", ("" if flags else "tunable(tcache_max, 150)\n") + CALLS)
    said = run(program, "fuzz", *flags, "--judges", "reference", "--corpus", "seeds", "--out", "out", "--seed", 1,
               "--time", 60, "--max-findings", 1, status=1).stdout
    finding, = summary()["findings"]
    assert " ".join(flags or ["tunable(tcache_max"]) in said + Path("out", finding["trace"]).read_text()
    reproducer = Path("out", finding["reproducer"])
    line, = (line for line in reproducer.read_text().splitlines() if "GLIBC_TUNABLES=" in line)
    if flags:  # the other shrinks to a chunk in a fast bin, which a plain program cannot tell from a cached one
        assert run_reproducer(reproducer) != 0  # without its tunable, glibc does as the defect does
    monkeypatch.setenv("GLIBC_TUNABLES", line.split("GLIBC_TUNABLES=")[1].split()[0])
    assert run_reproducer(reproducer) == 0
