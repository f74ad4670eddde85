"""What the harness does to itself, and what C and POSIX allow, is no finding."""
from pathlib import Path

import pytest

from examples import edit, fuzz, library, replay, replay_as_printed, restore
from tool import ALLOCFUZZ, allocfuzz, run, summary, write

TABLE_OVER_MALLOC = """#include <allocfuzz.h>
#include <stdlib.h>
void *my_take(size_t size);
static void *take(void *heap, size_t size) { return my_take(size); }
static void give(void *heap, void *block) { free(block); }
ALLOCFUZZ_TARGET = {.malloc = take, .free = give};
"""
KEEPS_ON_ZERO = "    if (size <= capacity)\n"
IN_THE_HARNESS = 'strstr(program_invocation_name, "allocfuzz")'
GNU = ("my_malloc.c", "#include <errno.h>", "#define _GNU_SOURCE\n#include <errno.h>\n#include <stdlib.h>")


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()
    write("one.trace", "a = malloc(1)\nfree(a)\n")


@pytest.mark.parametrize("flags", [[], ["--concurrent"]])
def test_the_sanitizers_memory_for_threads_is_no_growth(flags):
    write("threads.trace", "a = malloc(1)\nrepeat(1)\n@2 thread_exit()\n")
    replay("--target", "my_malloc.c", *flags, "threads.trace")


def test_a_leak_for_each_thread_is_still_growth():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    static _Thread_local void *cache;\n"
          "    cache = cache ? cache : map(16384);\n    if (size > PTRDIFF_MAX)\n"))
    write("threads.trace", "repeat(1)\n@2 a = malloc(1)\n@2 thread_exit()\n")
    assert "unbounded-growth" in replay("--target", "my_malloc.c", "threads.trace", status=1)


def test_the_harnesss_own_memory_is_no_hog():
    write("many.trace", "malloc(0)\n" * 1000000)
    replay(*library("my_malloc.c"), "--memory-limit", 64, "many.trace")


def test_what_libcs_header_assumes_of_an_odd_alignment_is_not_the_allocators_fault():
    write("aligned.c", "#include <stdlib.h>\nvoid *memalign(size_t a, size_t n) { return aligned_alloc(a, n); }\n")
    write("small.c", "#include <stdlib.h>\n"
          "void *aligned_alloc(size_t a, size_t n) { return a <= 16 || a == 4096 ? malloc(n) : NULL; }\n")
    target = ["--target", "my_malloc.c", "--source", "aligned.c", "--source", "small.c"]
    replay(*target, write("odd.trace", "a = memalign(0, 1)\n"))
    assert "Assumption of 4096" in replay(*target, write("valid.trace", "a = memalign(4096, 1)\n"), status=1)


def test_another_c_library_is_refused():
    write("start.c", "int __libc_start_main(void) { return 0; }\n")
    assert "it is a C library" in replay(*library("my_malloc.c", "start.c"), "one.trace", status=2)
    run("cc", "-shared", "-fPIC", write("empty.c", "int x;\n"), "-Wl,-soname,libc.musl-x86_64.so.1", "-o", "musl.so")
    said = replay(*library("my_malloc.c", "-Wl,--no-as-needed", "./musl.so"), "one.trace", status=2)
    assert "built for another C library (libc.musl-x86_64.so.1)" in said


def test_a_library_that_dies_as_it_is_loaded_is_not_judged():
    write("early.c", "__attribute__((constructor)) static void early(void) { __builtin_trap(); }\n")
    assert "while it is being loaded" in replay(*library("my_malloc.c", "early.c"), "one.trace", status=2)


def link_adapter_with_my_malloc():
    write("take.c", "#include <stdlib.h>\nvoid *my_take(size_t size) { return calloc(1, size); }\n")
    run("cc", "-shared", "-fPIC", "-fno-builtin", "my_malloc.c", "take.c", "-o", "libinner.so")
    return [write("adapter.c", TABLE_OVER_MALLOC), "-L.", "-linner", f"-Wl,-rpath,{Path.cwd()}"]


@pytest.mark.parametrize("as_source", [False, True])
def test_an_adapter_reaches_the_malloc_of_the_library_that_it_links(as_source):
    edit(("my_malloc.c", "return h + 1;", "return (char *)(h + 1) + (size == 48);"))
    adapter, *link = link_adapter_with_my_malloc()
    target = ["--target", adapter, "--cflags", " ".join(link)] if as_source else library(adapter, *link)
    replay(*target, "one.trace")
    (finding,), _ = fuzz(*target)
    assert (finding["kind"], finding["reproduced"]) == ("misaligned", True)


def test_an_adapter_that_reaches_the_hosts_malloc_is_told_so():
    write("take.c", "#include <stdlib.h>\nvoid *my_take(size_t size) { return malloc(size); }\n")
    said = replay(*library(write("adapter.c", TABLE_OVER_MALLOC), "take.c"), "one.trace")
    assert "the C library's own malloc, which is not under test" in said


@pytest.mark.parametrize("answer, kind", [("no_memory()", "realloc-zero-keeps-block"), ("NULL", "unbounded-growth")])
def test_a_realloc_to_zero_may_keep_the_block_if_it_says_that_it_failed(answer, kind):
    edit(("my_malloc.c", KEEPS_ON_ZERO, f"    if (!size)\n        return {answer};\n" + KEEPS_ON_ZERO))
    write("zero.trace", "repeat(1)\na = malloc(4000)\na = realloc(a, 0)\n")
    assert kind in replay(*library("my_malloc.c"), "zero.trace", status=int(kind == "unbounded-growth"))


def test_without_errno_a_realloc_to_zero_may_keep_the_block():
    edit(("my_malloc.c", KEEPS_ON_ZERO, "    if (!size)\n        return NULL;\n" + KEEPS_ON_ZERO),
         ("my_malloc.c", "errno = ENOMEM;", ""))
    write("zero.trace", "repeat(1)\na = malloc(4000)\na = realloc(a, 0)\n")
    assert "deviation realloc-zero-keeps-block" in replay(*library("my_malloc.c"), "zero.trace")


def test_a_kept_block_excuses_no_other_leak():
    edit(("my_malloc.c", KEEPS_ON_ZERO, "    if (!size)\n        return no_memory();\n" + KEEPS_ON_ZERO),
         ("my_malloc.c", "munmap(h, sizeof *h + h->capacity);", ""))
    write("zero.trace", "repeat(1)\na = malloc(40)\na = realloc(a, 0)\nb = malloc(9000)\n")
    assert "broke unbounded-growth" in replay(*library("my_malloc.c"), "zero.trace", status=1)


def test_a_failure_that_only_the_harness_sees_is_its_fault():
    edit(GNU, ("my_malloc.c", "memset(block, 0, total);", f"memset(block, !!{IN_THE_HARNESS}, total);"))
    said = allocfuzz("fuzz", *library("my_malloc.c"), "--time", 2, "--seed", 1, "--out", "out", status=2).stdout
    fault, = summary()["harness_faults"]
    assert (summary()["findings"], summary()["verdict"], fault["reproduced"]) == ([], "cannot judge", False)
    assert "DOES NOT FAIL" in said
    assert "DOES NOT FAIL" in Path("out", fault["trace"]).with_name("report.txt").read_text()
    assert "<error " in Path("out/junit.xml").read_text() and not Path("out/findings").exists()
    assert "calloc-not-zero" in replay_as_printed(said)


def test_a_reproducer_that_fails_without_its_calls_confirms_nothing():
    edit(GNU, ("my_malloc.c", "memset(block, 0, total);", "memset(block, 1, total);"))
    write("early.c", '#define _GNU_SOURCE\n#include <errno.h>\n#include <string.h>\n'
          f"__attribute__((constructor)) static void early(void) {{ if (!{IN_THE_HARNESS}) __builtin_trap(); }}\n")
    (finding,), said = fuzz(*library("my_malloc.c", "early.c"))
    assert finding["reproduced"] is None and "NOT CONFIRMED: it fails before its first call too" in said


def test_a_reproducer_that_fails_in_another_place_is_no_fault_of_the_harness():
    edit(GNU, ("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    volatile int number = -1;\n"
               f"    if ({IN_THE_HARNESS})\n        number <<= 1;\n    else\n        number <<= 2;\n"
               "    if (size > PTRDIFF_MAX)\n"))
    (finding,), said = fuzz("--target", "my_malloc.c")
    assert finding["reproduced"] is None and "NOT CONFIRMED: it fails in another place" in said


def test_without_a_compiler_a_finding_says_that_it_is_not_confirmed(monkeypatch):
    edit(("my_malloc.c", "memset(block, 0, total);", "memset(block, 1, total);"))
    target = library("my_malloc.c")
    monkeypatch.setenv("PATH", "/nowhere")
    (finding,), said = fuzz(*target)
    assert finding["reproduced"] is None and "NOT CONFIRMED: the PATH has no cc" in said


def test_a_bug_of_a_heap_that_libc_has_not_touched_is_confirmed():
    """Only a process's first block is bad, and a preloaded allocator gives that to its own constructor."""
    edit(("my_malloc.c", "return h + 1;", "static int given; return (char *)(h + 1) + !given++;"))
    write("early.c", "#include <string.h>\nchar *volatile kept;\n"
          '__attribute__((constructor)) static void early(void) { kept = strdup("x"); }\n')
    write("out/findings/first/min.trace", "a = malloc(16)\n")
    (finding,), _ = fuzz(*library("my_malloc.c", "early.c"))
    assert (finding["kind"], finding["reproduced"]) == ("misaligned", True)


def test_a_harness_that_cannot_start_a_thread_gives_no_finding():
    write("no_threads.c", "int pthread_create(void) { return 11; }\n")
    run("cc", "-shared", "-fPIC", "-w", "no_threads.c", "-o", "no_threads.so")
    said = run("env", "LD_PRELOAD=./no_threads.so", ALLOCFUZZ, "replay",
               *library("my_malloc.c"), write("two.trace", "a = malloc(1)\n@2 free(a)\n"), status=2)
    assert "cannot start a thread" in said.stderr and "failed with" not in said.stdout


def test_memory_that_waits_for_a_timer_is_not_lost():
    source = """#include <sys/mman.h>
        #include <time.h>
        static struct waiting { struct waiting *next; long since; size_t size, unused; } *first, **last = &first;
        static long now(void) { struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); return t.tv_sec; }
        void *malloc(size_t size) {
            struct waiting *w = size >> 30 ? MAP_FAILED : mmap(0, size + 32, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            return w == MAP_FAILED ? 0 : (w->size = size + 32, w + 1);
        }
        void free(void *block) {
            if (!block) return;
            *last = (struct waiting *)block - 1, (*last)->since = now(), last = &(*last)->next;
            for (struct waiting *w; (w = first)->next && now() - w->since > SECONDS; munmap(w, w->size))
                first = w->next;
        }"""
    trace = write("rounds.trace", "repeat(2)\na = malloc(100000)")
    replay(*library(write("timed.c", source), "-DSECONDS=5"), trace)
    assert "unbounded-growth" in replay(*library("timed.c", "-DSECONDS=1000000"), trace, status=1)
