"""ci/campaign, and the YAML that calls it."""
import os
import re
import shutil
from pathlib import Path

import pytest
import yaml

from pipelines import ACTION, example, rules_allow, run_action
from tool import ALLOCFUZZ, ROOT, run, summary, write

WORKFLOWS = {path.stem: yaml.safe_load(path.read_text()) for path in (ROOT / ".github/workflows").iterdir()}


def campaign(status, **variables):
    return run(ROOT / "ci/campaign", status=status,
               env=dict(os.environ, ALLOCFUZZ=str(ALLOCFUZZ), FUZZ_TIME="0.5", FUZZ_JOBS="1",
                        GITHUB_STEP_SUMMARY="page.md", GITHUB_OUTPUT="outputs", **variables))


def with_programs(command, **programs):
    """Runs a command of ci/common.sh with shell scripts in place of the named programs."""
    for name, script in programs.items():
        write(f"bin/{name.replace('_', '-')}", f"#!/bin/sh\n{script}\n").chmod(0o755)
    return run("bash", "-euo", "pipefail", "-c", f'source "$0"; {command}', ROOT / "ci/common.sh",
               env=dict(os.environ, PATH=f"{Path('bin').resolve()}:{os.environ['PATH']}"))


def asked_of_apt(command, missing, **programs):
    query = f'shift 3; for name; do case $name in {missing}) ;; *) printf "install ok installed";; esac; done'
    with_programs(command, dpkg_query=query, apt_get='echo "$@" >>asked', sudo='"$@"', **programs)
    return Path("asked").read_text().partition("--no-install-recommends")[2].split()


def test_a_package_is_missing_only_if_it_is_there_under_none_of_its_names():
    assert asked_of_apt("install_packages 'new|here' here 'new|old'", "new|old") == ["new|old"]


def test_the_runtime_of_the_clang_behind_afl_is_installed():
    compiler = 'case $1 in -dumpversion) echo 17.0.6;; *) echo /nonexistent;; esac'
    assert asked_of_apt("install_build_packages", "libclang-rt-17-dev", afl_clang_fast=compiler) == [
        "libclang-rt-17-dev"]


def test_a_build_that_leaves_out_an_engine_says_what_to_install():
    said = with_programs("build_in build", cmake=f'[ "$1" = --build ] || exec {shutil.which("cmake")} "$@"',
                         afl_clang_fast='[ "$1" = -dumpversion ] && echo 17.0.6').stderr
    assert re.fullmatch(r"Building without AFL\+\+: .*install libclang-rt-17-dev.*\n", said)


def test_flags_keep_their_quotes_and_are_never_expanded():
    write("my $(headers)/extra.h", "")
    campaign(0, FUZZ_TARGET=str(ROOT / "examples/buckets.c"),
             FUZZ_FLAGS="--seed 7\n--cflags '-I\"my $(headers)\" -include extra.h'")
    assert summary("allocfuzz-out")["seed"] == 7
    assert Path("page.md").read_text() == Path("allocfuzz-out/summary.md").read_text()
    assert Path("outputs").read_text() == "result=clean\n"


@pytest.mark.parametrize("variables, cause", [({"FUZZ_TARGET": "missing.c"}, "missing.c"),
                                              ({"FUZZ_FLAGS": "--cflags '-DX"}, "never closed")])
def test_a_campaign_that_cannot_run_leaves_no_older_report(variables, cause):
    stale, kept = write("allocfuzz-out/junit.xml", "old"), write("allocfuzz-out/corpus/a", "a = malloc(1)")
    assert cause in campaign(2, **variables).stderr
    assert not stale.exists() and kept.exists() and not Path("outputs").exists()
    assert "could not run" in Path("page.md").read_text()


def test_a_campaign_that_cannot_judge_uploads_nothing_that_would_close_alerts():
    write("none.c", "#include <stddef.h>\nvoid *malloc(size_t size) { return NULL; }\nvoid free(void *block) {}\n")
    campaign(2, FUZZ_TARGET="none.c", FUZZ_FLAGS="--seed 1")
    assert Path("allocfuzz-out/results.sarif").exists() and not Path("outputs").exists()
    assert "steps.fuzz.outputs.result != ''" in ACTION["runs"]["steps"][-1]["if"]


def test_the_action_keeps_and_uploads_what_a_red_run_leaves():
    restore, fuzz, save, *uploads = ACTION["runs"]["steps"]
    assert (restore["with"]["path"], restore["with"]["key"]) == (save["with"]["path"], save["with"]["key"])
    assert save["with"]["key"].startswith(restore["with"]["restore-keys"])
    assert save["with"]["path"].split("\n")[:2] == [f"{fuzz['env']['FUZZ_OUT']}/{part}"
                                                    for part in ("corpus", "findings")]
    assert all(step["if"].startswith("always()") for step in [save, *uploads])
    assert "${{" not in fuzz["run"]
    assert set(re.findall(r"inputs\.([\w-]+)", str(ACTION["runs"]))) == set(ACTION["inputs"])


def test_the_workflows_call_only_scripts_and_inputs_that_exist():
    steps = [step for workflow in WORKFLOWS.values() for job in workflow["jobs"].values() for step in job["steps"]]
    assert all(os.access(ROOT / step["run"], os.X_OK) for step in steps if "run" in step)
    assert all(set(step["with"]) <= set(ACTION["inputs"]) for step in steps if step.get("uses") == "./")
    assert WORKFLOWS["nightly"]["jobs"]["slow-tests"]["steps"][-1] == {"run": ".ci/run"}


def test_no_action_runs_on_a_retired_node():
    first_on_node_24 = {"actions/checkout": 5, "actions/cache": 5, "actions/upload-artifact": 6,
                        "github/codeql-action": 4}
    text = str([WORKFLOWS, ACTION, example("GitHub Actions")])
    used = re.findall(r"\b((?:actions|github)/[\w-]+)[\w/-]*@v(\d+)", re.sub(r"google/\S+", "", text))
    assert {name for name, _ in used} == set(first_on_node_24)
    assert [(name, version) for name, version in used if int(version) < first_on_node_24[name]] == []


@pytest.mark.skipif(not shutil.which("actionlint"), reason="needs actionlint")
def test_actionlint_takes_the_workflows_and_the_manuals_example():
    shutil.copytree(ROOT / ".github", ".github")
    shutil.copy(ROOT / "action.yml", ".")
    write(".github/workflows/example.yml", example("GitHub Actions").replace("OWNER/allocfuzz@main", "./"))
    run("git", "init", "-q")
    assert run("actionlint").stdout == ""


@pytest.mark.parametrize("source, variables, scripts", [
    ("push", {"CI_COMMIT_BRANCH": "main"}, ["ci/test"]),
    ("push", {"CI_COMMIT_BRANCH": "work", "CI_OPEN_MERGE_REQUESTS": "a/b!1"}, None),
    ("merge_request_event", {"CI_OPEN_MERGE_REQUESTS": "a/b!1"}, ["ci/test"]),
    ("push", {"CI_COMMIT_TAG": "v1"}, ["ci/test"]),
    ("schedule", {"CI_COMMIT_BRANCH": "main", "CI_OPEN_MERGE_REQUESTS": "a/b!1"}, [".ci/run"])])
def test_gitlab_starts_one_pipeline_for_each_change(source, variables, scripts):
    pipeline = yaml.safe_load((ROOT / ".gitlab-ci.yml").read_text())
    chosen = {name for name, part in pipeline.items()
              if "rules" in part and rules_allow(part["rules"], variables | {"CI_PIPELINE_SOURCE": source})}
    assert ("workflow" in chosen) == (scripts is not None)
    if scripts:
        assert "fuzz" in chosen and [line for name in chosen for line in pipeline[name].get("script", [])] == scripts


def test_the_nightly_fuzzing_step_runs():
    job = WORKFLOWS["nightly"]["jobs"]["fuzz"]
    matrix = {f"matrix.{name}": values[-1] for name, values in job["strategy"]["matrix"].items()}
    out, outputs, _ = run_action(job["steps"][-1]["with"] | {"time": "1"}, 0, matrix)
    assert (summary(out)["target"], summary(out)["engine"], outputs) == ("mtpool", "afl", "result=clean\n")


def test_the_gitlab_job_runs_as_the_manual_shows_it(tmp_path):
    job = yaml.safe_load((ROOT / "ci/gitlab.yml").read_text())[".allocfuzz"]
    own = yaml.safe_load(example("GitLab"))["fuzz"]
    assert own["extends"] == yaml.safe_load((ROOT / ".gitlab-ci.yml").read_text())["fuzz"]["extends"] == ".allocfuzz"
    write(own["variables"]["FUZZ_TARGET"], (ROOT / "examples/buckets.c").read_text())
    run("bash", "-ec", 'git init -qb main remote; cp -r "$0/ci" remote; cd remote; git add .;'
        "git -c user.name=test -c user.email= commit -qm test", ROOT)
    variables = job["variables"] | own["variables"] | {
        "ALLOCFUZZ_URL": (tmp_path / "remote").as_uri(), "ALLOCFUZZ_SOURCE": str(tmp_path / "clone"),
        "ALLOCFUZZ": str(ALLOCFUZZ), "FUZZ_TIME": "1", "FUZZ_JOBS": "1", "FUZZ_FLAGS": "--seed 1"}
    run("bash", "-ec", "\n".join(job["before_script"] + job["script"]), env=os.environ | variables)
    for path in [job["artifacts"]["reports"]["junit"], job["cache"]["paths"][0]]:
        assert Path(path.replace("$FUZZ_OUT", variables["FUZZ_OUT"])).exists()
