"""The allocators as LD_PRELOAD libraries, under real programs."""
import signal
import sys

import pytest

from glibc_packages import MACHINES, on_a_matched_glibc
from tool import BUILD, ROOT, run, write

sys.path.append(str(ROOT / "tests"))
import workloads  # noqa: E402

PROGRAMS = ROOT / "tests" / "programs"
CC = ["cc", "-O1", "-fno-builtin", "-pthread", "-D_GNU_SOURCE"]
# sort makes few calls, and a check takes time in step with the heap.
INTERVALS = {"python3": 5000, "sqlite3": 1000, "perl": 2000, "git": 100, "gcc": 500, "sort": 1}


@pytest.fixture(params=["ptmalloc", "dlmalloc"])
def library(request):
    path = BUILD / f"liballocfuzz-{request.param}.so"
    assert path.exists()  # the loader would only warn, and carry on with glibc
    return path


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("program") / "preloaded"
    run(*CC, PROGRAMS / "preloaded.c", "-o", path)
    return path


@pytest.fixture(scope="module", params=workloads.WORKLOADS)
def workload(request, tmp_path_factory):
    argv = workloads.prepare(request.param, tmp_path_factory.mktemp(request.param))
    return argv, INTERVALS[request.param], run(*argv, env=workloads.environment())


def run_under(library, *words, every="", **options):
    settings = {"LD_PRELOAD": str(library), "ALLOCFUZZ_CHECK_EVERY": str(every)}
    return run(*words, env=workloads.environment() | settings, **options)


def test_a_real_program_prints_what_it_does_under_glibc(library, workload):
    argv, every, on_glibc = workload
    result = run_under(library, *argv, every=every)
    assert on_glibc.stdout and result.stderr == on_glibc.stderr == ""
    assert result.stdout.splitlines() == on_glibc.stdout.splitlines()


@pytest.mark.parametrize("name", workloads.WORKLOADS)
def test_the_scale_changes_the_work(name, tmp_path):
    small, large = (run(*workloads.prepare(name, tmp_path / str(scale), scale), env=workloads.environment())
                    for scale in (1, 2))
    assert small.stdout != large.stdout


def test_the_library_serves_every_call(library, program):
    assert set(run_under(library, program, "providers").stdout.splitlines()) == {str(library)}


def test_the_whole_family_works(library, program):
    run_under(library, program, "family", every=1)


def test_impossible_requests_are_refused(library, program):
    run_under(library, program, "refusals", every=1)


def test_mallinfo2_follows_the_heap_and_its_tuning(library, program):
    run_under(library, program, "statistics", every=1)


def test_a_program_may_move_the_break_itself(library, program):
    run_under(library, program, "sbrk", every=1)


@pytest.mark.parametrize("every", ["", 50])
def test_a_child_allocates_whatever_other_threads_were_doing(library, program, every):
    run_under(library, program, "fork", every=every)


def test_the_fork_handlers_of_other_libraries_may_allocate(library, program, tmp_path):
    handlers = tmp_path / "handlers.so"
    run(*CC, "-shared", "-fPIC", PROGRAMS / "fork_handlers.c", "-o", handlers)
    run_under(f"{library}:{handlers}", program, "fork")


def test_short_lived_threads_reuse_memory(library, program):
    run_under(library, program, "threads", every=50)


def test_the_checker_names_the_rule_that_an_overrun_breaks(library, program):
    result = run_under(library, program, "overrun", every=1, status=-signal.SIGABRT)
    assert result.stderr.startswith("allocfuzz: the heap broke chunk-size: ")


@pytest.mark.parametrize("every", ["", 0])
def test_the_checker_is_off_unless_asked_for(library, program, every):
    assert "unnoticed" in run_under(library, program, "overrun", every=every).stderr


@pytest.mark.parametrize("every", ["often", "10k", "-1", " -1", "1.5", "9" * 30])
def test_a_bad_interval_is_a_usage_error(library, program, every):
    assert "ALLOCFUZZ_CHECK_EVERY" in run_under(library, program, "family", every=every, status=2).stderr


@on_a_matched_glibc
def test_ptmallocs_statistics_read_as_glibcs():
    run(*CC, PROGRAMS / "statistics.c", "-o", "statistics")
    # A new thread takes memory for each library that has thread-local storage, so glibc's run gets one too.
    run("cc", "-shared", "-fPIC", write("storage.c", "_Thread_local int storage;\n"), "-o", "storage.so")
    theirs = run("./statistics", env={"LD_PRELOAD": "./storage.so"})
    ours = run("./statistics",
               env={"LD_PRELOAD": str(BUILD / "liballocfuzz-ptmalloc.so"), "ALLOCFUZZ_GLIBC_RELEASE": MACHINES})
    assert "<unsorted" in theirs.stdout and "Arena 1:" in theirs.stderr
    assert (ours.stdout, ours.stderr) == (theirs.stdout, theirs.stderr)


def test_the_sized_frees_free(library):
    run(*CC, "-fPIC", PROGRAMS / "statistics.c", "-o", "statistics")
    run_under(library, "./statistics", "sized")
