"""Programs that make calls beyond malloc's family, and what the recorder and the importers make of them."""
import re
from pathlib import Path

from tool import ROOT, allocfuzz, run, write

OPERATORS = "; ".join(
    "a = operator_new{0}(7001); operator_delete{0}(a); "
    "a = operator_new{0}(7002); operator_delete{0}_sized(a, 7002); "
    "a = operator_new{0}_nothrow(7003); operator_delete{0}_nothrow(a); "
    "a = operator_new{0}_aligned(7004, 64); operator_delete{0}_aligned(a, 64); "
    "a = operator_new{0}_aligned(7005, 64); operator_delete{0}_sized_aligned(a, 7005, 64); "
    "a = operator_new{0}_aligned_nothrow(7006, 64); operator_delete{0}_aligned_nothrow(a, 64)".format(form)
    for form in ["", "_array"])

JEMALLOC_SOURCE = """
    #include <stddef.h>
    void *mallocx(size_t, int), *rallocx(void *, size_t, int);
    size_t xallocx(void *, size_t, size_t, int), sallocx(void *, int), nallocx(size_t, int);
    void dallocx(void *, int), sdallocx(void *, size_t, int);
    int main(void)
    {
        void *block = rallocx(mallocx(7001, 6 | 0x40), 7002, 0x100);
        xallocx(block, 7003, 5, 0);
        xallocx(block, 70000, 0, 0);
        sallocx(block, 0);
        nallocx(7004, 7);
        sdallocx(block, 7003, 0);
        dallocx(mallocx(7005, 1 << 20), 0);
    }"""
JEMALLOC = ("a = mallocx(7001, MALLOCX_ALIGN(64) | MALLOCX_ZERO); a = rallocx(a, 7002, MALLOCX_TCACHE_NONE); "
            "xallocx(a, 7003, 5, 0); sallocx(a, 0); nallocx(7004, MALLOCX_ALIGN(128)); sdallocx(a, 7003, 0); "
            "a = mallocx(7005, 0); dallocx(a, 0)")


def build_operators(*flags):
    run("g++", "-std=c++17", ROOT / "tests/programs/operators.cc", *flags, "-o", "operators")
    return Path("operators").resolve()


def build_c(source, *flags, name="program"):
    run("cc", "-fno-builtin", write(name + ".c", source), *flags, "-o", name)
    return Path(name).resolve()


def legal_calls(path):
    """The calls and the notices, once their text has replayed. Every block is called a."""
    result = allocfuzz("convert", "--to", "trace", path)
    allocfuzz("replay", write("converted.trace", result.stdout))
    return re.sub(r"\b[a-z]\b", "a", "; ".join(result.stdout.splitlines())), result.stderr
