"""Traces too long for a walk after each call."""
import random
import re

import pytest

from planted.plant import Defect, build_with
from tool import BUILD, allocfuzz, calls_in, run, write

# Only a walk sees it, and only one size sets it off.
STALE_TAG = Defect("stale-tag", "ptmalloc/release.c", "pt_put_unsorted(pt, a, c, size);",
                   "pt_put_unsorted(pt, a, c, size); above(c)->below_size += size_of(c) == 77792;", "")


def churn(calls, live):
    chooser, names, lines = random.Random(1), [], []
    for number in range(calls):
        if len(names) < live and (not names or chooser.random() < 0.75):
            names.append(f"p{number}")
            lines.append(f"{names[-1]} = malloc({chooser.randrange(600)})\n")
        else:
            index = chooser.randrange(len(names))
            names[index], names[-1] = names[-1], names[index]
            lines.append(f"free({names.pop()})\n")
    return "".join(lines)


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    return build_with(STALE_TAG, BUILD, tmp_path_factory.mktemp("broken"))


FAILING = ("w = malloc(1)\nx = malloc(77777)\ny = malloc(7000)\n" + churn(59999, 20000) + "free(x)\n" +
           "z = malloc(100000)\n" * 3 + "malloc_usable_size(y)\n" * 39997)


def test_the_first_bad_call_is_found_between_spaced_walks(broken):
    report = run(broken, "replay", write("long.trace", FAILING), status=1).stdout
    assert re.search(r"at call 60003 of 100003: free\(x\)", report)


def test_a_long_failing_trace_shrinks_to_a_handful(broken):
    run(broken, "shrink", write("long.trace", FAILING), "-o", "min.trace", status=1)
    assert len(calls_in("min.trace")) <= 4


def test_a_streamed_file_places_as_a_held_one():
    text = churn(210000, 50)
    streamed = allocfuzz("replay", "--no-sanitizers", "--placement", write("long.trace", text)).stdout
    assert streamed == allocfuzz("replay", "--no-sanitizers", "--placement", "-", input=text).stdout
    assert streamed.count("\n") == text.count("malloc")
