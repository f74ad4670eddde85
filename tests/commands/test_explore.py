"""`explore`: its counts, and its shortest counterexamples."""
import shutil

import pytest

from planted.defects import defect_named
from planted.plant import build_with
from tool import BUILD, ROOT, allocfuzz, calls_in, run, write


def rows(*flags):
    lines = allocfuzz("explore", *flags).stdout.splitlines()
    return [dict(zip(lines[0].split(), map(float, line.split()))) for line in lines[1:-1]]


def sequences(depth, held=0, sizes=2):
    """Of 1 to `depth` calls of malloc, realloc and free."""
    return depth and (sizes * (1 + sequences(depth - 1, held + 1)) + held * sizes * (1 + sequences(depth - 1, held)) +
                      (held and held * (1 + sequences(depth - 1, held - 1))))


@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool"])
def test_a_sound_allocator_passes_and_equal_states_are_visited_once(target):
    last = rows("-t", target, "--depth", 5)[-1]
    assert last["depth"] == 5 and 1000 < last["states"] < last["runs"] < last["sequences"]


def test_the_counts_do_not_depend_on_the_jobs():
    one, three = (rows("-t", "dlmalloc", "--depth", 4, "--jobs", jobs)[-1] for jobs in [1, 3])
    assert (one["states"], one["runs"]) == (three["states"], three["runs"])


def test_every_sequence_is_run_where_states_cannot_be_compared():
    shutil.copy(ROOT / "examples/my_malloc.c", ".")
    for row in rows("-t", "my_malloc.c", "--depth", 3, "--sizes", "8,5000", "--calls", "malloc,free,realloc"):
        assert row["sequences"] == row["runs"] == sequences(int(row["depth"]))


def test_the_counterexample_is_a_shortest_one(tmp_path):
    program = build_with(defect_named("threshold-never-moves"), BUILD, tmp_path)
    run(program, "explore", "--depth", 2)
    run(program, "explore", "--depth", 8, "-o", "min.trace", status=1)
    assert len(calls_in("min.trace")) == 3
    run(program, "replay", "min.trace", status=1)


def test_a_start_brings_a_deep_bug_within_reach(tmp_path):
    program = build_with(defect_named("fast-limit-off-by-one"), BUILD, tmp_path)
    write("full.trace", "".join(f"p{i} = malloc(120)\n" for i in range(8)) + "".join(f"free(p{i})\n" for i in range(7)))
    run(program, "explore", "--depth", 3, "--sizes", 120)
    assert "at call 16 of 16" in run(program, "explore", "--depth", 3, "--sizes", 120, "--from", "full.trace",
                                     status=1).stdout


def test_a_crash_is_a_counterexample():
    write("mine.c", (ROOT / "examples/my_malloc.c").read_text().replace("memset(block, 0, total)", "__builtin_trap()"))
    assert "calloc(1, " in allocfuzz("explore", "-t", "mine.c", "--depth", 2, "--calls", "calloc", status=1).stdout


@pytest.mark.parametrize("flags", ["", "--depth 0", "--depth 1 --sizes 1,,2", "--depth 1 --calls new",
                                   "--depth 1 --from missing", "--depth 1 -t mtpool --calls calloc"])
def test_bad_usage_exits_with_2(flags):
    assert allocfuzz("explore", *flags.split(), status=2).stderr
