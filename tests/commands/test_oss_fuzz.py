"""The build script for OSS-Fuzz and ClusterFuzzLite, under the variables that they set."""
import configparser
import hashlib
import re
import shutil
import zipfile
from pathlib import Path

import pytest
import yaml

from planted.dlmalloc import DEFECTS
from planted.plant import build_with
from services import LIMITS, RUNNER, build_faults, builder
from tool import BUILD, ROOT, allocfuzz, calls_in, run, slow

ALLOCATORS = ["dlmalloc", "mtpool", "ptmalloc"]


def build(folder, sanitizer="address", parts=BUILD):
    """Returns $OUT, moved elsewhere, with all else that the build had gone."""
    for name in ["src", "work", "out"]:
        (folder / name).mkdir()
    (folder / "src/allocfuzz").symlink_to(ROOT)
    run("bash", "-eu", shutil.copy(ROOT / "packaging/oss-fuzz/build.sh", folder / "src"), cwd=folder, timeout=1800,
        env=builder(sanitizer, ALLOCFUZZ_BUILD=str(parts), SRC=str(folder / "src"), WORK=str(folder / "work"),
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
    return run(out / f"{name}_fuzzer", *LIMITS, "-seed=1", f"-runs={runs}",
               *(f"-{key}={value}" for key, value in options["libfuzzer"].items()), name,
               status=status, env=RUNNER | variables).stderr


def test_out_holds_a_fuzzer_with_seeds_and_options_for_each_allocator(out):
    assert {path.name for path in out.iterdir()} == {
        f"{name}_fuzzer{end}" for name in ALLOCATORS for end in ["", ".options", "_seed_corpus.zip"]}
    seeds = zipfile.ZipFile(out / "ptmalloc_fuzzer_seed_corpus.zip")
    allocfuzz("convert", "--to", "binary", ROOT / "corpus/seeds/tcache-lifo.trace", "-o", "seed")
    assert seeds.read(hashlib.sha1(Path("seed").read_bytes()).hexdigest()) == Path("seed").read_bytes()


@pytest.mark.parametrize("name", ALLOCATORS)
def test_a_fuzzer_stands_alone_with_coverage_on_its_allocator_only(out, name):
    log = run_fuzzer(out, name, 300, ALLOCFUZZ_TARGET="no-such-target")
    assert "Done 300 runs" in log and int(re.findall(r"cov: (\d+)", log)[-1]) > 30
    assert build_faults(out / f"{name}_fuzzer", "address") == []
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
        assert sanitizer == "coverage" or build_faults(fuzzers / f"{name}_fuzzer", sanitizer) == []
    assert Path("default.profraw").exists() == (sanitizer == "coverage")


@slow
def test_the_build_check_tells_a_fuzzer_of_another_sanitizer(out):
    [fault] = [fault for fault in build_faults(out / "mtpool_fuzzer", "undefined") if "asan" in fault]
    assert re.fullmatch(r"it has \d{4,} calls into asan", fault)


def test_clusterfuzzlite_finds_the_project_file_and_so_runs_on_the_system_that_built_the_fuzzers():
    """Its actions look for that file in the workspace, and without it they run on Ubuntu 20.04."""
    jobs = yaml.safe_load((ROOT / ".github/workflows/clusterfuzzlite.yml").read_text())["jobs"]
    assert jobs
    for job in jobs.values():
        action, version = job["steps"][0]["uses"].split("@v")
        assert action == "actions/checkout" and "path" not in job["steps"][0].get("with", {})
        assert int(version) >= 5  # the first that runs on Node 24
    for folder in [ROOT / ".clusterfuzzlite", ROOT / "packaging/oss-fuzz"]:
        system = yaml.safe_load((folder / "project.yaml").read_text())["base_os_version"]
        assert (folder / "Dockerfile").read_text().splitlines()[0].endswith(f"/base-builder:{system}")
