"""Calls beyond malloc's family."""
from pathlib import Path

import pytest

from tool import ROOT, allocfuzz, calls_in, run, run_reproducer, summary, write

MY_MALLOC = (ROOT / "examples/my_malloc.c").read_text()


def library(name, text):
    run("cc", "-shared", "-fPIC", "-fno-builtin", write(f"{name}.c", text), "-o", f"{name}.so")
    return Path(f"{name}.so").resolve()


def test_a_sized_free_is_found_by_name_and_told_the_size():
    sized = "void free_sized(void *p, size_t size) { if (p && size == %s) __builtin_trap(); free(p); }"
    broken, sound = library("broken", MY_MALLOC + sized % "64"), library("sound", MY_MALLOC + sized % "(size_t)-1")
    allocfuzz("fuzz", "--target", broken, "--out", "out", "--seed", 1, "--max-findings", 1, status=1)
    finding, = summary()["findings"]
    assert calls_in(Path("out", finding["trace"])) == ["a = malloc(64)", "free_sized(a, 64)"]
    assert run_reproducer(Path("out", finding["reproducer"]), broken) != 0
    assert run_reproducer(Path("out", finding["reproducer"]), sound) == 0


@pytest.mark.parametrize("text, complaint", [
    ("a = malloc(24)\nfree_sized(a, 25)", "needs the size"),
    ("a = memalign(64, 24)\nfree_sized(a, 24)", "may not free"),
])
def test_a_call_that_its_manual_forbids_is_bad_input(text, complaint):
    said = allocfuzz("replay", write("a.trace", text), status=2).stderr
    assert f"a.trace:{len(text.splitlines())}: " in said and complaint in said
