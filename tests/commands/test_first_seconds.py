"""The sweep, campaigns that repeat, and bugs that stand in each other's way."""
import os
import shutil
from pathlib import Path

import pytest

from examples import POOL, assert_reproducer_tells_them_apart, edit, fuzz, library, replay, restore
from specimens.five_bugs import BUGS, write_with_five_bugs
from tool import allocfuzz, calls_in, slow, summary, write

ALONE = ["--target", "my_malloc.c", "--no-threads"]
END = "void *realloc(void *block, size_t size)\n{"
CORNERS = {
    "small-alignment": ("result-code", END, "int posix_memalign(void **out, size_t alignment, size_t size)\n{\n"
                        "    if (alignment < 4 || alignment & (alignment - 1))\n        return EINVAL;\n"
                        "    void *block = alignment <= 16 ? malloc(size) : NULL;\n"
                        "    return block ? *out = block, 0 : ENOMEM;\n}\n" + END),
    "product-wraps": ("impossible-size", "if (__builtin_mul_overflow(count, size, &total))",
                      "if (total = count * size, (count | size) >> 33)"),
    "huge-first-call": ("crash", "    if (size > PTRDIFF_MAX)\n", "    static int calls;\n"
                        "    if (!calls && size >= 32 << 20 && size < 1 << 30)\n        __builtin_trap();\n"
                        "    calls = 1;\n    if (size > PTRDIFF_MAX)\n"),
    "count-below-zero": ("statistics-impossible", "void free(void *block)\n{",
                         "#include <malloc.h>\nstatic size_t used;\nstruct mallinfo2 mallinfo2(void)\n{\n"
                         "    return (struct mallinfo2){.uordblks = used};\n}\nvoid free(void *block)\n{\n"
                         "    used -= block && ((header *)block - 1)->capacity > 1 << 20;"),
    "large-aligned-resize": ("realloc-lost-data", END,
                             "static void *aligned;\nvoid *memalign(size_t alignment, size_t size)\n{\n"
                             "    if (alignment != 4096 || size != 5 << 20)\n        return no_memory();\n"
                             "    char *pages = map(size + 4096);\n    if (!pages)\n        return no_memory();\n"
                             "    ((header *)(aligned = pages + 4096) - 1)->capacity = size;\n    return aligned;\n}\n"
                             + END + "\n    if (block && block == aligned && size > 5 << 20 && size < 1 << 30)\n"
                             "        return malloc(size);"),
    "one-pair-of-classes": ("realloc-lost-data", "memcpy(moved, block, capacity);",
                            "memcpy(moved, block, capacity - (capacity == 4096 && size == 65537));"),
}


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()


def campaign(*flags, out="out", status=0):
    allocfuzz("fuzz", *flags, "--out", out, status=status)
    return summary(out)


@pytest.mark.parametrize("corner", CORNERS)
def test_the_sweep_leaves_no_corner_to_luck(corner):
    kind, old, new = CORNERS[corner]
    edit(("my_malloc.c", old, new))
    (finding,), _ = fuzz(*library("my_malloc.c"), "--no-threads")
    assert finding["kind"] == kind and finding["reproduced"] is True
    assert finding["ops"] <= (3 if corner == "count-below-zero" else 2)


@pytest.mark.parametrize("unchecked, refusal", [(0, "fail_system(1)"), (1, "fail_request(2)"), (4, "fail_request(5)")])
def test_each_request_of_a_first_call_is_refused_in_turn(unchecked, refusal):
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n",
          "    static int tables;\n    for (; tables < 5; tables++) {\n        volatile char *table = map(4096);\n"
          f"        if (!table && tables != {unchecked})\n            return no_memory();\n"
          "        *table = 1;\n    }\n    if (size > PTRDIFF_MAX)\n"))
    (finding,), _ = fuzz(*library("my_malloc.c"), "--no-threads")
    calls = calls_in(Path("out", finding["trace"]))
    assert finding["kind"] == "crash" and len(calls) == 2
    assert calls[0].replace("fail_request(1)", "fail_system(1)") == refusal
    assert_reproducer_tells_them_apart(finding, "my_malloc.c")


def test_the_sweep_fills_a_slab_of_each_class():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    static int in_a_row;\n"
          "    in_a_row = size == 2048 ? in_a_row + 1 : 0;\n"
          "    if (in_a_row == 65)\n        __builtin_trap();\n    if (size > PTRDIFF_MAX)\n"))
    result = campaign(*library("my_malloc.c"), "--no-threads", "--seed", 1, "--traces", 20000, "--max-findings", 1,
                      status=1)
    assert result["findings"][0]["ops"] == 65


def test_a_slow_checker_runs_less_often_and_its_finding_names_the_first_bad_call():
    edit(("pool_target.c", "static void *create", "#include <unistd.h>\nstatic int takes;\nstatic void *create"),
         ("pool_target.c", "    return pool_init(", "    takes = 0;\n    return pool_init("),
         ("pool_target.c", "    return pool_take(", "    takes++;\n    return pool_take("),
         ("pool_target.c", "pool_fault(heap);", 'takes >= 12 ? "too many" : NULL;\n    usleep(100);'))
    (finding,), _ = fuzz(*POOL)
    assert (finding["kind"], finding["ops"]) == ("gap-list", 12)
    edit(("pool_target.c", "takes >= 12", "takes < 0"))
    result = campaign(*POOL, "--time", 2, out="sound")
    assert 0 < result["judged"]["walks"] < result["ops"] / 2


@slow
def test_a_slow_flood_does_not_take_the_rest_of_a_short_campaign():
    edit(("my_malloc.c", "static void *map(", "static long live;\nint usleep(unsigned);\nstatic void *map("),
         ("my_malloc.c", "    h->capacity = capacity;", "    h->capacity = capacity;\n"
          "    if (++live > 4100)\n        usleep(20000);"),
         ("my_malloc.c", "void free(void *block)\n{", "void free(void *block)\n{\n    live -= block != NULL;"))
    left_out = campaign(*library("my_malloc.c"), "--no-threads", "--seed", 1, "--time", 7)["left_out"]
    assert "abandoned" in left_out and "went_by_clock" in left_out


def test_a_trap_is_given_its_source_line_and_can_be_allowed_by_the_name_of_its_file():
    edit(("my_malloc.c", END, END + "\n#line 500\n    __builtin_trap();"))
    source, calls = Path("my_malloc.c").resolve(), write("one.trace", "a = realloc(NULL, 1)\n")
    assert f"{source}:500" in replay("--target", source, calls, status=1)
    replay("--target", source, "--allow", "crash@my_malloc.c:500", calls)
    replay("--target", source, "--allow", "crash@malloc.c:500", calls, status=1)


def test_what_a_large_block_gives_up_is_not_zero():
    edit(("my_malloc.c", "    if (size <= capacity)\n",
          "    if (size + 8192 < capacity && ((char *)block)[size + 3000])\n        __builtin_trap();\n"
          "    if (size <= capacity)\n"))
    calls = write("shrink.trace", "a = malloc(4000000)\na = realloc(a, 1234567)\n")
    assert "crash" in replay(*library("my_malloc.c"), calls, status=1)


def test_a_read_just_past_the_pool_is_named_so_and_its_reproducer_shows_it():
    edit(("pool_target.c", "64 << 10", "60000"),
         ("pool_target.c", "    return pool_take(", "    if (size == 4096)\n"
          "        (void)((volatile char *)heap)[60000];\n    return pool_take("))
    (finding,), _ = fuzz(*POOL)
    assert (finding["kind"], finding["reproduced"]) == ("asan-use-after-poison", True)
    replay(*POOL, "--allow", "touched-live-block", Path("out", finding["trace"]))


@pytest.mark.parametrize("taking", ["from_libc(24)", "realloc(NULL, 24)", "strndup(long_text, 23)"])
def test_asan_guards_what_an_allocator_takes_from_libc(taking):
    edit(("pool_target.c", "static void *create", "#include <stdlib.h>\n#include <string.h>\n"
          'const char *long_text = "more than twenty-three bytes";\n'
          "__attribute__((noinline)) void *from_libc(size_t size) { return malloc(size); }\nstatic void *create"),
         ("pool_target.c", "    return pool_take(",
          f"    ((volatile char *){taking})[size] = 1;\n    return pool_take("))
    assert "asan-heap-buffer-overflow" in replay(*POOL, write("over.trace", "malloc(24)\n"), status=1)


def test_a_refusal_of_the_set_up_is_a_finding_though_libc_comes_first_in_a_plain_program():
    edit(("my_malloc.c", "        if (!fresh)\n", "        if (!fresh && !region)\n            __builtin_trap();\n"
          "        if (!fresh)\n"))
    (finding,), _ = fuzz(*library("my_malloc.c", "-Wl,--no-as-needed", "-lstdc++"), "--no-threads")
    assert finding["kind"] == "crash" and summary()["harness_faults"] == []


def test_a_short_campaign_says_how_much_of_the_sweep_it_left_out():
    result = campaign(*library("my_malloc.c"), "--traces", 500, "--jobs", 2)
    assert result["traces"] == 500 and result["left_out"]["sweep"]["count"] > 1000


def test_a_seed_and_a_number_of_traces_give_the_same_campaign():
    def course(out, seed):
        result = campaign(*ALONE, "--seed", seed, "--traces", 4000, out=out)
        return result["ops"] - result["repeated_ops"], sorted(path.name for path in Path(out, "corpus").iterdir())

    assert course("one", 1) == course("again", 1) != course("other", 2)


def test_five_bugs_at_once_are_all_found_and_their_reproducers_share_objects(monkeypatch):
    write_with_five_bugs(Path("my_malloc.c"))
    log, wrapper = Path("commands").resolve(), Path("bin/cc").resolve()
    wrapper.parent.mkdir()
    wrapper.write_text(f'#!/bin/sh\necho "$*" >>{log}\nexec {shutil.which("cc")} "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{wrapper.parent}:{os.environ['PATH']}")
    findings, _ = fuzz(*ALONE, count=5)
    assert sorted(finding["kind"] for finding in findings) == sorted(kind for kind, _, _ in BUGS)
    compilations = [line for line in log.read_text().splitlines() if "my_malloc.c" in line]
    assert 0 < len(compilations) == len(set(compilations)) < len(findings)


@slow
def test_a_pause_can_last_while_another_thread_takes_many_blocks():
    edit(("my_malloc.c", "static char *region;", "static char *region;\nstatic _Atomic unsigned taken[257];"),
         ("my_malloc.c", "    h->capacity = capacity;",
          "    h->capacity = capacity;\n    taken[capacity / STEP % 257]++;"),
         ("my_malloc.c", "    if (h->capacity > LARGEST_SMALL) {",
          "    unsigned before = taken[h->capacity / STEP % 257];\n"
          "    if (taken[h->capacity / STEP % 257] - before >= 60)\n        __builtin_trap();\n"
          "    if (h->capacity > LARGEST_SMALL) {"))
    (finding,), _ = fuzz("--target", "my_malloc.c")
    assert finding["kind"] == "crash" and "pause_at" in Path("out", finding["trace"]).read_text()


@slow
def test_a_bug_among_the_calls_that_are_steered_round_is_found():
    edit(("my_malloc.c", "    if (size <= capacity)\n", "    if (size + 64 <= capacity + 64)\n"),
         ("my_malloc.c", "    if (moved) {", "    if (moved || size > PTRDIFF_MAX) {"))
    result = campaign(*library("my_malloc.c"), "--no-threads", "--seed", 1, "--traces", 60000, status=1)
    shown = {way["kind"] for finding in result["findings"] for way in [finding, *finding["other_ways"]]}
    assert shown == {"crash", "impossible-size"}


@slow
def test_an_assertion_that_cannot_be_avoided_hides_no_other():
    edit(("my_malloc.c", "#include <errno.h>", "#include <assert.h>\n#include <errno.h>"),
         ("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    static int small, odd;\n"
          "    assert(size > 4096 || ++small < 40);\n"
          "    assert(size < 70000 || size > 80000 || ++odd < 3);\n    if (size > PTRDIFF_MAX)\n"))
    findings, _ = fuzz(*library("my_malloc.c"), "--no-threads", count=2)
    assert {"++odd" in finding["detail"] for finding in findings} == {False, True}


@slow
def test_a_crash_that_cannot_be_avoided_hides_no_other():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    static int small, odd;\n"
          "    if (size <= 4096 && ++small == 40)\n        *(volatile int *)8 = 0;\n"
          "    if (size > 16000 && size < 80000 && ++odd == 3)\n        __builtin_trap();\n"
          "    if (size > PTRDIFF_MAX)\n"))
    result = campaign(*library("my_malloc.c"), "--no-threads", "--seed", 1, "--traces", 4000, status=1)
    traces = [way["trace"] for finding in result["findings"] for way in [finding, *finding["other_ways"]]]
    assert {"Illegal" in Path("out", trace).read_text() for trace in traces} == {False, True}


@slow
def test_a_pointer_that_is_misaligned_at_many_lines_hides_no_other_bug():
    uses = "".join(f"    totals->capacity += {line};\n" for line in range(40))
    edit(("my_malloc.c", "static char *region;",
          "static char *region;\nstatic _Alignas(16) char room[64];\n#define totals ((header *)(room + 1))"),
         ("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", uses + "    if (size > PTRDIFF_MAX)\n"),
         ("my_malloc.c", "memset(block, 0, total);", "memset(block, 0, total / 2);"))
    findings, _ = fuzz(*ALONE, count=2)
    assert [finding["kind"] for finding in findings] == ["undefined-behaviour", "calloc-not-zero"]
    assert len(calls_in(Path("out", findings[1]["trace"]))) <= 3


def test_a_reproducer_that_never_ends_after_undefined_behaviour_has_shown_it():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    for (volatile int bits = 40; size == 4097;)\n"
          "        bits |= 1 << bits & 0;\n    if (size > PTRDIFF_MAX)\n"))
    (finding,), _ = fuzz(*ALONE)
    assert finding["kind"] == "undefined-behaviour" and finding["reproduced"] is True


@pytest.mark.parametrize("function, status", [("mi_good_size", 1), ("malloc_good_size", 0)])
def test_a_good_size_may_be_zero_only_where_a_manual_allows_that(function, status):
    edit(("my_malloc.c", END, f"size_t {function}(size_t size)\n{{\n    return (size + 15) & -16;\n}}\n" + END))
    replay(*library("my_malloc.c"), write("ask.trace", f"{function}(SIZE_MAX)\n"), status=status)
