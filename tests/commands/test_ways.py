"""Allocators with 32 bits, in C++, from the user's own build, of offsets, and on another C library."""
import shutil
from pathlib import Path

import pytest

from examples import edit, find, fuzz, replay, replay_as_printed, reproduce, restore
from specimens.defects import FOLDER
from specimens.ways import DEFECTS, INSTRUMENT, WAYS, prepare
from tool import ALLOCFUZZ, OWN_FILES, allocfuzz, run, slow, summary, write

# One of each way. The rest are slow only by their number.
QUICK = {"pool32-sum-wraps-at-the-top", "resource-forgets-alignment-upstream", "instrumented-calloc-clears-half",
         "offsets-padding-is-not-counted", "musl-map-is-unchecked"}
MUSL = Path("/usr/lib/x86_64-linux-musl")


def briefly(*flags, seconds=2):
    allocfuzz("fuzz", *flags, "--seed", 1, "--time", seconds, "--out", "out")
    assert summary()["verdict"] == "clean"
    return summary()


@pytest.mark.parametrize("defect", [pytest.param(d, id=d.name, marks=[slow] * (d.name not in QUICK)) for d in DEFECTS])
def test_a_defect_is_found_and_its_reproducer_tells_broken_from_sound(defect):
    (finding,), said = fuzz(*prepare(defect.way, Path(), defect.source()))
    assert finding["kind"] in defect.found_as.split() and finding["kind"] in replay_as_printed(said)
    assert finding["reproduced"] is True and reproduce(finding) not in (0, 2)
    prepare(defect.way, Path())
    assert reproduce(finding) == 0


@slow
@pytest.mark.parametrize("way", WAYS)
def test_a_sound_allocator_gives_no_finding(way):
    # On a busy machine one trace of huge blocks can take 2 s.
    assert briefly(*prepare(WAYS[way], Path()), seconds=6)["ops"] > 1000


@slow
@pytest.mark.parametrize("defect", [d for d in DEFECTS if d.name.split("-")[0].endswith("32")], ids=lambda d: d.name)
def test_a_32_bit_defect_is_none_with_64_bits(defect):
    way = type(defect.way)(*(text.replace("-m32", "-m64") for text in vars(defect.way).values()))
    assert briefly(*prepare(way, Path(), defect.source()))["findings"] == []


def test_numbers_in_a_trace_have_the_targets_width():
    trace = write("wide.trace", "a = malloc(sizeof(size_t))\nb = malloc(1UL << 40)\nc = malloc(-8)\n")
    allocfuzz("convert", *prepare(WAYS["source32"], Path()), "--to", "c", trace, "-o", "wide.c")
    text = Path("wide.c").read_text()
    assert all(call in text for call in ["malloc(4)", "malloc(SIZE_MAX)", "malloc(SIZE_MAX - 7)", " -m32 "])


@pytest.mark.parametrize("address", [0x7fff8000, 0xfffee000])
def test_a_pool_lies_where_the_trace_says(address):
    flags = prepare(WAYS["pool32"], Path())
    edit(("pool.c", "    pool *p = buffer;", f"    pool *p = (size_t)buffer == {address}U ? 0 : buffer;"))
    replay(*flags, write("usual.trace", "malloc(1)"))
    assert "null pointer" in replay(*flags, write("placed.trace", f"pool_at({address})\nmalloc(1)"), status=1)


def test_a_missing_tool_chain_is_named():
    restore()
    Path("alone/lib/allocfuzz").mkdir(parents=True)
    alone, trace = shutil.copy(ALLOCFUZZ, "alone"), write("one.trace", "malloc(1)")
    said = run(alone, "replay", "--target", "my_malloc.c", "--cflags", "-m32", trace, status=2).stderr
    assert "g++-multilib and libjansson-dev:i386" in said
    assert "musl-tools" in allocfuzz("replay", "--target", "musl", trace, env={"PATH": ""}, status=2).stderr


@slow
def test_c_and_cxx_files_make_one_target_with_a_standard_each():
    write("a.c", "#include <stddef.h>\nvoid *get(size_t);\nvoid *my_malloc(size_t new) { return get(new); }\n")
    write("b.cpp", """#include <cstdlib>
        static_assert(__cplusplus > 201703L);
        static char table[4];
        extern "C" void *get(size_t n) { table[n % 5] = 1; return std::malloc(n); }
        extern "C" void my_free(void *p) { std::free(p); }""")
    finding = find("--target", "a.c", "--source", "b.cpp", "--prefix", "my_", "--cflags", "-std=c11 -std=c++20")
    assert finding["reproduced"] is True and finding["location"].endswith("b.cpp:4")


@slow
def test_a_cxx_source_may_define_malloc_and_the_operators():
    source = Path(shutil.copy(FOLDER / "classes.cc", "."))
    assert "operator_new" in briefly("--target", source)["judged"]["calls"]
    write(source, source.read_text() + """
        static char table[4];
        extern "C" int malloc_trim(size_t pad) noexcept { return ((volatile char *)&table)[pad % 5]++; }""")
    finding = find("--target", source)
    assert finding["reproduced"] is True


@slow
def test_a_standard_allocator_is_a_target_in_one_line():
    write("sound.cc", '#include "allocfuzz.hpp"\n#include <ext/pool_allocator.h>\n'
                      "ALLOCFUZZ_ALLOCATOR(__gnu_cxx::__pool_alloc<double>);\n")
    assert briefly("--target", "sound.cc")["ops"] > 1000
    write("short.cc", """#include "allocfuzz.hpp"
        struct bump {
            using value_type = long;
            long *allocate(size_t n) { if (n > 9) throw std::bad_alloc(); static long room[9]; return room; }
            void deallocate(long *, size_t) {}
        };
        ALLOCFUZZ_ALLOCATOR(bump);""")
    assert find("--target", "short.cc")["kind"] == "overlap"


def test_an_instrumented_library_gives_its_line_and_its_judges():
    defect = next(d for d in DEFECTS if d.name == "instrumented-table-is-short")
    said = replay(*prepare(defect.way, Path(), defect.source()), write("last.trace", "malloc(4096)"), status=1)
    assert "my_malloc.c:" in said and "judges:   contract, ASan\n" in said


@slow
def test_an_instrumented_librarys_coverage_guides_the_search():
    restore()
    sizes = []
    for compiler in [INSTRUMENT, "clang -O1 -fPIC -fno-builtin"]:
        run(*compiler.split(), "-shared", "-I", OWN_FILES / "include", "buckets.c", "-o", "mine.so")
        shutil.rmtree("corpus", ignore_errors=True)
        sizes.append(briefly("--target", "./mine.so", "--corpus", "corpus")["corpus"])
    assert sizes[0] > sizes[1]


def test_a_library_with_another_sanitizer_runtime_is_refused():
    restore()
    run("gcc", "-fsanitize=address", "-shared", "-fPIC", "my_malloc.c", "-o", "mine.so")
    assert "Build it with clang" in replay("--target", "./mine.so", write("one.trace", "malloc(1)"), status=2)


@pytest.mark.parametrize("name", ["musl", MUSL / "libc.so"])
def test_musl_is_called_from_threads_and_can_be_refused_memory(name):
    trace = write("calls.trace", "a = malloc(24)\n@2 b = calloc(3, 50)\n@2 thread_exit()\n@2 free(a)\n"
                                 "fail_system(1)\nc = malloc(1 << 20)\nd = malloc(1 << 20)\n")
    places = allocfuzz("replay", "--target", name, "--placement", "--strict", trace).stdout.splitlines()
    assert [line.split()[-1] for line in places[:4]] == ["24", "150", "null", "1048576"]


def test_sources_for_another_library_are_not_mistaken_for_its_malloc():
    write("wrap.c", "#include <stdlib.h>\nvoid *get(size_t n) { return malloc(n); }\nvoid put(void *p) { free(p); }\n")
    said = replay("--target", "wrap.c", "--cc", "musl-gcc", write("one.trace", "malloc(1)"), status=2)
    assert "its malloc is the C library's" in said


def test_an_offset_allocator_is_asked_only_what_it_can_take():
    trace = write("calls.trace", "a = malloc(1UL << 35)\nb = malloc(0)\nc = memalign(1UL << 31, 1)\n"
                                 "d = memalign(4096, 1)\nd = realloc(d, 9)\nfree(a)\n")
    flags = prepare(WAYS["offsets"], Path())
    assert replay(*flags, "--placement", trace) == "a 0x0 34359738368\nd 0x800000000 1\n"
    assert "3 calls skipped" in replay(*flags, trace)
