"""A report names the cause, and its replay command and its reproducer show the same finding."""
import re
from pathlib import Path

import pytest

from examples import (POOL, assert_reproducer_tells_them_apart, edit, find, fuzz, library, replay, replay_as_printed,
                      reproduce, restore)
from planted.defects import defect_named
from planted.plant import build_with
from tool import BUILD, ROOT, allocfuzz, calls_in, run, slow, summary, write

FIRST_LINE = "    if (size > PTRDIFF_MAX)\n"


def before_malloc(code):
    return "my_malloc.c", FIRST_LINE, f"    {code}\n{FIRST_LINE}"


def with_usable_size(extra):
    with open("my_malloc.c", "a") as source:
        source.write("size_t malloc_usable_size(void *block)\n"
                     f"{{ return ((header *)block - 1)->capacity + {extra}; }}\n")


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()


@pytest.mark.parametrize("extra", ["24", "(1UL << 40)"])
def test_an_overstated_usable_size_is_named(extra):
    with_usable_size(extra)
    (finding,), said = fuzz("--target", "my_malloc.c")
    assert finding["kind"] == "usable-too-large" and finding["reproduced"] and "pattern.c" not in said
    assert "broke usable-too-large" in replay_as_printed(said)


def test_blocks_that_truly_overlap_are_not_put_down_to_the_usable_size():
    with_usable_size(0)
    edit(("my_malloc.c", "carve(sizeof *h + capacity)", "carve(capacity == 64 ? 48 : sizeof *h + capacity)"))
    write("two.trace", "first = malloc(100)\na = malloc(49)\nb = malloc(49)\n")
    assert "broke overlap" in replay(*library("my_malloc.c"), "two.trace", status=1)


def test_a_block_that_cannot_be_written_is_named():
    edit(("my_malloc.c", "map(sizeof *h + capacity)", "map(sizeof *h + capacity / 2)"),
         ("my_malloc.c", "mmap(NULL, size,", "mmap(mmap(NULL, 4 * size, PROT_NONE, 34, -1, 0), size,"),
         ("my_malloc.c", "MAP_PRIVATE | MAP_ANONYMOUS", "MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED"))
    target = [*library("my_malloc.c"), write("large.trace", "a = malloc(100000)\n")]
    assert "broke outside-heap" in replay(*target, status=1)
    replay(*target, "--allow", "crash")


def test_a_product_that_wraps_is_named_though_it_ends_as_a_hog():
    edit(("my_malloc.c", "    if (__builtin_mul_overflow(count, size, &total))\n        return no_memory();\n",
          "    total = count * size;\n"), ("my_malloc.c", "block && total <= LARGEST_SMALL", "block"))
    write("wraps.trace", "a = calloc((1UL << 63) + (1 << 30), 2)\n")
    said = replay(*library("my_malloc.c"), "--memory-limit", 64, "wraps.trace", status=1)
    assert "broke impossible-size" in said and "product that wraps" in said and "C23 7.24.3.2" in said


def test_work_on_an_impossible_request_is_only_a_suspect_below_the_memory_limit():
    edit(before_malloc("int usleep(unsigned); static int has_worked;"
                       "for (int i = 0; size == SIZE_MAX - 77 && !has_worked && i < 40; i++)"
                       "    memset(map(4 << 20), 1, 4 << 20), usleep(2000);"
                       "has_worked |= size == SIZE_MAX - 77;"))
    write("corpus/a.trace", "a = malloc(SIZE_MAX - 77)\n")
    fuzz(*library("my_malloc.c"), "--corpus", "corpus", "--traces", 5, status=0)
    assert summary()["left_out"]["unconfirmed"]["names"] == ["memory-hog"]


@slow
def test_a_call_that_eats_memory_is_a_hog_however_short_the_call_limit():
    edit(before_malloc("while (size == 77) memset(map(REGION), 1, REGION);"))
    (finding,), said = fuzz(*library("my_malloc.c"), "--memory-limit", 256, "--call-limit", 0.1,
                            "--corpus", write("corpus/a.trace", "a = malloc(77)\n").parent)
    assert (finding["kind"], finding["reproduced"]) == ("memory-hog", True)
    assert "--call-limit 0.1 --memory-limit 256" in said and "memory-hog" in replay_as_printed(said)


@slow
def test_a_failure_that_takes_seconds_is_shrunk_though_time_is_short():
    edit(before_malloc("if (size == 77) { struct timespec t = {1, 600000000}; nanosleep(&t, 0); __builtin_abort(); }"))
    calls = "".join(f"malloc({size})\n" for size in [*range(200, 300), 77, *range(300, 400)])
    allocfuzz("shrink", *library("my_malloc.c"), write("long.trace", calls), "--time", 1, "-o", "min.trace", status=1)
    assert len(calls_in("min.trace")) <= 101


def test_a_deliberate_abort_is_named_and_is_accepted_under_either_name():
    edit(before_malloc("if (size == 77) __builtin_abort();"))
    target = [*library("my_malloc.c"), write("a.trace", "a = malloc(77)\n")]
    assert "failed with abort" in replay(*target, status=1)
    replay(*target, "--allow", "abort")
    replay(*target, "--allow", "crash")


@slow
def test_the_replay_command_goes_past_other_undefined_behaviour():
    edit(before_malloc("volatile int wide = 40;\n    wide = 1 << wide;"),
         ("my_malloc.c", "    size_t total;\n",
          "    size_t total;\n    volatile int most = INT32_MAX;\n    most += 1;\n"),
         ("my_malloc.c", "memcpy(moved, block, capacity);", "memcpy(moved, block, capacity / 2);"))
    findings, said = fuzz("--target", "my_malloc.c", count=3)
    for finding, report in zip(findings, re.split(r"(?m)^(?=my_malloc.c (?:broke|failed))", said)[1:], strict=True):
        assert finding["detail"].split(" ")[:2] == replay_as_printed(report).splitlines()[1].split()[:2]


def test_the_replay_command_goes_past_what_the_user_accepted():
    edit(before_malloc("volatile int wide = 40;\n    wide = 1 << wide;"),
         ("my_malloc.c", "memset(block, 0, total);", "memset(block, 1, total);"))
    _, said = fuzz("--target", "my_malloc.c", "--allow", "undefined-behaviour")
    assert "broke calloc-not-zero" in replay_as_printed(said)


def test_a_bug_with_two_ends_replays_as_it_was_saved():
    edit(before_malloc("char dice; getrandom(&dice, 1, 0);\n    if (size == 77 && dice & 3) __builtin_trap();\n"
                       "    if (size == 77) return (void *)1;"),
         ("my_malloc.c", "#include <errno.h>", "#include <errno.h>\n#include <sys/random.h>"))
    write("saved.trace", "// libmine.so broke misaligned at call 1 of 1\na = malloc(77)\n")
    for _ in range(5):
        assert "broke misaligned" in replay(*library("my_malloc.c"), "--attempts", 200, "saved.trace", status=1)


@slow
def test_a_reproducer_names_the_compiler_that_shows_the_bug():
    edit(before_malloc("char *volatile none = NULL;\n    none += size * 0;"))
    finding = find("--target", "my_malloc.c")
    assert "null pointer" in finding["detail"]
    assert_reproducer_tells_them_apart(finding)


def test_a_reproducer_for_mtpool_runs_on_mtpool(tmp_path):
    program = build_with(defect_named("mt-first-block-lost"), BUILD, tmp_path)
    (tmp_path / "liballocfuzz-mtpool.so").symlink_to(BUILD / "liballocfuzz-mtpool.so")
    run(program, "fuzz", "--target", "mtpool", "--max-findings", 1, "--seed", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    assert f"LD_PRELOAD={BUILD}/liballocfuzz-mtpool.so" in Path("out", finding["reproducer"]).read_text()
    # That library is the sound one.
    assert finding["reproduced"] is False and reproduce(finding) == 0


def test_a_reproducer_for_dlmalloc_makes_the_calls_that_c_lacks(tmp_path):
    program = build_with(defect_named("dl-batch-not-zeroed-to-its-end"), BUILD, tmp_path)
    library = "liballocfuzz-dlmalloc-table.so"
    (tmp_path / library).symlink_to(BUILD / library)
    run(program, "fuzz", "--target", "dlmalloc", "--max-findings", 1, "--seed", 1, "--out", "out", status=1)
    finding, = summary()["findings"]
    text = Path("out", finding["reproducer"]).read_text()
    assert f"LD_PRELOAD={BUILD}/{library}" in text and "table->functions" in text
    assert finding["reproduced"] is False and reproduce(finding) == 0


def test_a_load_error_lists_every_missing_symbol():
    edit(before_malloc("extern int first_missing(void), second_missing(void), third_missing;\n"
                       "    size += first_missing() + second_missing() + third_missing;"))
    for target in [["--target", "my_malloc.c"], library("my_malloc.c")]:
        said = replay(*target, write("a.trace", "malloc(1)\n"), status=2)
        assert all(word in said for word in ["first_missing", "second_missing", "third_missing", "--source"])
        assert "mmap" not in said and "asan" not in said


def test_one_deviation_tells_a_buggy_build_from_its_fix():
    flags = ["--deny", "realloc-null-zero-fails"]
    allocfuzz("fuzz", *library("my_malloc.c"), *flags, "--time", 1, "--seed", 1, "--out", "sound")
    assert summary("sound")["deviations"]
    edit(("my_malloc.c", "        return malloc(size);", "        return size ? malloc(size) : no_memory();"))
    (finding,), said = fuzz(*library("my_malloc.c"), *flags)
    assert finding["kind"] == "realloc-null-zero-fails" and finding["kind"] in replay_as_printed(said)
    assert_reproducer_tells_them_apart(finding, "my_malloc.c")


def test_the_manual_lists_every_kind():
    sources = "".join(path.read_text() for folder in ["fuzz/replay", "fuzz/children", "oracle"]
                      for path in (ROOT / folder).rglob("*.c"))
    kinds = set(re.findall(r'\[(?:RULE|DEVIATION)_\w+\] =\s*{"([\w-]+)"', sources))
    for choice in re.findall(r'BY_(?:PROCESS|PREDICTORS),\s*((?:[^,"]*"[\w-]+")+)', sources):
        kinds |= set(re.findall(r'"([\w-]+)"', choice))
    manual = (ROOT / "docs/rules.md").read_text()
    assert {"data-race", "overlap"} <= kinds and {kind for kind in kinds if f"`{kind}`" not in manual} == set()


def test_a_crash_in_destroy_belongs_to_the_trace_that_caused_it():
    edit(("pool_target.c", "static void *create", "static bool is_spoilt;\nstatic void end(void *heap)\n"
          "{\n    if (is_spoilt)\n        __builtin_trap();\n}\nstatic void *create"),
         ("pool_target.c", "    return pool_take(", "    is_spoilt |= size == 64;\n    return pool_take("),
         ("pool_target.c", ".create = create,", ".create = create, .destroy = end,"))
    (finding,), said = fuzz(*POOL)
    assert (finding["kind"], finding["ops"]) == ("crash", 1)
    assert "after the last call" in replay_as_printed(said) and "--attempts" not in said
    assert "after the last call" in allocfuzz("explain", *POOL, Path("out", finding["trace"]), status=1).stdout
    assert_reproducer_tells_them_apart(finding)


def test_a_findings_folder_has_its_replay_command():
    edit(("my_malloc.c", "memset(block, 0, total);", "memset(block, 1, total);"))
    report = Path("out", find(*library("my_malloc.c"))["trace"]).with_name("report.txt").read_text()
    assert "calloc-not-zero" in replay_as_printed(report)


def test_a_small_leak_in_each_heap_shows_without_any_block():
    heaps = write("heaps.c", "#include <stdlib.h>\nvoid *mi_heap_new(void) { return malloc(400); }\n"
                  "void *mi_heap_malloc(void *heap, size_t size) { return malloc(size); }\n"
                  "void mi_free(void *block) { free(block); }\nvoid mi_heap_delete(void *heap) { free(LOST); }\n")
    write("heaps.trace", "repeat(1)\nh = mi_heap_new()\nmi_heap_delete(h)\n")
    assert "unbounded-growth" in replay(*library("my_malloc.c", heaps, "-DLOST=0"), "heaps.trace", status=1)
    replay(*library("my_malloc.c", heaps, "-DLOST=heap"), "heaps.trace")
