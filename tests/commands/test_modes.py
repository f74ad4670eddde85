"""Threads, threads at once, refusals, misuse and repetition, on our own allocators."""
import re
import shlex
from pathlib import Path

import pytest

from planted.plant import Defect, build_with
from planted.threads import MISSING_LOCK
from tool import BUILD, DATA, allocfuzz, on_glibc_2_36, run, run_reproducer, summary, write

OURS = ["ptmalloc", "dlmalloc", "mtpool"]


def placement(text, *flags):
    lines = allocfuzz("replay", "--placement", *flags, write("calls.trace", text)).stdout.splitlines()
    return {line.split()[0]: line.split()[1] for line in lines}


def test_a_later_thread_takes_over_an_idle_arena():
    placed = placement("@2 a = malloc(24)\n@2 thread_exit()\n@3 b = malloc(5000)\n")
    assert placed["a"] == "0xb70" and int(placed["b"], 16) > 0xb70


def test_a_later_thread_takes_over_a_pool_id_and_its_blocks():
    placed = placement("@2 a = malloc(24)\n@2 free(a)\n@2 thread_exit()\n@3 b = malloc(24)\nc = malloc(24)\n",
                       "-t", "mtpool")
    assert placed["a"] == placed["b"] != placed["c"]


@pytest.mark.parametrize("target", OURS)
def test_the_allocator_goes_on_after_a_refusal(target):
    placed = placement("a = malloc(100)\nfail_system(9)\nb = realloc(a, 900000)\nfail_system(0)\n"
                       "c = realloc(a, 900000)\nheap_limit(4096)\nd = malloc(1 << 20)\n", "-t", target)
    assert [placed[name] == "null" for name in "abcd"] == [False, True, False, True]


@pytest.mark.parametrize("target", OURS)
def test_threads_at_once_raise_no_alarm(target):
    allocfuzz("fuzz", "-t", target, "--concurrent", "--time", 2, "--seed", 1, "--out", "out")
    assert summary()["ops"] > 0 and summary()["unconfirmed"] == 0


def test_a_missing_lock_is_found(tmp_path):
    program = build_with(MISSING_LOCK, BUILD, tmp_path, "allocfuzz-tsan")
    result = run(program, "fuzz", "--concurrent", "--max-findings", 1, "--seed", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    assert finding["kind"] == "data-race" and "alloc/ptmalloc/" in finding["location"]
    assert "replay --concurrent" in result.stdout
    printed = shlex.split(re.search("replay: +allocfuzz (.*)", result.stdout)[1])
    assert "failed with data-race" in run(program, *printed, status=1).stdout
    allocfuzz("replay", "--concurrent", Path("out", finding["trace"]))
    for opening in "concurrent()\n", "":
        # A request that follows a free in the text must not wait for it.
        write("short.trace", opening + "a = malloc(2000)\n@2 free(a)\nb = malloc(1)\n")
        assert "failed with data-race" in run(program, "replay", "--concurrent", "short.trace", status=1).stdout


FULL_TCACHE = "".join(f"t{i} = malloc(24)\n" for i in range(7)) + "".join(f"free(t{i})\n" for i in range(7))


@on_glibc_2_36
@pytest.mark.parametrize("target", ["ptmalloc", "glibc"])
@pytest.mark.parametrize("calls, verb", [
    ("a = malloc(24)\nfree(a)\nfree(a)\n", "stopped"),
    ("a = malloc(2000)\nb = malloc(24)\nfree(a)\nfree(a)\n", "stopped"),
    ("a = malloc(2000)\nfree(a)\nfree(a)\n", "stopped"),
    ("a = malloc(200)\nfree(a + 16)\n", "stopped"),
    ("a = malloc(200)\nfree(a + 1)\n", "stopped"),
    (f"a = malloc(24)\n{FULL_TCACHE}free(a)\nfree(a)\n", "stopped"),
    (f"a = malloc(24)\nb = malloc(24)\n{FULL_TCACHE}free(a)\nfree(b)\nfree(a)\n", "did not stop"),
    ("a = malloc(24)\nfree(a)\nb = malloc(24)\nfree(a)\n", "could not see")])
def test_misuse_is_stopped_where_glibc_stops_it(target, calls, verb):
    write("misuse.trace", calls)
    result = allocfuzz("replay", "-t", target, "--misuse", "misuse.trace")
    assert f"{target} {verb} the misuse" in result.stdout
    assert "--misuse" in allocfuzz("replay", "-t", target, "misuse.trace", status=2).stderr


def test_a_dropped_misuse_check_is_found(tmp_path):
    dropped = Defect("no-key-check", "ptmalloc/tcache.c", "chunk_of(block) != c,", "true,", "")
    program = build_with(dropped, BUILD, tmp_path)
    run(program, "fuzz", "--misuse", "--max-findings", 1, "--seed", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    assert (finding["kind"], finding["ops"]) == ("misuse-not-stopped", 3)
    assert run_reproducer(Path("out", finding["reproducer"])) == 0


@pytest.mark.parametrize("mode", ["repeat(5)", "concurrent()"])
def test_a_mode_converts_to_a_program_that_passes(mode):
    write("mode.trace", f"k = malloc(9)\n{mode}\na = malloc(99)\n@2 b = realloc(a, 999)\n@3 free(k)\n"
                        "@2 thread_exit()\n@2 c = calloc(3, 5)\nfree(b)\n")
    allocfuzz("replay", "mode.trace")
    allocfuzz("convert", "--to", "c", "mode.trace", "-o", "mode.c")
    assert run_reproducer("mode.c") == 0


@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool"])
def test_undefined_behaviour_in_a_misuse_is_not_the_allocators_fault(target):
    trace = write("stray.trace", "a = malloc(8)\nfree(a + 1)\n")
    assert "Aborted" not in allocfuzz("replay", "-t", target, "--misuse", "--attempts", 3, trace).stdout
    allocfuzz("fuzz", "-t", target, "--misuse", "--time", 1, "--seed", 1)


def test_a_perturb_value_whose_low_byte_is_zero_still_fills():
    said = allocfuzz("replay", "--misuse", "--glibc-release", "2.41", DATA / "inputs/perturb-256.misuse").stdout
    assert "stopped" in said and "did not stop" not in said
