"""allocfuzz record, on small scenes and on real programs."""
import os
import re
import signal
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import pytest

from optional_calls import JEMALLOC, JEMALLOC_SOURCE, OPERATORS, build_c, build_operators, legal_calls
from tool import ALLOCFUZZ, BUILD, DATA, ROOT, allocfuzz, run, write

sys.path.append(str(ROOT / "tests"))
import workloads  # noqa: E402

SOURCE = ROOT / "tests/programs/recorded.c"
ALLOCATORS = ["ptmalloc", "dlmalloc", "mtpool"]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("programs") / "recorded"
    run("cc", "-D_GNU_SOURCE", "-fno-builtin", "-pthread", SOURCE, "-o", path)
    return path


def record(*command, **options):
    return allocfuzz("record", "-o", "out", "--", *command, **options)


def calls(path="out", notices=""):
    result = allocfuzz("convert", "--to", "trace", path)
    assert notices in result.stderr if notices else not result.stderr
    return result.stdout.splitlines()


def marks(path):
    return re.findall(r"malloc\((7\d\d\d)\)", "".join(calls(path)))


def test_the_whole_family_is_recorded(program):
    record(program, "family")
    assert "; ".join(calls()) == (
        "a = malloc(7001); a = realloc(a, 7002); a = reallocarray(a, 2, 7003); "
        "malloc_usable_size(a); free(a); a = calloc(3, 7004); free(a); a = memalign(64, 7005); "
        "free(a); a = aligned_alloc(8, 7008); free(a); posix_memalign(&a, 256, 7007); free(a); "
        "a = valloc(7008); free(a); a = pvalloc(7009); free(a); free(NULL); malloc_trim(5); "
        "mallopt(M_TRIM_THRESHOLD, -1); a = malloc(SIZE_MAX)")
    assert Path("out").stat().st_size < 200


@pytest.mark.parametrize("flags", [
    "", "-no-pie -Wl,-z,now", "-fno-plt", "-Wl,--no-as-needed -l:libjemalloc.so.2",
    "-l:libtcmalloc_minimal.so.4"])
def test_each_operator_is_recorded_once_even_after_one_has_thrown(flags):
    record(build_operators(*flags.split()), "throw")
    assert ("a = operator_new((1UL << 62) - 1); a = operator_new(7000); operator_delete(a); " + OPERATORS
            in legal_calls("out")[0])


def test_a_program_with_its_own_operator_new_shows_the_calls_that_it_makes():
    own = write("own.cc", """
        #include <cstdlib>
        void *operator new(size_t size) { return (char *)malloc(size + 16) + 16; }
        void operator delete(void *block) noexcept { free((char *)block - 16); }""")
    record(build_operators(own))
    found, notices = legal_calls("out")
    assert "a = malloc(7018); free(a)" in found and "operator" not in found and not notices


def test_jemallocs_calls_are_recorded():
    record(build_c(JEMALLOC_SOURCE, "-l:libjemalloc.so.2"))
    found, notices = legal_calls("out")
    assert JEMALLOC in found
    assert "changed 1 call: jemalloc's explicit arena" in notices and "mended" not in notices


def test_mimallocs_calls_are_recorded_and_mixed_ones_mended():
    record(build_c("""
        #include <stdlib.h>
        void *mi_zalloc(size_t), *mi_realloc(void *, size_t), *mi_calloc_aligned(size_t, size_t, size_t);
        void mi_free(void *);
        int main(void)
        {
            mi_free(mi_realloc(mi_zalloc(7001), 7002));
            free(mi_calloc_aligned(2, 7003, 64));
            mi_free(mi_realloc(malloc(7004), 7005));
        }""", "-l:" + find_library("mimalloc")))
    found, notices = legal_calls("out")
    assert ("a = mi_zalloc(7001); a = mi_realloc(a, 7002); mi_free(a); a = mi_calloc_aligned(2, 7003, 64); "
            "mi_free(a); a = malloc(7004); a = realloc(a, 7005); free(a)") in found
    assert "mended 3 calls" in notices


PROBE = """
    #include <dlfcn.h>
    #include <stdio.h>
    #include <stdlib.h>
    __attribute__((weak)) void free_sized(void *, size_t), *mallocx(size_t, int), *mi_malloc(size_t);
    int main(void)
    {
        void (*found)(void *, size_t, size_t) = dlsym(RTLD_DEFAULT, "free_aligned_sized");
        if (free_sized && found) {
            free_sized(malloc(7001), 7001);
            found(aligned_alloc(64, 7040), 64, 7040);
        }
        printf("%d %d %d %d %d %d", !free_sized, !found, !mallocx, !mi_malloc, !dlsym(RTLD_DEFAULT, "_Znwm"),
               !dlsym(RTLD_DEFAULT, "_Unwind_Resume"));
    }"""


def test_a_program_that_probes_for_a_function_gets_the_same_answer():
    program = build_c(PROBE, "-D_GNU_SOURCE", "-ldl")
    assert record(program).stdout == run(program).stdout


@pytest.mark.parametrize("hash_style", ["gnu", "sysv"])
def test_sized_frees_are_recorded_where_a_library_has_them(hash_style):
    library = build_c("""
        #include <stdlib.h>
        void free_sized(void *block, size_t size) { free(block); }
        void free_aligned_sized(void *block, size_t alignment, size_t size) { free(block); }
        """, "-shared", "-fPIC", f"-Wl,--hash-style={hash_style}", name="sized.so")
    record(build_c(PROBE, "-D_GNU_SOURCE", "-ldl"), env=dict(os.environ, LD_PRELOAD=str(library)))
    assert ("a = malloc(7001); free_sized(a, 7001); a = aligned_alloc(64, 7040); free_aligned_sized(a, 64, 7040)"
            in legal_calls("out")[0])


def test_threads_that_take_turns_are_recorded_in_turn(program):
    record(program, "turns")
    found = re.findall(r"@(\d) \w+ = malloc\((\d+)\)", "\n".join(calls()))
    assert found == [(str(2 + i % 2), str(7001 + i)) for i in range(2000)]


def test_racing_threads_never_use_a_block_out_of_order(program):
    record(program, "race")
    assert sum("realloc" in call for call in calls()) == 4 * 37500 - 6


def test_thread_numbers_are_reused(program):
    record(program, "short-lives")
    lines = calls()
    assert lines.count("@2 thread_exit()") == sum("(7001)" in line for line in lines) == 5000


def test_every_call_survives_a_kill_closed_descriptors_and_chdir(program):
    record(program, "killed", status=-signal.SIGKILL)
    assert calls() == ["a = malloc(7001)", "free(a)"] * 150000 + ["a = malloc(7002)"]
    assert Path("out").stat().st_size < 4 * 300000


def test_the_call_that_crashed_is_kept(program):
    record(program, "crash", status=-signal.SIGABRT)
    assert calls(notices="ended inside it")[-1] == "b = malloc(7001)"


def test_a_double_free_names_both_calls(program):
    record(program, "double-free", status=-signal.SIGABRT)
    assert re.search("double free.*at call 3.*at call 2", allocfuzz("replay", "out", status=2).stderr)
    assert "stopped the misuse at call 3" in allocfuzz("replay", "--misuse", "out").stdout


def test_each_process_and_program_has_a_file_even_with_an_empty_environment(program):
    record(program, "children")
    parent, child, before_exec = sorted(Path().glob("out*"))
    assert marks(parent) == ["7001", "7003"]
    assert (before_exec.name, marks(before_exec)) == (f"{child}.exec1", ["7002"])
    assert len(calls(child)) == 21


def test_the_program_behind_a_wrapper_gets_the_named_file(program):
    record("sh", "-c", f"exec {program} family")
    assert len(calls()) == 21


def test_input_output_status_and_the_users_preload_pass_through():
    library = BUILD / "liballocfuzz-dlmalloc.so"
    result = record("sh", "-c", "cat; grep -c dlmalloc /proc/self/maps >&2; exit 7", status=7,
                    input="text", env=dict(os.environ, LD_PRELOAD=str(library)))
    assert result.stdout == "text"
    assert int(result.stderr.split()[0]) > 0


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_command_ends_the_program_and_keeps_the_file(number):
    with subprocess.Popen([ALLOCFUZZ, "record", "-o", "out", "--", "sh", "-c", "echo; read x"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.stdout.read() == b""
        assert process.wait() == -number
    assert calls()


def test_a_recorder_that_cannot_write_says_so_and_spares_the_program(program):
    assert "lacks the later calls: File too large" in record(program, "size-limit").stderr
    assert len(calls(notices="stopped before the program did")) > 10000


def test_a_static_program_gets_a_warning_and_the_old_file_stays():
    run("cc", "-static", write("three.c", "int main(void) { return 3; }"), "-o", "static")
    write("out", "old")
    assert "could not attach" in record("./static", status=3).stderr
    assert Path("out").read_text() == "old"
    assert "could not attach" in record("sh", "-c", "exec ./static", status=3).stderr


@pytest.mark.parametrize("words, message", [
    (["-o", "out"], "which program"), (["--", "true"], "which file"),
    (["-o", "out", "--", "./missing"], "cannot run ./missing"),
    (["-o", "no/out", "--", "true"], "cannot write"), (["-o", "tmp", "--", "true"], "regular file"),
    (["-o", "data", "--", "cat", "data"], "would replace")])
def test_bad_usage_is_refused(words, message):
    write("data", "kept")
    assert message in allocfuzz("record", *words, status=2).stderr
    assert sorted(os.listdir()) == ["data", "tmp"]


def test_a_cut_or_newer_file_is_never_read_in_silence():
    whole = (DATA / "inputs/threads.recording").read_bytes()
    Path("cut").write_bytes(whole[:70])
    assert calls("cut", notices="cut off")
    Path("newer").write_bytes(whole[:7] + b"\3" + whole[8:])
    assert "version 3" in allocfuzz("replay", "newer", status=2).stderr


@pytest.mark.parametrize("name", ["sqlite3", "python3", "perl", "git", "gcc"])
def test_real_programs_replay_clean(name):
    command = workloads.prepare(name, Path("input"))
    environment = workloads.environment() | {"PYTHONMALLOC": "pymalloc"}
    assert record(*command, env=environment).stdout == run(*command, env=environment).stdout
    files = sorted(Path().glob("out*"))
    assert max(len(allocfuzz("convert", "--to", "trace", file).stdout) for file in files) > 10000
    for target in ALLOCATORS:
        allocfuzz("replay", "--target", target, *files)


@pytest.mark.parametrize("target", ALLOCATORS)
def test_the_stored_recordings_replay_clean(target):
    result = allocfuzz("replay", "--target", target, ROOT / "corpus/recorded")
    assert "0 findings in 5 traces" in result.stdout
