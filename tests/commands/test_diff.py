"""The diff command: how two glibcs differ."""
import re
import struct
from pathlib import Path

import pytest

from glibc_packages import MACHINES, glibc_that_dies_in, on_a_matched_glibc, patched_glibc
from tool import allocfuzz, run


def machines():
    return run("cc", "-print-file-name=libc.so.6").stdout.strip()


def test_each_rule_between_two_releases_gets_a_short_trace_that_tells_them_apart():
    said = allocfuzz("diff", "2.38", "2.42", "--out", "out", status=1).stdout
    rules = re.findall(r"^# the rule (\w+)", said, re.M)
    assert sorted(rules) == ["calloc_uses_tcache", "frees_into_small_bins", "leftovers_skip_tcache", "tcache_bins",
                             "tcache_gives_larger", "tcache_made_by"]
    traces = sorted(Path("out").iterdir())
    assert len(traces) == len(rules) and "6 differences" in said
    for trace in traces:
        assert len([line for line in trace.read_text().splitlines() if line[0] != "#"]) <= 8
        old, new = (allocfuzz("replay", "--no-sanitizers", "--judges", "model", "--glibc-release", release,
                              "--placement", trace).stdout for release in ("2.38", "2.42"))
        assert old != new


def test_a_seed_repeats_and_a_rule_that_was_not_shown_is_named():
    words = ["diff", "2.42", "2.43", "--traces", 20, "--seed", 7]
    said = allocfuzz(*words, status=1).stdout
    assert said == allocfuzz(*words, status=1).stdout
    assert "not shown: no trace turned on the rule" in said


@on_a_matched_glibc
@pytest.mark.parametrize("other", ["itself", MACHINES])
def test_a_glibc_does_not_differ_from_itself_or_its_model(other):
    said = allocfuzz("diff", machines(), machines() if other == "itself" else other, "--traces", 2000).stdout
    assert "0 differences" in said


def test_a_build_with_another_default_differs_in_one_call():
    usual = struct.pack("3Q", 128 << 10, 128 << 10, 128 << 10)
    other = patched_glibc(usual, struct.pack("3Q", 128 << 10, 64 << 10, 128 << 10))
    said = allocfuzz("diff", machines(), other, "--traces", 100, status=1).stdout
    assert "fits the rules of no release" in said
    assert re.search(r"# heap-size, by no rule of the model\na = malloc\(1\)\n.*135168 bytes\n.*69632 bytes", said)


def test_a_build_that_crashes_is_a_difference():
    said = allocfuzz("diff", machines(), glibc_that_dies_in("pvalloc"), "--traces", 300, status=1).stdout
    assert re.search(r"# death.*\na = pvalloc\(1\)\n.*usable bytes\n# other: crashes", said)
    assert "1 difference in" in said


@pytest.mark.parametrize("words, cause", [(["2.41"], "give two"), (["2.41", "2.42", "2.43"], "give two"),
                                          (["2.41", "2.99"], "2.28 to 2.43"), (["2.41", "."], "no libc.so.6"),
                                          (["2.41", "/bin/ls"], "no glibc"),
                                          (["2.41", "2.42", "--out", "."], "exists")])
def test_bad_usage_is_refused(words, cause):
    assert cause in allocfuzz("diff", *words, status=2).stderr
