"""A small outside project adopts allocfuzz, gains a bug, and loses it again."""
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import yaml

from pipelines import briefly, example, run_action
from tool import ALLOCFUZZ, ROOT, run, run_reproducer, slow, summary, write

SOUND = '#include "heap.h"\n' + (ROOT / "examples/my_malloc.c").read_text()
BROKEN = SOUND.replace("total <= LARGEST_SMALL", "total < LARGEST_SMALL / 2")
WORKFLOW = example("GitHub Actions")


def push(source, status, seconds, flags="", program=ALLOCFUZZ):
    inputs = yaml.safe_load(WORKFLOW)["jobs"]["fuzz"]["steps"][-1]["with"]
    write("include/heap.h", "#include <stddef.h>\n")
    write(inputs["target"], source)
    run("cc", "-shared", "-fPIC", "-fno-builtin", "-Iinclude", inputs["target"], "-o", "libheap.so")
    inputs |= {"time": str(seconds), "flags": f"{inputs['flags']} --seed 1 {flags}"}
    return run_action(inputs, status, program=program)


def failures(out):
    cases = ElementTree.parse(out / "junit.xml").iter("testcase")
    return {case.get("name"): case.findtext("failure") for case in cases}


def alerts(out):
    return json.loads((out / "results.sarif").read_text())["runs"][0]["results"]


def test_a_project_turns_red_with_a_reproducer_and_green_once_fixed():
    assert len(WORKFLOW.splitlines()) <= 10
    out, outputs, page = briefly(lambda seconds: push(SOUND, 0, seconds), "allocfuzz-out/allocator")
    assert outputs == "result=clean\n" and "no findings" in page

    out, outputs, page = push(BROKEN, 1, 120, "--max-findings 1")
    [finding], [alert] = summary(out)["findings"], alerts(out)
    name = Path(finding["trace"]).parent.name
    assert outputs == "result=findings\n" and alert["ruleId"] == "calloc-not-zero" and f"**new** `{name}`" in page
    [reproducer] = {re.search(r"\S+/repro\.c", text)[0]
                    for text in [page, failures(out)[name], alert["message"]["text"]]}
    replay = re.search(r"replay: +allocfuzz (.*)", page)[1]
    assert run_reproducer(reproducer, Path("libheap.so").resolve()) != 0
    run("bash", "-c", f'"$0" {replay}', ALLOCFUZZ, status=1)

    out, outputs, page = briefly(lambda seconds: push(SOUND, 0, seconds), "allocfuzz-out/allocator")
    assert outputs == "result=clean\n" and alerts(out) == [] and not any(failures(out).values())
    assert run_reproducer(reproducer, Path("libheap.so").resolve()) == 0
    run("bash", "-c", f'"$0" {replay}', ALLOCFUZZ)


@slow
def test_the_action_builds_the_tool_whatever_compiler_the_job_has_chosen(monkeypatch):
    monkeypatch.setenv("CFLAGS", "-fsanitize=thread -std=c89")
    assert "calloc-not-zero" in push(BROKEN, 1, 120, "--max-findings 1", program="")[2]
