"""Other people's allocators: each way in, on the examples and on broken copies of them."""
import ctypes.util
import os
import re
import shutil
import struct
from pathlib import Path

import pytest

from examples import (EXAMPLES, POOL, assert_reproducer_tells_them_apart, edit, find, fuzz, library, replay, reproduce,
                      restore, run_as_commented, shell)
from tool import ALLOCFUZZ, OWN_FILES, ROOT, allocfuzz, on_glibc_2_36, run, slow, summary, write

ET_EXEC = 2
GUIDE = (ROOT / "docs" / "your-allocator.md").read_text()
TYPICAL = "a = malloc(24)\nb = calloc(3, 8)\na = realloc(a, 5000)\nfree(b)\nfree(a)\n"

# Each defect is a file, some text in it, and what takes its place.
DIRTY_CALLOC = ("my_malloc.c", "memset(block, 0, total)", "memset(block, 0, total / 2)")
WRAPPING_SIZE = ("my_malloc.c", "size > PTRDIFF_MAX", "0")
SHORT_COPY = ("my_malloc.c", "memcpy(moved, block, capacity)",
              "memcpy(moved, block, capacity > LARGEST_SMALL ? LARGEST_SMALL : capacity)")
SHORT_TABLE = ("my_malloc.c", "unused[LARGEST_SMALL / STEP + 1];",
               "table[LARGEST_SMALL / STEP], **volatile unused = table;")
NO_MERGE = ("pool.c", "    merge_with_next(p, before);\n", "")
LONG_POOL = ("pool.c", "POOL_GRANULE) - 1;", "POOL_GRANULE) + 1;")
UNCHECKED_SBRK = ("buckets.c", "    if (!c)\n        return NULL;\n", "")
NARROW_SHIFT = ("buckets.c", "((size_t)1 << bucket)", "(size_t)((2 << bucket) / 2)")
UNMERGED_TAGS = ("mm.c", "size += *next;", "size += 0;")


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()
    write("typical.trace", TYPICAL)


def guide_commands():
    blocks = re.findall(r"^```sh\n(.*?)^```", GUIDE, re.M | re.S)
    return [line for block in blocks for line in block.splitlines()]


@pytest.mark.parametrize("command", guide_commands())
def test_each_command_in_the_guide_runs_clean(command):
    for soname, name in re.findall(r"(lib(\w+)\.so\.\d)", command):
        command = command.replace(soname, ctypes.util.find_library(name) or pytest.skip(f"needs lib{name}"))
    os.symlink(EXAMPLES, "examples")
    write("known.txt", re.search(r"^```text\n(# known.txt.*?)^```", GUIDE, re.M | re.S)[1])
    # An allocator that is not ours may have findings.
    is_ours = ".so." not in command
    status = shell(f"{command} --seed 1 --time 0.5", status=None).returncode
    assert status == 0 or (status == 1 and not is_ours)
    assert summary("allocfuzz-out")["seed"] == 1


def test_the_guide_shows_the_table_of_the_example():
    assert re.search(r"^```c\n(.*?)^```", GUIDE, re.M | re.S)[1] in Path("pool_target.c").read_text()


@pytest.mark.skipif(not ctypes.util.find_library("jemalloc"), reason="needs libjemalloc2")
def test_a_library_is_found_by_its_soname():
    replay("--target", "libjemalloc.so.2", "typical.trace")


def test_a_library_that_forbids_dlopen_is_the_one_that_runs():
    edit(DIRTY_CALLOC)
    finding = find(*library("my_malloc.c", "-Wl,-z,nodlopen"))
    assert finding["kind"] == "calloc-not-zero"
    assert summary()["calls"] == ["malloc", "calloc", "realloc", "free"]
    assert_reproducer_tells_them_apart(finding, "my_malloc.c", "-Wl,-z,nodlopen")


def test_functions_go_by_a_prefix_or_a_name_after_an_init_call():
    write("start.c", "int started;\nvoid my_start(void) { started = 1; }\n"
          "void *inner(unsigned long);\n"
          "void *my_malloc(unsigned long n) { if (!started) __builtin_trap(); return inner(n); }\n")
    build = ["my_malloc.c", "start.c", "-Dmalloc=inner", "-Dcalloc=my_calloc", "-Dfree=drop",
             "-Drealloc=my_realloc"]
    edit(DIRTY_CALLOC)
    target = library(*build) + ["--prefix", "my_", "--function", "free=drop"]
    assert "crash" in replay(*target, "typical.trace", status=1)
    assert "does not define begin" in replay(*target, "--init", "begin", "typical.trace", status=2)
    (finding,), said = fuzz(*target, "--init", "my_start")
    assert finding["kind"] == "calloc-not-zero"
    assert "defines my_malloc my_calloc my_realloc drop\n" in said
    shell(re.search("replay: +(.*)", said)[1], status=1)
    assert_reproducer_tells_them_apart(finding, *build)


def test_a_library_with_no_allocator_is_refused():
    write("user.c", "#include <stdlib.h>\nvoid *renew(void *p) { free(p); return malloc(1); }\n")
    assert "no allocator in it" in replay(*library("user.c"), "typical.trace", status=2)


def test_a_refusal_suggests_the_prefix():
    target = library("my_malloc.c", "-Dmalloc=my_malloc", "-Dfree=my_free")
    assert "try --prefix my_" in replay(*target, "typical.trace", status=2)


def test_only_the_calls_that_it_defines_are_made():
    """Its free would die of a block from glibc's memalign."""
    write("foreign.trace", "a = memalign(64, 10000)\nb = valloc(1)\nfree(a)\nfree(b)\n")
    replay(*library("my_malloc.c"), "foreign.trace")


def test_compiler_errors_are_shown():
    write("bad.c", "\nint f(void) { return missing; }\n")
    said = allocfuzz("fuzz", "--target", "bad.c", status=2).stderr
    assert re.search(r"bad\.c:2:\d+: error: .*missing", said)


def line_of(name, text):
    lines = Path(name).read_text().splitlines()
    return f"{name}:{next(i for i, line in enumerate(lines, 1) if text in line)}"


def test_asan_names_the_line_in_a_file_that_defines_malloc():
    edit(SHORT_TABLE)
    finding = find("--target", "my_malloc.c")
    assert finding["kind"] == "asan-global-buffer-overflow"
    assert finding["location"].endswith(line_of("my_malloc.c", "*h = unused["))
    assert_reproducer_tells_them_apart(finding)


def test_a_wild_read_in_freestanding_code_is_placed_at_its_own_line():
    edit(("my_malloc.c", "    if (size > PTRDIFF_MAX)\n", "    if (size == 77)\n"
          "        size = ((volatile size_t *)(size << 56))[1];\n    if (size > PTRDIFF_MAX)\n"))
    write("wild.trace", "malloc(77)\n")
    said = replay("--target", "my_malloc.c", "--cflags", "-ffreestanding", "wild.trace", status=1)
    assert re.search(f"at: .*{line_of('my_malloc.c', 'size << 56')}$", said, re.M)


def test_an_allocator_that_links_only_with_asan_gets_a_reproducer():
    edit(DIRTY_CALLOC, ("my_malloc.c", "    h->capacity = capacity;", """    h->capacity = capacity;
         void __asan_poison_memory_region(const volatile void *, size_t);
         __asan_poison_memory_region(h, 0);"""))
    assert_reproducer_tells_them_apart(find("--target", "my_malloc.c"))


def stays_clear_of_asans_heap(program):
    """No kernel moves it, and it lies neither at that heap's address nor where small wild pointers lead."""
    kind, _, _, entry = struct.unpack_from("<HHIQ", Path(program).read_bytes(), 16)
    return kind == ET_EXEC and 0x5500_0000_0000 < entry < 0x5600_0000_0000


@slow
def test_programs_with_asan_start_however_far_the_kernel_shifts_others():
    edit(NARROW_SHIFT)
    finding = find("--target", "buckets.c")
    assert reproduce(finding) == 1
    programs = [*OWN_FILES.glob("*-asan"), Path("out", finding["reproducer"]).with_suffix("")]
    assert len(programs) > 1 and all(map(stays_clear_of_asans_heap, programs))


@slow
def test_the_reproducer_of_a_race_runs_with_its_mappings_unshifted():
    edit(("my_malloc.c", "    h->capacity = capacity;", "    h->capacity = capacity;\n"
          "    static volatile unsigned count;\n    count++;"))
    finding = find("--target", "my_malloc.c", "--concurrent")
    assert (finding["kind"], finding["reproduced"]) == ("data-race", True) and finding["ops"] <= 6
    assert "setarch -R ./repro" in Path("out", finding["reproducer"]).read_text()
    assert "data race" in run_as_commented(finding).stderr


def test_ubsan_names_the_line():
    edit(NARROW_SHIFT)
    finding = find("--target", "buckets.c")
    assert finding["kind"] == "undefined-behaviour"
    assert finding["location"].endswith(line_of("buckets.c", "2 << bucket"))
    # Other undefined behaviour comes first now, and the reproducer must get past it.
    with open("buckets.c", "a") as source:
        source.write("__attribute__((constructor)) static void first(void)\n"
                     "{ volatile int sum = INT32_MAX; sum += 1; }\n")
    assert line_of("buckets.c", "2 << bucket") in run_as_commented(finding).stderr
    assert_reproducer_tells_them_apart(finding)


def test_a_run_goes_on_past_allowed_undefined_behaviour():
    edit(("my_malloc.c", "    h->capacity = capacity;", "    h->capacity = capacity;\n"
          "    volatile int sum = INT32_MAX;\n    sum += 1;"), DIRTY_CALLOC)
    finding = find("--target", "my_malloc.c", "--allow", "undefined-behaviour")
    assert finding["kind"] == "calloc-not-zero"


def test_a_block_outside_the_pool_is_found():
    edit(LONG_POOL)
    finding = find(*POOL)
    assert finding["kind"] == "outside-heap"
    assert_reproducer_tells_them_apart(finding)


def test_the_check_hook_names_the_finding():
    os.mkdir("my headers")
    os.rename("pool.h", "my headers/pool.h")
    edit(NO_MERGE)
    finding = find(*POOL, "--cflags", "'-Imy headers'")
    assert (finding["kind"], finding["detail"]) == ("gap-list", "two gaps touch, or are out of order")
    assert_reproducer_tells_them_apart(finding)


def test_a_check_hook_need_not_say_what_is_wrong():
    edit(NO_MERGE, ("pool_target.c", ' || allocfuzz_broke(fault, "gap-list", "%s", wrong)', ""))
    finding = find(*POOL)
    assert (finding["kind"], finding["detail"]) == ("invariant", "its own check failed")


def test_a_table_in_a_library_has_its_sbrk_refused():
    edit(UNCHECKED_SBRK)
    finding = find(*library("buckets.c"))
    assert finding["kind"] == "crash"
    assert_reproducer_tells_them_apart(finding, "buckets.c")


def test_mm_checkheap_is_judged_by_its_result():
    edit(UNMERGED_TAGS)
    finding = find("--target", "mm.c")
    assert finding["kind"] == "mm_checkheap"
    assert_reproducer_tells_them_apart(finding)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_mm_checkheap_is_judged_by_what_it_prints(stream):
    edit(UNMERGED_TAGS, ("mm.c", "bool mm_checkheap", "#include <stdio.h>\nvoid mm_checkheap"),
         ("mm.c", "return false;", f'fputs("Error: bad tags\\n", {stream});'),
         ("mm.c", "return true;", 'puts("checked");'))
    finding = find("--target", "mm.c")
    assert (finding["kind"], finding["detail"]) == ("mm_checkheap", "Error: bad tags")
    assert_reproducer_tells_them_apart(finding)


def test_a_lab_for_32_bits_may_keep_addresses_in_four_bytes():
    narrow = ("mm.c", "    return chunk + 1;", "    return (void *)(unsigned)(chunk + 1);")
    edit(narrow)
    assert "outside-heap" in replay("--target", "mm.c", "typical.trace", status=1)
    replay("--target", "mm.c", "--cflags", "-m32", "typical.trace")
    write("Makefile", "CFLAGS = -Wall -O2 -m32\n")
    edit(("mm.c", "mem_sbrk((intptr_t)needed)", "mem_sbrk((intptr_t)needed / 32 * 16)"),
         ("mm.c", "mm_checkheap", "not_its_checker"))
    finding = find("--target", "mm.c")
    assert finding["kind"] == "outside-heap"
    assert reproduce(finding) == 1
    restore()
    edit(narrow)
    assert reproduce(finding) == 0


def test_without_the_32_bit_build_a_lab_gets_a_low_heap():
    edit(("mm.c", "    return chunk + 1;", "    return (void *)(unsigned)(chunk + 1);"))
    shutil.copytree(OWN_FILES / "lab", "alone/lib/allocfuzz/lab")
    said = run(shutil.copy(ALLOCFUZZ, "alone"), "replay", "--target", "mm.c", "--cflags", "-m32", "typical.trace")
    assert "pointers still take 8 bytes" in said.stderr


def test_a_lab_allocator_may_come_as_a_library():
    edit(("mm.c", "size < capacity ? size : capacity", "size < capacity ? size : capacity / 2"))
    finding = find(*library("mm.c"))
    assert finding["kind"] == "realloc-lost-data"
    assert_reproducer_tells_them_apart(finding, "mm.c")


def test_shallow_bugs_hide_no_deep_one_and_each_is_reported_once():
    edit(DIRTY_CALLOC, WRAPPING_SIZE, SHORT_COPY)
    findings, _ = fuzz(*library("my_malloc.c"), count=3)
    assert sorted(f["kind"] for f in findings) == [
        "calloc-not-zero", "impossible-size", "realloc-lost-data"]


@slow
def test_a_saved_trace_includes_the_history_that_matters():
    """The heap must fill and drain six times, and most traces drain it once, at their end."""
    edit(("my_malloc.c", "static char *region;", "static char *region;\nint live, full, drained;"),
         ("my_malloc.c", "return h + 1;", "full |= ++live > 3; return (char *)(h + 1) + drained / 6;"),
         ("my_malloc.c", "    if (h->capacity >",
          "    if (!--live) { drained += full; full = 0; }\n    if (h->capacity >"))
    target = library("my_malloc.c") + ["--no-threads"]
    finding = find(*target)
    assert finding["kind"] == "misaligned"
    replay(*target, Path("out", finding["trace"]), status=1)
    assert_reproducer_tells_them_apart(finding, "my_malloc.c")


def test_a_failure_that_shows_only_sometimes_says_how_often():
    """One process in 16 is broken. The trace is given, or the engine would wait for luck."""
    write("out/findings/mine/min.trace", "a = calloc(1, 8)\n")
    edit(("my_malloc.c", "memset(block, 0, total);", "memset(block, dice < 16, total);"),
         ("my_malloc.c", "void *calloc", "#include <sys/random.h>\nstatic unsigned char dice;\n"
          "__attribute__((constructor)) static void roll(void) { getrandom(&dice, 1, 0); }\n"
          "void *calloc"))
    (finding,), said = fuzz(*library("my_malloc.c"))
    assert finding["sightings"] < finding["attempts"]
    assert f"in {finding['sightings']} of {finding['attempts']} attempts" in said
    shell(re.search("replay: +(.*--attempts.*)", said)[1], status=1)
    allocfuzz("convert", "--to", "c", *library("my_malloc.c"), "--attempts", 1000, "out/" + finding["trace"],
              "-o", "out/" + finding["reproducer"])
    assert_reproducer_tells_them_apart(finding, "my_malloc.c")


def test_accepted_findings_change_no_exit_status():
    edit(WRAPPING_SIZE)
    target = library("my_malloc.c") + [write("huge.trace", "a = malloc(SIZE_MAX)\n")]
    replay(*target, status=1)
    replay(*target, "--allow", "impossible-size")
    replay(*target, "--allow", "impossible-size:calloc", status=1)
    replay(*target, "--known", write("known", "# ours\n\n\timpossible-size:malloc\t# wraps\r\n"))
    allocfuzz("fuzz", *target[:2], "--known", "known", "--allow", "impossible-size", "--seed", 1,
              "--time", 1)


def test_a_bad_line_in_the_known_file_is_named():
    said = replay("--known", write("known", "overlap\noverlap:maloc\n"), "typical.trace", status=2)
    assert 'known:2: "overlap:maloc" is not KIND' in said


@on_glibc_2_36
def test_differences_from_glibc_are_listed():
    write("zero.trace", "a = malloc(8)\na = realloc(a, 0)\n")
    said = replay(*library("my_malloc.c"), "--against", "glibc", "zero.trace")
    assert "realloc(p, 0) gives a block, where glibc gives NULL" in said


@pytest.mark.skipif(not shutil.which("afl-fuzz"), reason="needs AFL++")
def test_afl_fuzzes_a_source_file():
    edit(NO_MERGE)
    assert find(*POOL, "--engine", "afl")["kind"] == "gap-list"
