"""Help, bad usage, bad input, and `convert`."""
import re
from pathlib import Path

import pytest

from tool import DATA, allocfuzz, run_reproducer, write

COMMANDS = re.findall(r"^  ([a-z]+)  ", allocfuzz("--help").stdout, re.MULTILINE)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_examples(command):
    assert f"\n  allocfuzz {command}" in allocfuzz(command, "--help").stdout


@pytest.mark.parametrize("words", [
    "", "frobnicate", "fuzz --time -1", "fuzz --jobs 0", "fuzz --engine honggfuzz", "fuzz extra",
    "replay", "replay missing.trace", "replay --target nothing ok.trace", "shrink ok.trace",
    "convert ok.trace", "convert --to xml ok.trace", "convert --to trace ok.trace -o ok.trace"])
def test_bad_usage_exits_with_2(words):
    write("ok.trace", "a = malloc(1)\n")
    result = allocfuzz(*words.split(), status=2)
    assert result.stderr and not result.stdout


@pytest.mark.parametrize("text, line", [
    ("a = malloc(1)\nfree(a)\nfree(a)\n", 3),
    ("a = malloc(1)\nb = realloc(a, 9)\n\nfree(a)\n", 4),
    ("a = malloc(1 +)\n", 1)])
def test_an_input_error_names_its_line(text, line):
    assert f"bad.trace:{line}:" in allocfuzz("replay", write("bad.trace", text), status=2).stderr


def test_conversion_keeps_the_placement():
    def placement(path):
        return [line.split()[1:] for line in allocfuzz("replay", "--placement", path).stdout.splitlines()]
    allocfuzz("convert", "--to", "binary", DATA / "inputs/typed.trace", "-o", "binary")
    allocfuzz("convert", "--to", "trace", "binary", "-o", "text")
    assert placement("binary") == placement("text") == placement(DATA / "inputs/typed.trace") != []


def test_a_trace_as_c_passes_on_the_real_allocator():
    allocfuzz("convert", "--to", "c", DATA / "inputs/typed.trace", "-o", "every.c")
    assert run_reproducer("every.c") == 0


def test_shrinking_a_passing_trace_writes_nothing():
    allocfuzz("shrink", write("ok.trace", "a = malloc(1)\n"), "-o", "min.trace")
    assert not Path("min.trace").exists()
