"""Logs of mtrace, valgrind and ltrace, and the malloc lab's traces."""
import os
import re
from pathlib import Path

import pytest

from optional_calls import JEMALLOC, JEMALLOC_SOURCE, OPERATORS, build_c, build_operators, legal_calls
from tool import DATA, ROOT, allocfuzz, run, write

INPUTS = DATA / "inputs"
START = "a = malloc(24); b = {}; c = malloc(5000); a = realloc(a, 900); free(b); b = {}; c = realloc(c, 100); "
END = "free(a); free(c); free(b); free(e)"
SAMPLES = {
    "classic.rep": "a = malloc(512); b = malloc(128); a = realloc(a, 640); c = malloc(128); "
                   "free(b); free(a); free(c)",
    "quirks.rep": "a = malloc(24); b = realloc(NULL, 100); free(NULL); b = realloc(b, 0); free(a); "
                  "a = malloc(4000); c = malloc(1); free(a); free(c)",
    "two-line-header.rep": "a = malloc(16); b = malloc(48); free(a); free(b)",
    "sample.mtrace": START.format("malloc(300)", "malloc(200)") +
    "d = malloc(1000); e = malloc(0); f = malloc(1UL << 60); g = malloc(40); free(g); " + END,
    "sample.ltrace.log": START.format("calloc(3, 100)", "memalign(64, 200)") +
    "posix_memalign(&d, 256, 1000); free(NULL); e = malloc(0); f = malloc(1UL << 60); "
    "g = realloc(NULL, 40); g = realloc(g, 0); " + END,
    "sample.valgrind.log": START.format("calloc(3, 100)", "memalign(64, 200)") +
    "d = memalign(256, 1000); free(NULL); e = malloc(0); f = malloc(1UL << 60); "
    "g = realloc(NULL, 40); g = realloc(g, 0); " + END + "; free(NULL)",
}


def imported(path, *flags):
    result = allocfuzz("convert", "--to", "trace", *flags, path)
    return "; ".join(result.stdout.splitlines()), result.stderr


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding, newline", [("ascii", "\n"), ("utf-8-sig", " \r\n"), ("utf-16", "\r\n")])
def test_samples_read_however_they_were_saved(name, encoding, newline):
    Path("log").write_bytes((INPUTS / name).read_text().replace("\n", newline).encode(encoding))
    assert imported("log")[0] == SAMPLES[name]


@pytest.mark.parametrize("name", ["sample.mtrace", "sample.ltrace.log", "sample.valgrind.log"])
def test_a_log_is_found_after_much_output_even_in_a_pipe(name):
    text = "testing malloc(3) and the rest\n" * 20000 + (INPUTS / name).read_text()
    result = allocfuzz("convert", "--to", "trace", "-", input=text)
    assert "; ".join(result.stdout.splitlines()) == SAMPLES[name]
    assert "skipped 20000 lines (first on line 1)" in result.stderr


CASES = {
    "a trace that quotes a log": (
        "/*\n--1-- malloc(5) = 0x10\n*/\np = malloc(7)\n", "p = malloc(7)", ""),
    "a start in mid-run": (
        "@ [0x1] - 0x50\n@ [0x1] < 0x60\n@ [0x1] > 0x70 0x8\n", "a = realloc(NULL, 8)", "skipped 1 free"),
    "a cut size": ("= Start\n+ 0x50 0x8\n+ 0x70 0x1", "a = malloc(8)", "(line 3): the file is cut off"),
    "a free that mtrace logs late": (
        "= Start\n+ 0x50 0x1\n+ 0x50 0x2\n- 0x50\n- 0x50\n",
        "a = malloc(1); b = malloc(2); free(a); free(b)", "given out again"),
    "a failure that a replay would not have": (
        "malloc(8) = 0x50\nrealloc(0x50, 1000000000) = 0\nfree(0x50) = <void>\n",
        "a = malloc(8); free(a)", "failed in the real run"),
    "valgrind's calls without a result, and its reports": (
        "hi--0:01.5 7-- calloc(9223372036854775807,4)malloc(18446744073709551615)Argument 'size'\n"
        "==7==    at 0x48: malloc\n--7--  = 0x0\n--7-- _ZnwmSt11align_val_t(size 256, al 128) = 0x80\n",
        "a = calloc(PTRDIFF_MAX, 4); b = malloc(SIZE_MAX); c = operator_new_aligned(256, 128)",
        "skipped 1 line"),
    "valgrind's other processes": (
        "--7-- malloc(8) = 0x50\n--8-- free(0x50)\n--7-- malloc(9)--8-- malloc(1) = 0x90\n = 0x70\n"
        "--7-- free(0x70)\n--7-- free(0x50)\n",
        "a = malloc(8); b = malloc(9); free(b); free(a)", "another process"),
    "the valloc of valgrind 3.24, which is a result alone": (
        "--7--  = 0x5000\n--8--  = 0x9000\n--7-- calloc(9223372036854775807,4) = 0x7000\n--7--  = 0x0\n"
        "--7-- free(0x5000)\n--7--  = 0x5000\n--7-- free(0x7000)\n--7-- free(0x5000)\n",
        "a = valloc(4096); b = calloc(PTRDIFF_MAX, 4); c = valloc(4096); free(a); a = valloc(4096); free(c); free(a)",
        "guessed 3 sizes (first on line 1)"),
    "the reallocarray of valgrind 3.24, which logs its result twice": (
        "--7-- reallocarray(0x0,2,8) = 0x5000\n--7--  = 0x5000\n"
        "--7-- reallocarray(0x5000,0,5)reallocarray() with size 0\n--7--  = 0x0\n--7--  = 0x0\n",
        "a = reallocarray(NULL, 2, 8); a = reallocarray(a, 0, 5)", ""),
    "valgrind's report on a realloc to nothing": (
        "--7-- malloc(8) = 0x50\n--7-- realloc(0x50,0)realloc() with size 0\n--7--  = 0x0\n",
        "a = malloc(8); a = realloc(a, 0)", ""),
    "an operator new that valgrind refuses without a result": (
        "--7-- _ZnwmSt11align_val_t(8, 100)_Znam(9) = 0x50\n--7--  = 0x5000\n--7-- free(0x5000)\n",
        "a = operator_new_array(9); b = valloc(4096); free(b)", "(line 1): failed in the real run"),
    "a realloc that another thread overtakes": (
        "1 malloc(8) = 0x50\n1 realloc(0x50, 99 <unfinished ...>\n2 malloc(7) = 0x50\n"
        "1 <... realloc resumed> ) = 0x90\n2 free(0x50) = <void>\n2 malloc(3 <unfinished ...>\n",
        "a = malloc(8); @2 b = malloc(7); a = realloc(a, 99); @2 free(b)", "(line 6): unfinished"),
    "a child that looks like a thread": (
        "1 p->malloc(8) = 0x50\n2 p->free(0x50) = <void>\n2 +++ exited (status 0) +++\n"
        "1 --- SIGCHLD (Child exited) ---\n1 p->free(0x50) = <void>\n",
        "a = malloc(8); free(a)", "another process"),
    "a block from strdup at a freed address": (
        'malloc(8) = 0x50\nfree(0x50) = <void>\nstrdup("malloc(3) = 0x10") = "x"\nfree(0x50) = <void>\n',
        "a = malloc(8); free(a)", "line 4, after the free on line 2"),
    "a strdup that -e hides, in a run that glibc did not abort": (
        "p->malloc(8) = 0x50\np->free(0x50) = <void>\np->free(0x50) = <void>\n+++ exited (status 0) +++\n",
        "a = malloc(8); free(a)", "line 3, after the free on line 2"),
    "the names that ltrace gets wrong inside libc": (
        "libc.so.6->calloc(0, 16) = 0x500000\nlibc.so.6->realloc(0x500000, 6) = 0x6\n"
        "libc.so.6->calloc(5242880, 32) = 0x600000\np->free(0x600000) = <void>\n",
        "a = realloc(NULL, 16); a = realloc(a, 32); free(a)", "changed 2 calls"),
    "a program that prints its own frees": (
        "malloc(8) = 0x50\nfree(0x50)\nfree(0x50) = <void>\n", "a = malloc(8); free(a)", "(line 2): not an"),
    "a result while another process owes one": (
        "--7-- free(0x0)\n--8-- malloc(1)--7-- malloc(8) = 0x50\n--7-- malloc(9) = 0x70\n--7-- free(0x50)\n",
        "free(NULL); a = malloc(8); b = malloc(9); free(a)", ""),
    "the free of a hidden address": (
        "posix_memalign(0x7ff0, 256, 9, 4) = 0\nfree(0x1010) = <void>\nfree(0x1100) = <void>\n",
        "posix_memalign(&a, 256, 9); free(a)", "guessed 1 block (line 3)"),
    "a sized delete that valgrind shows without its size": (
        "--7-- _Znwm(8) = 0x50\n--7-- _ZdlPvm(0x50)\n", "a = operator_new(8); operator_delete_sized(a, 8)", ""),
    "frees that the manuals forbid": (
        "_Znam(8) = 0x50\nfree(0x50) = <void>\nmalloc(9) = 0x50\nfree_sized(0x50, 3) = 0\ndallocx(0, 0) = 0\n",
        "a = operator_new_array(8); operator_delete_array(a); a = malloc(9); free_sized(a, 9)",
        "mended 3 calls (first on line 2)"),
    "resizes that the manuals forbid": (
        "mallocx(8, 0) = 0x50\nrealloc(0x50, 9) = 0x70\n_Znwm(1) = 0x90\nrealloc(0x90, 2) = 0xb0\n"
        "free(0xb0) = <void>\nrallocx(0x10, 3, 0) = 0x90\n",
        "a = mallocx(8, 0); a = rallocx(a, 9, 0); b = operator_new(1); operator_delete(b); b = malloc(3)",
        "mended 4 calls"),
    "a block from one of mimalloc's heaps at a freed address": (
        "mi_malloc(8) = 0x50\nmi_free(0x50) = 0\nmi_free(0x50) = 0\n",
        "a = mi_malloc(8); mi_free(a)", "line 3, after the free on line 2"),
    "a cut .rep": ("2\n9\na 1 8\na 12 9\nf 1", "a = malloc(8); b = malloc(9)", "cut off"),
    "a .rep without its last newline": ("1\n2\na 0 8\nf 0", "a = malloc(8); free(a)", ""),
}


@pytest.mark.parametrize("case", CASES)
def test_what_is_skipped_or_guessed_is_told(case):
    text, expected, notice = CASES[case]
    calls, notices = imported(write("log", text))
    assert calls == expected
    assert notice in notices if notice else not notices


@pytest.mark.parametrize("text", [
    "= Start\n+ 0x50 0x18\n- 0x50\n- 0x50\n",
    "==1== Memcheck\n--1-- malloc(24) = 0x50\n--1-- free(0x50)\n--1-- free(0x50)\n",
    'puts("x") = 2\nmalloc(24) = 0x50\nfree(0x50) = <void>\nfree(0x50free(): double free detected\n',
    "1 3\na 0 24\nf 0\nf 0\n"])
def test_a_double_free_names_both_lines(text):
    write("log", text)
    assert re.search("log:4: double free.*line 4.*line 3", allocfuzz("replay", "log", status=2).stderr)
    assert imported("log", "--misuse")[0] == "a = malloc(24); free(a); free(a)"


@pytest.mark.parametrize("text, message", [
    ("1\n2\n3\na 0 8\n", "log:4: a .rep header has two or four"), ("1\n2\na 0 8\nx 0\nf 0\n", "log:4: expected"),
    ("==1== Using Valgrind-3.19.0\n", "--trace-malloc=yes")])
def test_bad_input_is_refused(text, message):
    assert message in allocfuzz("replay", write("log", text), status=2).stderr


def test_slots_and_thread_numbers_are_reused():
    life = "{0} malloc(8) = 0x50\n{0} realloc(0x50, 0) = 0\n{0} +++ exited (status 0) +++\n"
    calls = imported(write("log", "1 free(0) = <void>\n" + "".join(map(life.format, range(2, 5002)))))[0]
    assert calls.count("@2 thread_exit()") == 5000
    assert "p1024 " in calls and "p1025" not in calls


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("programs") / "logged"
    run("g++", "-std=c++17", "-pthread", ROOT / "tests/programs/logged.cc", "-o", path)
    return path


@pytest.mark.parametrize("tool", [
    "env MALLOC_TRACE=/dev/stderr LD_PRELOAD=libc_malloc_debug.so.0",
    "valgrind --trace-malloc=yes --time-stamp=yes --undef-value-errors=no --read-inline-info=no",
    "ltrace -f", "ltrace -f -tt -T -i -C -e malloc+realloc+free+_Zn*+_Zd*"])
def test_logs_of_the_real_tools(program, tool):
    log = write("log", run(*tool.split(), program, env={"PATH": os.environ["PATH"]}).stderr)
    assert re.findall(r"(?<!sized_aligned\(., )\b70\d\d\b", imported(log)[0]) == ["7001", "7002", "7040", "7003"]
    allocfuzz("replay", log)


@pytest.mark.parametrize("tool", [
    "valgrind -q --trace-malloc=yes --undef-value-errors=no --read-inline-info=no",
    "ltrace", "ltrace -C -e malloc+aligned_alloc+free+_Zn*+_Zd*"])
def test_each_operator_is_read_as_itself(tool):
    found, notices = legal_calls(write("log", run(*tool.split(), build_operators()).stderr))
    assert OPERATORS in found and "mended" not in notices


def test_jemallocs_calls_are_read_from_ltrace():
    log = run("ltrace", build_c(JEMALLOC_SOURCE, "-l:libjemalloc.so.2")).stderr
    assert legal_calls(write("log", log))[0] == JEMALLOC


def test_the_calls_that_valgrind_logs_differently_by_release():
    run("cc", "-fno-builtin", "-x", "c", "-", "-o", "odd", input="""
        #include <stdlib.h>
        int main(void)
        {
            free(valloc(4096));
            void *block = reallocarray(NULL, 1, 7001);
            return realloc(block, 0) != NULL;
        }""")
    calls, notices = imported(write("log", run("valgrind", "-q", "--trace-malloc=yes", "./odd").stderr))
    assert re.match(r"a = (valloc\(|memalign\(4096, )4096\); free\(a\); "
                    r"a = realloc(array)?\(NULL, (1, )?7001\); a = realloc\(a, 0\)(; free\(NULL\))*$", calls)
    assert "damaged" not in notices and "unknown" not in notices
