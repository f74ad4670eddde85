"""The build script for OSS-Fuzz and ClusterFuzzLite, under the variables that they set."""
import configparser
import hashlib
import os
import re
import shutil
import zipfile
from pathlib import Path

import pytest

from planted.dlmalloc import DEFECTS
from planted.plant import build_with
from tool import BUILD, ROOT, allocfuzz, calls_in, run, slow

ALLOCATORS = ["dlmalloc", "mtpool", "ptmalloc"]
CHECKS = "bool,array-bounds,integer-divide-by-zero,shift,signed-integer-overflow,vla-bound"
SANITIZERS = {
    "address": "-fsanitize=address -fsanitize-address-use-after-scope -fsanitize=fuzzer-no-link",
    "undefined": f"-fsanitize={CHECKS},unsigned-integer-overflow -fno-sanitize-recover={CHECKS} "
                 "-fsanitize=fuzzer-no-link",
    "coverage": "-fprofile-instr-generate -fcoverage-mapping",
}
RUNNER = {"ASAN_OPTIONS": "detect_leaks=1:detect_stack_use_after_return=1:handle_abort=2:quarantine_size_mb=10",
          "UBSAN_OPTIONS": "silence_unsigned_overflow=1"}


def build(folder, sanitizer="address", parts=BUILD):
    """Returns $OUT, moved elsewhere, with all else that the build had gone."""
    for name in ["src", "work", "out"]:
        (folder / name).mkdir()
    (folder / "src/allocfuzz").symlink_to(ROOT)
    flags = f"-O1 -fno-omit-frame-pointer -gline-tables-only {SANITIZERS[sanitizer]}"
    run("bash", "-eu", shutil.copy(ROOT / "packaging/oss-fuzz/build.sh", folder / "src"), cwd=folder, timeout=1800,
        env=dict(os.environ, CC="clang", CXX="clang++", CFLAGS=flags, CXXFLAGS=flags, ALLOCFUZZ_BUILD=str(parts),
                 LIB_FUZZING_ENGINE="-fsanitize=fuzzer", SRC=str(folder / "src"), WORK=str(folder / "work"),
                 OUT=str(folder / "out")))
    shutil.rmtree(folder / "src")
    shutil.rmtree(folder / "work")
    return (folder / "out").rename(folder / "moved")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return build(tmp_path_factory.mktemp("oss-fuzz"))


def run_fuzzer(out, name, runs, status=0, **variables):
    options = configparser.ConfigParser()
    assert options.read(out / f"{name}_fuzzer.options")
    zipfile.ZipFile(out / f"{name}_fuzzer_seed_corpus.zip").extractall(name)
    return run(out / f"{name}_fuzzer", "-rss_limit_mb=2560", "-timeout=25", "-seed=1", f"-runs={runs}",
               *(f"-{key}={value}" for key, value in options["libfuzzer"].items()), name,
               status=status, env=RUNNER | variables).stderr


def test_out_holds_a_fuzzer_with_seeds_and_options_for_each_allocator(out):
    assert {path.name for path in out.iterdir()} == {
        f"{name}_fuzzer{end}" for name in ALLOCATORS for end in ["", ".options", "_seed_corpus.zip"]}
    seeds = zipfile.ZipFile(out / "ptmalloc_fuzzer_seed_corpus.zip")
    allocfuzz("convert", "--to", "binary", ROOT / "corpus/seeds/tcache-lifo.trace", "-o", "seed")
    assert seeds.read(hashlib.sha1(Path("seed").read_bytes()).hexdigest()) == Path("seed").read_bytes()
    needed = re.findall(r"NEEDED.*\[(.*?)\.so", run("readelf", "-d", out / "mtpool_fuzzer").stdout)
    assert set(needed) <= {"libc", "libm", "libdl", "librt", "libpthread", "libresolv", "libgcc_s", "libstdc++",
                           "ld-linux-x86-64"}


@pytest.mark.parametrize("name", ALLOCATORS)
def test_a_fuzzer_stands_alone_with_coverage_on_its_allocator_only(out, name):
    log = run_fuzzer(out, name, 300, ALLOCFUZZ_TARGET="no-such-target")
    assert "Done 300 runs" in log and int(re.findall(r"cov: (\d+)", log)[-1]) > 30
    assert int(re.search(r"\((\d+) inline 8-bit counters", log)[1]) >= 100  # OSS-Fuzz's least
    report = run(out / f"{name}_fuzzer", "-runs=0", "-print_coverage=1", name).stderr
    files = re.findall(r"COVERED_FUNC: .* (\S+):\d+$", report, re.MULTILINE)
    assert files and all(f"/alloc/{name}/" in file or file.endswith(".h") for file in files)


def test_a_finding_aborts_and_its_crash_file_replays_and_shrinks(tmp_path):
    [defect] = [each for each in DEFECTS if each.name == "dl-small-bin-fifo"]
    broken = build_with(defect, BUILD, tmp_path / "planted")
    parts = tmp_path / "parts"
    (parts / "standalone").mkdir(parents=True)
    (parts / "allocfuzz").symlink_to(BUILD / "allocfuzz")
    shutil.copy(BUILD / "standalone/dlmalloc.harness", parts / "standalone")
    (parts / "standalone/dlmalloc.sources").write_text((BUILD / "standalone/dlmalloc.sources").read_text().replace(
        str(ROOT / "alloc" / defect.file), str(tmp_path / "planted/alloc" / defect.file)))

    log = run_fuzzer(build(tmp_path, parts=parts), "dlmalloc", 100000, status=None)
    [crash] = Path().glob("crash-*")
    assert re.search(r"ASSERTION FAILED: (.*)", log)[1] in defect.kinds
    assert "dlmalloc broke" in run(broken, "replay", "--target", "dlmalloc", crash, status=1).stdout
    run(broken, "shrink", "--target", "dlmalloc", crash, "-o", "min.trace", status=None)
    assert 0 < len(calls_in("min.trace")) <= defect.most_calls
    run(broken, "replay", "--target", "dlmalloc", "min.trace", status=1)
    allocfuzz("replay", "--target", "dlmalloc", crash, "min.trace")


@slow
@pytest.mark.parametrize("sanitizer, parts", [("address", ""), ("undefined", BUILD), ("coverage", BUILD)])
def test_each_kind_of_build_runs(tmp_path, sanitizer, parts):
    fuzzers = build(tmp_path, sanitizer, parts)
    for name in ALLOCATORS:
        assert "Done 2000 runs" in run_fuzzer(fuzzers, name, 2000)
    assert Path("default.profraw").exists() == (sanitizer == "coverage")
