"""What commit 89ed082 wrote still opens, whole. The files in tests/data/version-1 never change."""
import shutil
from pathlib import Path

import pytest

from tool import DATA, ROOT, allocfuzz, run, summary, write

STORED = DATA / "version-1"


@pytest.mark.parametrize("name", ["headerless.bin", "every-call.bin", "threads.recording", "every-call.calls"])
def test_a_stored_trace_gives_the_calls_that_it_gave(name):
    calls = allocfuzz("convert", "--misuse", STORED / name, "--to", "trace").stdout
    assert calls == (STORED / name).with_suffix(".calls").read_text()


def test_a_stored_finding_is_known_and_left_as_it_is():
    source = (ROOT / "examples/my_malloc.c").read_text().replace("0, total)", "0, total / 2)")
    run("cc", "-shared", "-fPIC", "-fno-builtin", write("mine.c", source), "-o", "libmine.so")
    shutil.copytree(STORED / "findings", "out/findings")
    allocfuzz("fuzz", "--target", "./libmine.so", "--out", "out", "--time", 0.1, status=1)
    finding, = summary()["findings"]
    assert (finding["status"], finding["kind"]) == ("known", "calloc-not-zero")
    for stored in (STORED / "findings").glob("*/*"):
        assert Path("out", stored.relative_to(STORED)).read_bytes() == stored.read_bytes()
    allocfuzz("replay", "--target", "./libmine.so", *Path("out").glob("findings/*/input"), status=1)


def test_a_table_built_against_the_stored_header_is_judged():
    run("cc", "-shared", "-fPIC", "-I", STORED, ROOT / "examples/pool_target.c", ROOT / "examples/pool.c",
        "-o", "pool.so")
    said = allocfuzz("replay", "--target", "./pool.so", write("a.trace", "a = malloc(40)\nfree(a)\n")).stdout
    assert "malloc 1 (100 % granted)" in said and "invariants" in said
