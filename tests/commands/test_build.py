"""Stand-alone fuzzers for a user's own allocator, built and run as OSS-Fuzz does."""
import json
import os
import re
import shutil
from pathlib import Path

import pytest

from examples import POOL, edit, restore, shell
from gallery import DEVIATIONS, FOLDER
from services import LIMITS, RUNNER, build_faults, builder
from tool import ALLOCFUZZ, BUILD, ROOT, allocfuzz, calls_in, run, slow, write

PLAIN = ["--target", "my_malloc.c"]
PREFIXED = [*PLAIN, "--prefix", "my_", "--cflags",
            " ".join(f"-D{call}=my_{call}" for call in ["malloc", "calloc", "realloc", "free"])]
TARGETS = {"plain": PLAIN, "prefixed": PREFIXED, "pool": POOL, "buckets": ["--target", "buckets.c"],
           "lab": ["--target", "mm.c"]}
QUICK = [("plain", "undefined")]
KINDS_OF_BUILD = ["address", "undefined", "none"]

DIRTY_CALLOC = ("my_malloc.c", "memset(block, 0, total)", "memset(block, 0, total / 2)")
SHORT_TABLE = ("my_malloc.c", "unused[LARGEST_SMALL / STEP + 1];",
               "table[LARGEST_SMALL / STEP], **volatile unused = table;")
NO_MERGE = ("pool.c", "    merge_with_next(p, before);\n", "")


def in_malloc(statement):
    return "my_malloc.c", "    h->capacity = capacity;", f"    h->capacity = capacity;\n    {statement}"


OVERFLOW = in_malloc("volatile int sum = INT32_MAX; sum += 1;")


@pytest.fixture(autouse=True)
def with_the_examples(in_its_own_folder):
    restore()


def build(*words, sanitizer="none", program=ALLOCFUZZ):
    """Returns the fuzzer, moved to a folder of its own."""
    run(program, "build", *words, "-o", "built", env=builder(sanitizer))
    Path("elsewhere").mkdir(exist_ok=True)
    return Path("built").rename("elsewhere/fuzzer").resolve()


def fuzz(fuzzer, *words, runs=100000, status=77):
    return run(fuzzer, *LIMITS, "-seed=1", f"-runs={runs}", *words, status=status, cwd=fuzzer.parent, env=RUNNER).stderr


def crash_files():
    return [path for path in Path("elsewhere").resolve().iterdir() if path.name != "fuzzer"]


def kind_in(log):
    [kind] = re.findall(r"^ASSERTION FAILED: (.*)", log, re.M)
    return kind


def find(fuzzer):
    """Returns the log, once the one crash file has failed in the fuzzer and in the command that it names."""
    log = fuzz(fuzzer, status=None)
    [crash] = crash_files()
    assert crash.name.startswith("crash-")
    assert kind_in(fuzz(fuzzer, crash, runs=1, status=None)) == kind_in(log)
    follow(log, "replay")
    return log


def follow(log, command):
    [crash] = crash_files()
    return shell(re.search(f"  {command}: +(.*)", log)[1].replace("CRASH_FILE", str(crash)), status=1).stdout


def assert_clean(fuzzer, runs):
    log = fuzz(fuzzer, runs=runs, status=0)
    assert f"Done {runs} runs" in log and not crash_files()
    assert int(re.search(r"(\d+) blocks were granted", log)[1]) > 0
    return log


@pytest.mark.parametrize("name, sanitizer", [pytest.param(name, kind, marks=[slow] * ((name, kind) not in QUICK))
                                             for name in TARGETS for kind in KINDS_OF_BUILD])
def test_a_sound_allocators_fuzzer_passes_the_build_check_and_runs_clean_without_its_sources(name, sanitizer):
    fuzzer = build(*TARGETS[name], sanitizer=sanitizer)
    for source in Path().glob("*.[ch]"):
        source.unlink()
    assert build_faults(fuzzer, sanitizer) == []
    assert_clean(fuzzer, 100)


@slow
@pytest.mark.parametrize("sanitizer", KINDS_OF_BUILD)
@pytest.mark.parametrize("name", DEVIATIONS)
def test_an_odd_and_legal_allocator_gives_no_finding(name, sanitizer):
    assert_clean(build("--target", FOLDER / f"{name}.c", sanitizer=sanitizer), 500)


def test_an_installation_builds_with_no_variable_set_and_its_crash_file_shrinks():
    run("cmake", "--install", BUILD, "--prefix", "installed")
    Path("installed").rename("moved, and renamed")
    edit(NO_MERGE)
    Path("elsewhere").mkdir()
    run("moved, and renamed/bin/allocfuzz", "build", *POOL, "-o", "elsewhere/fuzzer",
        env={name: os.environ[name] for name in ["PATH", "TMPDIR"]})
    shutil.rmtree("moved, and renamed")
    log = find(Path("elsewhere/fuzzer").resolve())
    assert kind_in(log) == "gap-list" and "broke gap-list" in follow(log, "shrink")
    assert 0 < len(calls_in("min.trace")) <= 4 and not list(Path("tmp").iterdir())


@slow
def test_asan_names_the_line_in_a_file_that_defines_malloc():
    edit(SHORT_TABLE)
    log = find(build(*PLAIN, sanitizer="address"))
    assert kind_in(log) == "asan-global-buffer-overflow"
    assert re.search(r"#0 .* in take_small .*my_malloc\.c:\d+", log)


def test_the_crash_file_of_a_bug_that_needs_earlier_traces_holds_them():
    """Each input makes one of the three calls."""
    edit(in_malloc("static int calls; if (size == 77 && ++calls == 3) __builtin_trap();"))
    fuzzer = build(*PLAIN, "--no-threads")
    Path("corpus").mkdir()
    for size in range(1, 4):
        allocfuzz("convert", "--to", "binary", write("seed.trace", f"malloc(77)\nmalloc({size})\n"),
                  "-o", f"corpus/{size}")
    corpus = Path("corpus").resolve()
    ended = fuzz(fuzzer, corpus, runs=0, status=1)
    assert kind_in(ended) == "crash" and len(re.findall(r"^\w+ = malloc\(77\)", ended, re.M)) == 3
    assert not crash_files()
    log = fuzz(fuzzer, corpus)
    [crash] = crash_files()
    assert allocfuzz("convert", "--to", "trace", crash).stdout.count("malloc(77)") == 3
    assert kind_in(fuzz(fuzzer, crash, runs=1)) == "crash" and "--no-threads" in log
    follow(log, "replay")


def test_a_run_goes_on_past_what_was_allowed_and_stops_at_the_rest():
    edit(OVERFLOW, DIRTY_CALLOC)
    log = find(build(*PLAIN, "--known", write("known.txt", "undefined-behaviour\n"), sanitizer="undefined"))
    assert kind_in(log) == "calloc-not-zero" and "--allow undefined-behaviour" in log


@slow
def test_undefined_behaviour_is_a_finding_and_unsigned_overflow_is_not():
    edit(in_malloc("volatile unsigned wraps = -1U; wraps += 1;"))
    run(build(*PLAIN, sanitizer="undefined"), "-seed=1", "-runs=50", env={})
    edit(OVERFLOW)
    assert kind_in(find(build(*PLAIN, sanitizer="undefined"))) == "undefined-behaviour"


@slow
def test_an_allowed_crash_leaves_no_file_and_is_steered_round():
    edit(in_malloc("if (size > 3000 && size < 9000) *(volatile char *)8 = 0;"))
    log = assert_clean(build(*PLAIN, "--allow", "crash", sanitizer="address"), 500)
    assert "accepted: my_malloc.c" in log and "left out: sorts of call" in log


@slow
def test_a_denied_deviation_is_a_finding():
    log = find(build("--target", FOLDER / "null_for_zero.c", "--deny", "zero-size-null"))
    assert kind_in(log) == "zero-size-null"


@slow
def test_no_threads_holds_for_an_allocator_that_only_seems_to_lock():
    edit(in_malloc("static pthread_t first; first = first ? first : pthread_self();\n"
                   "if (first != pthread_self()) __builtin_trap();"))
    assert "threads: it gets only one" in assert_clean(build(*PLAIN, "--no-threads"), 500)
    assert kind_in(find(build(*PLAIN))) == "crash"


@slow
@pytest.mark.parametrize("statement, kind", [("for (;;) __asm__ volatile (\"\");", "hang"),
                                             ("void exit(int); exit(0);", "exit"),
                                             ("void abort(void); abort();", "abort")])
def test_the_allocators_end_is_a_finding_and_not_the_fuzzers_own(statement, kind):
    edit(in_malloc(f"if (size > 3000 && size < 9000) {{ {statement} }}"))
    assert kind_in(find(build(*PLAIN, "--call-limit", 0.5, sanitizer="address"))) == kind


@slow
def test_a_table_takes_its_allocator_from_an_archive_that_was_built_with_the_same_flags():
    edit(NO_MERGE)
    run("sh", "-ec", "$CC $CFLAGS -fPIC -c pool.c && ar rc libpool.a pool.o", env=builder("address"))
    fuzzer = build("--target", "pool_target.c", "--cflags", "libpool.a", sanitizer="address")
    assert kind_in(fuzz(fuzzer, status=None)) == "gap-list"


@slow
def test_a_shared_library_that_would_stay_behind_is_named():
    run("cc", "-shared", "-fPIC", "pool.c", "-o", "libpool.so")
    said = allocfuzz("build", "--target", "pool_target.c", "--cflags", f"-L. -lpool -Wl,-rpath,{Path.cwd()}",
                     "-o", "fuzzer").stderr
    assert re.findall(r"will need (\S+)", said) == ["libpool.so"]


@slow
@pytest.mark.parametrize("name, source", [("plain", "my_malloc.c"), ("pool", "pool.c"), ("lab", "mm.c")])
def test_a_coverage_build_tells_llvm_cov_of_the_allocators_lines(name, source):
    corpus, empty = Path("corpus").resolve(), Path("empty").resolve()
    corpus.mkdir(), empty.mkdir()
    fuzz(build(*TARGETS[name]), corpus, runs=200, status=0)
    fuzzer = build(*TARGETS[name], sanitizer="coverage")
    run(fuzzer, "-merge=1", empty, corpus, env={"LLVM_PROFILE_FILE": "dumps/fuzzer.%1m.profraw"})
    run("llvm-profdata", "merge", "-sparse", *Path("dumps").glob("fuzzer.*.profraw"), "-o", "profile")
    files = json.loads(run("llvm-cov", "export", "-instr-profile=profile", fuzzer).stdout)["data"][0]["files"]
    [lines] = [file["summary"]["lines"] for file in files if Path(file["filename"]).name == source]
    assert lines["percent"] > 70


@slow
@pytest.mark.parametrize("sanitizer", [*KINDS_OF_BUILD, "coverage"])
def test_no_instrumentation_passes_for_the_allocators_own_locking(sanitizer):
    edit(("my_malloc.c", "#include <stdint.h>",
          "#include <stdint.h>\n#define pthread_mutex_lock(m)\n#define pthread_mutex_unlock(m)"))
    assert "threads: it gets only one" in fuzz(build(*PLAIN, sanitizer=sanitizer), runs=50, status=0)


@slow
def test_the_three_lines_of_the_manual_build_a_fuzzer_from_nothing(tmp_path):
    script = re.search(r"^```sh\n(.*?)^```", (ROOT / "docs/oss-fuzz.md").read_text().split("### build.sh")[1],
                       re.M | re.S)[1]
    assert len(script.splitlines()) == 3
    for name in ["src", "work", "out"]:
        Path(name).mkdir()
    Path("src/allocfuzz").symlink_to(ROOT)
    run("bash", "-euc", script, timeout=1800,
        env=builder("undefined", **{name.upper(): str(tmp_path / name) for name in ["src", "work", "out"]}))
    shutil.rmtree("work")
    [fuzzer] = Path("out").resolve().iterdir()
    assert build_faults(fuzzer, "undefined") == []


@pytest.mark.parametrize("words, variables, complaint", [
    (["-o", "fuzzer"], {}, "from which C file"),
    (["--target", "libjemalloc.so.2", "-o", "fuzzer"], {}, "from which C file"),
    (PLAIN, {}, "where to"),
    ([*PLAIN, "-o", "my_malloc.c"], {}, "would replace the input"),
    (["--target", "missing.c", "-o", "fuzzer"], {}, "missing.c"),
    ([*PLAIN, "-o", "fuzzer"], {"CFLAGS": "-fsanitize=fuzzer-no-link,memory"}, "address and undefined"),
    ([*PLAIN, "-o", "fuzzer"], {"CC": "no-such-compiler"}, "cannot run no-such-compiler"),
    ([*PLAIN, "-o", "fuzzer"], {"CC": "gcc"}, "needs clang"),
    ([*PLAIN, "-o", "fuzzer"], {"LIB_FUZZING_ENGINE": "no-such-engine.a"}, "no-such-engine.a"),
    ([*PLAIN, "-o", "fuzzer"], {"CFLAGS": "-Dmalloc=my_malloc -Dfree=my_free"}, "try --prefix my_"),
    pytest.param([*PLAIN, "-o", "fuzzer"], {}, "granted no request", marks=slow)])
def test_what_cannot_be_built_or_judged_exits_with_2_and_leaves_the_old_file(words, variables, complaint):
    edit(("my_malloc.c", "size > PTRDIFF_MAX", "1"))
    write("fuzzer", "the old one")
    assert complaint in allocfuzz("build", *words, status=2, env=builder("none", **variables)).stderr
    assert Path("fuzzer").read_text() == "the old one" and "LARGEST_SMALL" in Path("my_malloc.c").read_text()
    assert not list(Path("tmp").iterdir())
