"""--env: options that an allocator takes from its environment."""
import os
import re
import shlex
from pathlib import Path

import pytest

from tool import ALLOCFUZZ, ROOT, allocfuzz, run, summary, write

# Everything that a shell, JSON or a C comment could take for its own.
VALUE = "tight, \"it's\" $(touch ran) `x` */ é ??/ \\"
C_VALUE = '"' + "".join(f"\\{byte:03o}" for byte in VALUE.encode()) + '"'
BAD = "TOY_MODE=" + VALUE

HEAP = """
#include <errno.h>
#include <stdlib.h>
#include <string.h>
static _Alignas(16) char heap[1 << 26];
static size_t used, live;
static int is_tight, is_silent;
static void read_options(void)
{
    is_tight = getenv("TOY_MODE") && !strcmp(getenv("TOY_MODE"), %s);
    is_silent = getenv("TOY_SILENT") != NULL;
}
static void *take(size_t size)
{
    if (size > sizeof heap || size + 32 > sizeof heap - used) {
        errno = is_silent ? errno : ENOMEM;
        return NULL;
    }
    char *block = heap + used;
    used += (size + 16) / 16 * 16 - (is_tight && size > 100 && size < 1000 ? 32 : 0);
    live++;
    return block;
}
static void give(void *block)
{
    if (block && !--live)
        used = 0;
}
""" % C_VALUE
AT_LOAD = "__attribute__((constructor)) static void load(void) { read_options(); }\n"
PLAIN = HEAP + AT_LOAD + """
void *toy_malloc(size_t size) { return take(size); }
void toy_free(void *block) { give(block); }
"""
TABLE = HEAP + """
#include <allocfuzz.h>
static void *create(allocfuzz_system *system) { used = live = 0; IN_CREATE; return system; }
static void *table_take(void *h, size_t size) { return take(size); }
static void table_give(void *h, void *block) { give(block); }
const allocfuzz_target allocfuzz_user_target = {.create = create, .malloc = table_take, .free = table_give};
"""
OVERLAP = "a = malloc(200)\nb = malloc(200)\n"


def library(source, *flags):
    run("cc", "-shared", "-fPIC", "-O1", "-I", ROOT / "alloc/include", *flags, write("toy.c", source), "-o", "toy.so")
    return ["--target", "./toy.so"]


@pytest.fixture
def toy():
    return [*library(PLAIN), "--prefix", "toy_"]


def env(*variables):
    return [word for variable in variables for word in ("--env", variable)]


def fuzz(*words, seconds=2, **options):
    return allocfuzz("fuzz", "--out", "out", "--seed", 1, "--time", seconds, *words, **options).stdout


def shell(command, **options):
    return run("sh", "-c", command, status=None, **options).returncode


def replay_command(report):
    return re.search(r"replay:  (.*)", report)[1].replace("allocfuzz", shlex.quote(str(ALLOCFUZZ)), 1)


def reproducer_status(path):
    build, start = re.findall(r"^//   (.*(?:-o repro|\./repro))$", Path(path).read_text(), re.MULTILINE)
    assert shell(build, cwd=Path(path).parent) == 0
    return shell(start, cwd=Path(path).parent)


@pytest.mark.parametrize("engine", ["libfuzzer", "afl"])
def test_a_finding_records_the_one_variable_that_it_needs(toy, engine):
    report = fuzz(*toy, *env("TOY_MODE=loose", BAD, "TOY_A=1", "TOY_B=", "TOY_C=1"), "--engine", engine,
                  "--max-findings", 1, seconds=10, status=1)
    [finding] = summary()["findings"]
    assert finding["environment"] == {"TOY_MODE": VALUE} and finding["reproduced"]
    assert shell(replay_command(report)) == 1
    assert reproducer_status(Path("out", finding["reproducer"])) == 1
    assert not list(Path().rglob("ran"))
    assert "was saved with --env" in allocfuzz("replay", *toy, Path("out", finding["trace"])).stderr

    fuzz(*toy, seconds=0.5, status=1)
    [known] = summary()["findings"]
    assert (known["status"], known["environment"], known["reproduced"]) == ("known", {"TOY_MODE": VALUE}, True)


def test_nothing_is_reported_without_the_flag(toy):
    assert "varied:" not in fuzz(*toy)
    assert summary()["varied"] is None


def test_every_combination_is_tried_and_an_inherited_value_is_not(toy):
    report = fuzz(*toy, *env("TOY_MODE=a", "TOY_A=1", "TOY_MODE=b,c"), "--traces", 6000, seconds=60,
                  env=dict(os.environ, TOY_MODE=VALUE))
    assert "varied:   TOY_MODE=a TOY_A=1 TOY_MODE=b,c (set and unset, in 6 of 6 combinations)" in report
    assert summary()["varied"] == {"values": {"TOY_MODE": ["a", "b,c"], "TOY_A": ["1"]}, "combinations": 6, "tried": 6}


def test_a_deviation_records_its_variable(toy):
    assert "  env:     TOY_SILENT=1\n" in fuzz(*toy, *env("TOY_SILENT=1", "TOY_A=1"))
    deviations = {d["kind"]: d for d in summary()["deviations"]}
    assert deviations["errno-not-set"]["environment"] == {"TOY_SILENT": "1"}
    trace = Path("out", deviations["errno-not-set"]["trace"])
    assert "errno-not-set" in allocfuzz("replay", *toy, *env("TOY_SILENT=1"), trace).stdout


def test_a_finding_saved_without_variables_is_replayed_without_them(toy):
    write("out/findings/old/min.trace", OVERLAP)
    write("out/findings/spoilt/min.trace", "//   env:     LD_PRELOAD=x\n" + OVERLAP)
    fuzz(*toy, *env(BAD), seconds=0.5, status=None)
    assert [entry["trace"] for entry in summary()["fixed"]] == ["findings/old/min.trace"]
    assert summary()["left_out"]["not_replayed"]["names"] == ["findings/spoilt"]


def test_other_commands_set_the_last_value(toy):
    trace = write("overlap.trace", OVERLAP)
    allocfuzz("replay", *toy, *env(BAD, "TOY_MODE=loose"), trace)
    flags = [*toy, *env(BAD, "TOY_MODE=loose", BAD, "TOY_LONG=" + "x" * 3900)]
    allocfuzz("explain", *flags, trace, status=1)
    allocfuzz("compare", "--target", "dlmalloc", *flags, trace, status=1)
    allocfuzz("shrink", *flags, trace, "-o", "min.trace", status=1)
    assert BAD in Path("min.trace").read_text()
    assert not allocfuzz("replay", *flags, "min.trace", status=1).stderr
    allocfuzz("convert", *flags, "--to", "c", trace, "-o", "repro.c")
    assert reproducer_status("repro.c") == 1


def test_the_harness_does_not_get_the_variables():
    write("toy.c", PLAIN)
    allocfuzz("replay", "--target", "toy.c", "--prefix", "toy_", *env("PATH=/none", "TMPDIR=/none", BAD),
              write("overlap.trace", OVERLAP), status=1)


def test_a_table_is_varied_from_its_creation_on():
    table = library(TABLE, "-DIN_CREATE=read_options()")
    report = fuzz(*table, *env(BAD), "--max-findings", 1, seconds=10, status=1)
    assert summary()["findings"][0]["environment"] == {"TOY_MODE": VALUE}
    assert "env_at_load" in summary()["left_out"] and shell(replay_command(report)) == 1


def test_a_table_is_loaded_under_fixed_variables():
    table = library(TABLE + AT_LOAD, "-DIN_CREATE=")
    allocfuzz("replay", *table, write("overlap.trace", OVERLAP))
    allocfuzz("replay", *table, *env(BAD), "overlap.trace", status=1)


@pytest.mark.parametrize("variables", [
    ["A"], ["=1"], ["1A=1"], ["A B=1"], ["A=1\n2"], ["A=\udcff"], ["LD_PRELOAD=x"], ["A=" + "x" * 4094],
    [f"A={i}" for i in range(33)]])
def test_bad_variables_exit_with_2(variables):
    assert "--env" in allocfuzz("fuzz", "--target", "toy.so", *env(*variables), status=2).stderr


@pytest.mark.parametrize("words", [
    "fuzz", "replay --target glibc ok.trace", "replay --target libc.so.6 ok.trace", "convert --to c ok.trace",
    "compare -t ptmalloc -t dlmalloc ok.trace", "build --target toy.c -o fuzzer"])
def test_built_in_targets_and_fuzzers_refuse_the_flag(words):
    write("ok.trace", OVERLAP)
    assert "no --env" in allocfuzz(*words.split(), *env("A=1"), status=2).stderr
