"""Calls beyond malloc's family, pools and regions, and the judges of refusals and queries."""
import re
import shlex
from pathlib import Path

import pytest

from specimens.defects import build_sound
from specimens.interfaces import DEFECTS, SPECIMENS
from tool import ROOT, allocfuzz, calls_in, run, run_reproducer, slow, summary, write

MY_MALLOC = (ROOT / "examples/my_malloc.c").read_text()
# One for each rule, and for each way of calling. The slow tests take the rest.
QUICK = {"firmware-takes-tiny-pool", "firmware-merges-only-once", "firmware-largest-free-counts-header",
         "firmware-growth-keeps-free-bytes", "firmware-skips-a-close-fit", "firmware-aligned-realloc-stays-put",
         "firmware-destroy-ends-all-heaps", "classes-statistics-before-first-request", "classes-statistics-skip-arenas",
         "classes-nallocx-at-class-edge", "classes-visit-skips-last-block", "classes-visit-shows-free-list",
         "classes-expand-moves", "classes-new-throws-another-type", "classes-new-skips-handler"}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return {specimen: build_sound(specimen, folder) for specimen in SPECIMENS}


def library(name, text):
    run("cc", "-shared", "-fPIC", "-fno-builtin", "-w", write(f"{name}.c", text), "-o", f"{name}.so")
    return Path(f"{name}.so").resolve()


def replay(text, *flags, status=0):
    return allocfuzz("replay", *flags, write("a.trace", text), status=status)


@pytest.mark.parametrize("specimen", SPECIMENS)
def test_a_sound_specimen_gives_no_finding(specimen, sound):
    allocfuzz("fuzz", "--target", sound[specimen], "--out", "out", "--seed", 1, "--time", 3)
    assert summary()["findings"] == [] and summary()["unconfirmed"] == 0
    assert len([call for call in summary()["judged"]["calls"].values() if call["made"]]) > 15


@pytest.mark.parametrize("defect", [pytest.param(defect, id=defect.name, marks=[slow] * (defect.name not in QUICK))
                                    for defect in DEFECTS])
def test_a_defect_is_found_and_its_reproducer_tells_broken_from_sound(defect, sound, tmp_path):
    broken = defect.build(tmp_path)
    allocfuzz("fuzz", "--target", broken, "--out", "out", "--seed", 1, "--time", 60, "--max-findings", 1,
              *defect.flags, status=1)
    finding, = summary()["findings"]
    assert finding["kind"] in defect.found_as.split()
    assert finding["reproduced"] or defect.race
    assert run_reproducer(Path("out", finding["reproducer"]), sound[defect.specimen]) == 0


def test_a_sized_free_is_found_by_name_and_told_the_size():
    sized = "void free_sized(void *p, size_t size) { if (p && size == %s) __builtin_trap(); free(p); }"
    broken, sound = library("broken", MY_MALLOC + sized % "64"), library("sound", MY_MALLOC + sized % "(size_t)-1")
    allocfuzz("fuzz", "--target", broken, "--out", "out", "--seed", 1, "--max-findings", 1, status=1)
    finding, = summary()["findings"]
    assert calls_in(Path("out", finding["trace"])) == ["a = malloc(64)", "free_sized(a, 64)"]
    assert run_reproducer(Path("out", finding["reproducer"]), broken) != 0
    assert run_reproducer(Path("out", finding["reproducer"]), sound) == 0


EVERY_OPERAND = """\
pool(3, 4000)
add_region(-100, 100)
heap1 = arenas_create()
heap2 = tcache_create()
a = mallocx(48, MALLOCX_ALIGN(64) | MALLOCX_ZERO | MALLOCX_ARENA(heap1) | MALLOCX_TCACHE_NONE)
b = mallocx(48, MALLOCX_TCACHE(heap2))
xallocx(b, 50, 9, 0)
c = operator_new_aligned(48, 64)
operator_delete_sized_aligned(c, 48, 64)
@2 heap3 = mi_heap_new()
@2 d = mi_heap_calloc_aligned_at(heap3, 300, 2, 24, 70000)
@2 mi_heap_collect(heap3, true)
e = rpmalloc(1)
e = rpaligned_realloc(e, 32, 9, 1, 2)
own_function(1, 2, 3)
advance_clock(1000)
fork()
arena_destroy(heap1)
free_all()
"""


def test_every_sort_of_operand_survives_the_binary_form():
    allocfuzz("convert", write("a.trace", EVERY_OPERAND), "--to", "binary", "-o", "a.bin")
    assert Path("a.bin").read_bytes()[7] == 2
    assert allocfuzz("convert", "a.bin", "--to", "trace").stdout == re.sub(
        r"\b[de]\b", lambda name: {"d": "c", "e": "d"}[name[0]], EVERY_OPERAND)


def test_an_allocator_that_lacks_the_calls_gets_the_nearest_ones():
    assert re.search(r"\d+ calls of functions that it lacks", replay(EVERY_OPERAND).stdout)


@pytest.mark.parametrize("text, complaint", [
    ("a = malloc(24)\nfree_sized(a, 25)", "needs the size"),
    ("a = memalign(64, 24)\nfree_sized(a, 24)", "may not free"),
    ("a = operator_new_array(8)\noperator_delete(a)", "may not free"),
    ("a = operator_new(8)\na = realloc(a, 9)", "may not be given"),
    ("a = mi_malloc(8)\na = mi_rezalloc(a, 9)", "may not be given"),
    ("a = operator_new_aligned(8, 24)", "power of two"),
    ("mi_free_aligned(NULL, 0)", "power of two"),
    ("mi_free_size_aligned(NULL, 0, 0)", "power of two"),
    ("a = mallocx(0, 0)", "may not be 0"),
    ("a = mallocx(8, MALLOCX_ALIGN(64))\nsdallocx(a, 8, 0)", "the alignment"),
    ("dallocx(NULL, 0)", "not NULL"),
    ("a = mi_heap_malloc(h, 8)", "not a live heap"),
    ("h = mi_heap_new()\nmi_heap_delete(h)\nmi_heap_collect(h, false)", "live heap"),
    ("h = mi_heap_new()\n@2 a = mi_heap_malloc(h, 8)", "only the thread"),
    ("h = mi_heap_new()\na = mi_heap_malloc(h, 8)\nmi_heap_destroy(h)\nmi_free(a)", "ended with its heap"),
    ("h = tcache_create()\narena_reset(h)", "its own sort"),
    ("h = new_heap()\nfree(h)", "is a heap"),
    ("a = malloc(1)\npool(0, 64)", "before any call"),
    ("".join(f"h{i} = new_heap()\n" for i in range(16)), "limit of 15 heaps"),
])
def test_a_call_that_its_manual_forbids_is_bad_input(text, complaint):
    said = replay(text, status=2).stderr
    assert f"a.trace:{len(text.splitlines())}: " in said and complaint in said


def test_a_stored_trace_may_name_a_block_after_a_later_function():
    replay("pool = malloc(8)\nreset = realloc(pool, 9)\nfree(reset)\n")


# Blocks of 64 bytes on a free list, which serves the last in the pool only once.
SLOTS = """
#include <stddef.h>
static void *list; static char *last; static __thread int is_set_up;
void Start(char *pool, size_t size, int step) {
    list = 0;
    for (char *p = pool + (-(size_t)pool & 15); p + step <= pool + size; p += step)
        *(void **)(last = p) = list, list = p;
}
void enter(void) { is_set_up = 1; }
void *pvPortMalloc(size_t n) {
    void *p = n <= 64 ? list : 0;
    if (!is_set_up) __builtin_trap();
    if (p) list = *(void **)p;
    return p;
}
void vPortFree(void *p) { if (p && (SOUND || p != last)) *(void **)p = list, list = p; }
"""
SLOTS_FLAGS = ["--prefix", "pvport", "--init", "Start(pool, pool_size, 64)", "--thread-init", "enter", "--no-threads"]


def test_a_refusal_is_a_deviation_until_it_is_promised():
    flags = ["--target", library("slots", "#define SOUND 0\n" + SLOTS), *SLOTS_FLAGS, "--pool-size", 64]
    calls = "a = malloc(40)\nfree(a)\nb = malloc(40)\n"
    assert "deviation freed-size-refused" in replay(calls, *flags).stdout
    assert "broke freed-size-refused" in replay(calls, *flags, "--promise", "reuses", status=1).stdout


def test_promises_by_flag_reach_the_replay_command_and_the_reproducer():
    flags = [*SLOTS_FLAGS, "--promise", "any-pool,recovers", "--seed", 1]
    allocfuzz("fuzz", "--target", library("sound", "#define SOUND 1\n" + SLOTS), *flags, "--time", 1, "--out", "clean")
    said = allocfuzz("fuzz", "--target", library("slots", "#define SOUND 0\n" + SLOTS), *flags, "--max-findings", 1,
                     "--out", "out", status=1).stdout
    finding, = summary()["findings"]
    assert (finding["kind"], finding["reproduced"]) == ("does-not-recover", True)
    allocfuzz(*shlex.split(re.search("replay: +allocfuzz (.*)", said)[1]), status=1)


@pytest.mark.parametrize("flags", [["--init", "f(pools)"], ["--init", "f(1"], ["--init", "f(1,2,3,4,5,6,7)"],
                                   ["--promise", "all"], ["--pool-size", "0"]])
def test_a_bad_flag_is_refused(flags):
    assert flags[0] in replay("malloc(1)", "--target", "libjemalloc.so.2", *flags, status=2).stderr


def test_a_child_that_cannot_allocate_is_seen():
    stuck = "#define malloc plain_malloc\n" + MY_MALLOC + """
        #undef malloc
        #include <pthread.h>
        static volatile int is_child;
        static void note(void) { is_child = 1; }
        __attribute__((constructor)) static void prepare(void) { pthread_atfork(0, 0, note); }
        void *malloc(size_t size) { while (is_child) {} return plain_malloc(size); }"""
    said = replay("a = malloc(1)\nfork()\n", "--target", library("stuck", stuck), status=1).stdout
    assert "broke fork-child-stuck at call 2" in said
