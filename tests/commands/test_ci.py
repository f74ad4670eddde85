"""ci/campaign, and the YAML that calls it."""
import os
import re
from pathlib import Path

import pytest
import yaml

from pipelines import ACTION, example, run_action
from tool import ALLOCFUZZ, ROOT, run, summary, write

WORKFLOWS = {path.stem: yaml.safe_load(path.read_text()) for path in (ROOT / ".github/workflows").iterdir()}


def campaign(status, **variables):
    return run(ROOT / "ci/campaign", status=status,
               env=dict(os.environ, ALLOCFUZZ=str(ALLOCFUZZ), FUZZ_TIME="0.5", FUZZ_JOBS="1",
                        GITHUB_STEP_SUMMARY="page.md", GITHUB_OUTPUT="outputs", **variables))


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
    assert any(step.get("env") == {"ALLOCFUZZ_SLOW_TESTS": "1"} for step in steps)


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
