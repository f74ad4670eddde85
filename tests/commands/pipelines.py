"""Running the steps of the CI files as their systems would."""
import os
import re
from pathlib import Path

import pytest
import yaml

from tool import ALLOCFUZZ, ROOT, run, summary, write

ACTION = yaml.safe_load((ROOT / "action.yml").read_text())


def example(heading, page="ci.md", index=0):
    """A block of code below a heading of the manual."""
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[index]


def briefly(campaign, out="out", count="traces"):
    """Calls campaign(seconds), for longer if a busy machine left the engine no time to start."""
    for seconds in [1, 3, 9, 27]:
        result = campaign(seconds)
        if summary(out)[count]:
            return result
    pytest.fail("no trace was run")


def expand(text, context):
    return re.sub(r"\${{ (\S+) }}", lambda match: context[match[1]], text)


def run_action(inputs, status, context=None, program=ALLOCFUZZ):
    """Runs the action's own step. Returns its output folder, its outputs and the job's summary."""
    context = {"runner.temp": os.environ["TMPDIR"], **(context or {})}
    assert set(inputs) <= set(ACTION["inputs"])
    for name, spec in ACTION["inputs"].items():
        context[f"inputs.{name}"] = expand(inputs[name] if name in inputs else spec["default"], context)
    [step] = [step for step in ACTION["runs"]["steps"] if "run" in step]
    variables = {name: expand(value, context) for name, value in step["env"].items()}
    outputs, page = write("tmp/outputs", ""), write("tmp/page.md", "")
    run("bash", "-eo", "pipefail", "-c", step["run"], status=status, timeout=1800,
        env=dict(os.environ, ALLOCFUZZ=str(program), FUZZ_JOBS="1", GITHUB_ACTION_PATH=str(ROOT),
                 GITHUB_OUTPUT=str(outputs), GITHUB_STEP_SUMMARY=str(page), **variables))
    return Path(variables["FUZZ_OUT"]), outputs.read_text(), page.read_text()


def rules_allow(rules, variables):
    """GitLab's `rules`, of which the first that holds decides. It knows $NAME, ==, != and &&."""
    def holds(term):
        name, operator, text = re.fullmatch(r'\$(\w+)(?: ([=!]=) "(.*)")?', term).groups()
        return (variables.get(name) == text) == (operator == "==") if operator else variables.get(name)

    for rule in rules:
        if "if" not in rule or all(map(holds, rule["if"].split(" && "))):
            return rule.get("when") != "never"
    return False
