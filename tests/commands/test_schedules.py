"""Races, with threads that change over in the middle of calls."""
import subprocess
from pathlib import Path

import pytest

from examples import edit, fuzz, replay, replay_as_printed, reproduce
from gallery import flags_for
from specimens.defects import defect_named
from specimens.races import FLAGS, RACES, SOUND, race_named
from tool import ROOT, allocfuzz, calls_in, slow, summary, write

QUICK = {"stack-has-no-count"}
# A campaign often misses these. explore is tested on the first.
RARE = {"exit-takes-no-lock", "region-is-made-twice"}
EXIT = """a = malloc(4096)
b = malloc(4096)
c = malloc(4096)
@2 free(a)
@3 free(b)
@3 free(c)
concurrent()
@2 thread_exit()
d = malloc(4096)
e = malloc(4096)
f = malloc(4096)
"""


def target(name=None):
    source = race_named(name).write(Path("stacks.c")) if name else write("stacks.c", SOUND.read_text())
    return ["--target", source, *FLAGS]


def library(name=None):
    subprocess.run(["cc", "-O1", "-g", "-shared", "-fPIC", target(name)[1], "-o", "stacks.so"], check=True)
    return ["--target", "./stacks.so", *FLAGS]


def explore(flags, calls, switches, status):
    return allocfuzz("explore", *flags, "--from", write("race.trace", calls), "--switches", switches,
                     "--call-limit", 0.5, "-o", "found.trace", status=status).stdout


@pytest.mark.parametrize("race", [pytest.param(race, id=race.name, marks=[slow] * (race.name not in QUICK))
                                  for race in RACES if race.name not in RARE])
def test_a_race_is_found_and_fails_every_time(race):
    (finding,), said = fuzz(*target(race.name), "--call-limit", 0.5)
    trace = Path("out", finding["trace"])
    assert sum("pause_at" in line or "resume_to" in line for line in calls_in(trace)) >= race.switches
    assert "pauses at stacks.c:" in said and "pauses at stacks.c:" in replay_as_printed(said)
    thrice = replay(*target(race.name), "--call-limit", 0.5, "--attempts", 1, *[trace] * 3, status=1)
    assert thrice.count("trace: ") == 3
    assert finding["reproduced"] is True


@slow
def test_the_reproducer_and_the_trace_outlast_a_change_and_pass_after_the_fix():
    flags = target("carve-stores")
    (finding,), _ = fuzz(*flags)
    edit(("stacks.c", "uint32_t class = 0;", "uint32_t class = mapped_bytes & mapped_bytes & 0;"))
    assert "pauses at" in replay(*flags, Path("out", finding["trace"]), status=1)
    assert reproduce(finding) not in (0, 2)
    assert fuzz(*flags)[0][0]["status"] == "known" and summary()["fixed"] == []
    replay(*target(), Path("out", finding["trace"]))
    assert reproduce(finding) == 0


@slow
@pytest.mark.parametrize("build", [target, library])
def test_the_sound_allocator_gives_no_finding(build):
    allocfuzz("fuzz", *build(), "--seed", 1, "--time", 8, "--out", "out")
    assert summary()["verdict"] == "clean"


def test_explore_finds_a_race_in_a_threads_destructor_and_explain_tells_it():
    flags = target("exit-takes-no-lock")
    assert "@2 thread_exit(), pauses at stacks.c:" in explore(flags, EXIT, 1, status=1)
    told = allocfuzz("explain", *flags, "found.trace", status=1).stdout
    assert "-> call 8 pauses at stacks.c:" in told and " in enlist" in told
    allocfuzz("explain", *flags, "found.trace", "--html", "page.html", status=1)
    assert "call 8 pauses at stacks.c:" in Path("page.html").read_text()
    assert "0 findings in all" in explore(target(), EXIT, 1, status=0)


def test_explore_needs_as_many_switches_as_the_race():
    calls = "a = malloc(256)\nfree(a)\nconcurrent()\nb = malloc(256)\n@2 c = malloc(256)\n"
    explore(target("lock-tests-then-sets"), calls, 1, status=0)
    assert "broke overlap" in explore(target("lock-tests-then-sets"), calls, 2, status=1)


def test_a_reproducer_sees_that_blocks_of_no_bytes_overlap():
    flags = target("carve-stores")
    explore(flags, "malloc(0)\nconcurrent()\na = malloc(0)\n@2 b = malloc(0)\n", 1, status=1)
    allocfuzz("convert", *flags, "found.trace", "--to", "c", "-o", write("out/race/repro.c", ""))
    assert reproduce({"reproducer": "race/repro.c"}) == 1


def test_a_library_is_paused_at_its_locks():
    calls = "a = malloc(8192)\nb = malloc(8192)\nconcurrent()\nfree(a)\nfree(b)\n@2 c = malloc(65536)\n"
    said = explore(library("locks-in-both-orders"), calls, 1, status=1)
    assert "failed with hang" in said and "waits for another at stacks.c:" in said
    explore(library(), calls, 2, status=0)


def test_a_wait_that_cannot_be_seen_is_no_hang():
    """The first call is paused in mmap, while the second spins in code that has no steps."""
    trace = write("spin.trace", "pause_at(1)\na = malloc(1)\n@2 b = malloc(1)\n")
    assert "-> call 2 pauses at" in allocfuzz("explain", *library(), trace).stdout


def with_locks_that_cannot_be_seen():
    text = (ROOT / "examples/my_malloc.c").read_text()
    timed = "pthread_mutex_timedlock(&lock, &(struct timespec){.tv_sec = INT32_MAX})"
    return ["--target", write("unseen.c", text.replace("pthread_mutex_lock(&lock)", timed))]


def test_a_call_that_has_gone_loose_and_waits_for_a_paused_one_is_no_hang():
    episode = "a = malloc(1)\n@2 pause_at(1)\n@2 free(a)\npause_at(1)\nb = malloc(1)\n"
    ending = "@3 pause_at(1)\n@3 c = malloc(1)\n@2 resume()\nfree(b)\n@3 free(c)\n"
    replay(*with_locks_that_cannot_be_seen(), "--call-limit", 0.5, write("loose.trace", (episode + ending) * 20))


@slow
def test_locks_that_cannot_be_seen_give_no_finding():
    allocfuzz("fuzz", *with_locks_that_cannot_be_seen(), "--seed", 1, "--time", 8, "--out", "out")
    assert summary()["verdict"] == "clean"


def test_a_refusal_is_not_held_against_a_free_before_the_pause():
    calls = "a = malloc(8000)\nfree(a)\n@2 pause_at(1)\n@2 b = malloc(8000)\n@2 resume()\nc = malloc(8000)\n"
    assert "deviation" not in replay(*flags_for("tiny_pool", "source", Path()), write("full.trace", calls))


@pytest.mark.parametrize("name", ["ptmalloc", "dlmalloc", "mtpool"])
def test_a_built_in_allocator_is_sound_under_every_schedule(name):
    calls = "a = malloc(24)\nb = malloc(2000)\nconcurrent()\n@2 free(a)\n@2 free(b)\nc = malloc(2000)\n"
    rows = explore(["--target", name], calls, 1, status=0).splitlines()
    assert int(rows[2].split()[1]) > int(rows[1].split()[1]) == 3


def test_a_schedule_keeps_its_threads_in_the_binary_form():
    text = "@2 pause_at(7)\n@2 a = malloc(1)\n@2 resume_to(9)\n@2 resume()\n"
    allocfuzz("convert", write("a.trace", text), "--to", "binary", "-o", "a.bin")
    assert allocfuzz("convert", "a.bin", "--to", "trace").stdout == text


@pytest.mark.parametrize("calls, flags, cause", [
    ("pause_at(1)\nmalloc(1)\n", [], "race.trace:1: explore chooses the switches"),
    ("malloc(1)\n" * 33, [], "at most 32 calls may race"),
    ("malloc(1)\n", ["--target", "glibc"], "cannot be paused"),
    ("malloc(1)\n", ["--depth", 2], "not both")])
def test_explore_refuses_what_it_cannot_schedule(calls, flags, cause):
    assert cause in allocfuzz("explore", *flags, "--from", write("race.trace", calls), "--switches", 1, status=2).stderr


def test_a_librarys_reproducer_keeps_the_making_of_threads_off_its_heap(tmp_path):
    broken = defect_named("slab-adopted-cache-stays-idle").build(tmp_path)
    write("out/findings/mine/min.trace", "@2 a = malloc(1)\n@2 thread_exit()\n@2 pause_at(5)\n@2 b = malloc(32)\n"
          "c = malloc(32)\n@2 free(c)\n")
    (finding,), _ = fuzz("--target", broken, "--time", 1)
    assert finding["status"] == "known" and finding["reproduced"] is True
