"""junit.xml, results.sarif and summary.md."""
import json
import os
import re
from pathlib import Path
from urllib.parse import unquote_to_bytes
from xml.etree import ElementTree

import pytest

from pipelines import briefly
from tool import ROOT, allocfuzz, summary, write

SOUND = (ROOT / "examples/my_malloc.c").read_text()
OVERFLOWING = SOUND.replace("    if (size > PTRDIFF_MAX)\n",
                            "    h_count += (int)(size > 64) << 30; /* here */\n    if (size > PTRDIFF_MAX)\n"
                            ).replace("static char *region;", "static char *region;\nint h_count = 1 << 30;")
LINE = 1 + OVERFLOWING[:OVERFLOWING.index("/* here */")].count("\n")
SCHEMA = os.environ.get("ALLOCFUZZ_SARIF_SCHEMA")
URI = re.compile(r"(file://)?([\w/.~-]|%[0-9A-F]{2})+", re.ASCII)


def fuzz(target, *flags, status=1):
    allocfuzz("fuzz", "--target", target, "--seed", 1, "--out", "out", *flags, status=status)


def junit():
    """The test cases by name, once the totals are seen to agree with them."""
    root = ElementTree.parse("out/junit.xml").getroot()
    [suite] = root
    for total, element in [("tests", "testcase"), ("failures", "failure"), ("errors", "error")]:
        assert int(root.get(total)) == int(suite.get(total)) == len(list(suite.iter(element)))
    assert int(suite.get("skipped")) == len(list(suite.iter("skipped")))
    return {case.get("name"): case for case in suite}


def path_in(artifact):
    assert URI.fullmatch(artifact["uri"])
    assert artifact.get("uriBaseId") == (None if artifact["uri"].startswith("file:///") else "SRCROOT")
    return Path(os.fsdecode(unquote_to_bytes(artifact["uri"].removeprefix("file://"))))


def check_result(result, rules):
    assert set(result) == {"ruleId", "ruleIndex", "level", "message", "locations", "attachments",
                           "baselineState", "partialFingerprints", "suppressions"}
    assert rules[result["ruleIndex"]]["id"] == result["ruleId"]
    assert result["level"] in {"none", "note", "warning", "error"}
    assert result["baselineState"] in {"new", "unchanged", "updated", "absent"}
    assert result["suppressions"] == []  # code scanning would open an alert all the same
    assert all(isinstance(each, str) for each in result["partialFingerprints"].values())
    text = result["message"]["text"]
    assert text and not re.search(r"[{}]|(?<!\\)\]\(", re.sub(r"{{|}}", "", text))
    [location] = result["locations"]
    assert location["physicalLocation"]["region"]["startLine"] >= 1
    for holder in [location["physicalLocation"], *result["attachments"]]:
        assert path_in(holder["artifactLocation"]).is_file()


def sarif():
    """The results, held to what the schema and the text of SARIF 2.1.0 ask of the parts in use,
    and to what GitHub's code scanning asks beyond that."""
    log = json.loads(Path("out/results.sarif").read_bytes().decode())
    if SCHEMA:
        pytest.importorskip("jsonschema").Draft7Validator(json.loads(Path(SCHEMA).read_text())).validate(log)
    assert set(log) == {"$schema", "version", "runs"} and log["version"] == "2.1.0"
    [run] = log["runs"]
    driver = run["tool"]["driver"]
    assert allocfuzz("--version").stdout.split() == [driver["name"], driver["semanticVersion"]]
    assert len({rule["id"] for rule in driver["rules"]}) == len(driver["rules"])
    assert run["invocations"] == [{"executionSuccessful": True}]
    base = run["originalUriBaseIds"]["SRCROOT"]
    assert base["uri"].endswith("/") and path_in(base) == Path.cwd()
    assert all(0 < len(rule[part]["text"]) <= 1024
               for rule in driver["rules"] for part in ["shortDescription", "fullDescription", "help"])
    assert len({result["partialFingerprints"]["primaryLocationLineHash"] for result in run["results"]}) == len(
        run["results"])
    for result in run["results"]:
        check_result(result, driver["rules"])
    return run["results"]


def markdown():
    return Path("out/summary.md").read_bytes().decode()


def test_a_clean_campaign_passes_in_every_report():
    briefly(lambda seconds: fuzz("mtpool", "--time", seconds, status=0))
    assert list(junit()) == ["campaign"] and junit()["campaign"].find("error") is None
    assert sarif() == []
    assert "no findings in `mtpool`" in markdown() and f"{summary()['traces']} traces" in markdown()


def test_a_sanitizers_finding_has_its_line_from_the_working_folder():
    fuzz(write("src/heap.c", OVERFLOWING), "--max-findings", 1)
    [finding], [result] = summary()["findings"], sarif()
    place = result["locations"][0]["physicalLocation"]
    assert (place["artifactLocation"]["uri"], place["region"]) == ("src/heap.c", {"startLine": LINE})
    assert (result["ruleId"], result["level"], result["baselineState"]) == (finding["kind"], "error", "new")
    case = junit()[Path(finding["trace"]).parent.name]
    assert (case.get("file"), case.get("line")) == ("src/heap.c", str(LINE))
    assert f"`src/heap.c:{LINE}`" in markdown()
    for text in [case.find("failure").text, result["message"]["text"], markdown()]:
        assert f"out/{finding['reproducer']}" in text and "allocfuzz replay" in text and "= malloc(" in text


def test_findings_with_no_line_are_alerts_of_their_own_that_outlast_an_edit():
    broken = SOUND.replace("(moved, block, capacity);", "(moved, block, capacity - (size == 99));").replace(
        "memset(block, 0, total);", "memset(block, total == 77, total);")
    write("corpus/a.trace", "a = malloc(16); a = realloc(a, 99)")
    write("corpus/b.trace", "a = calloc(1, 77)")
    alerts = []
    for source in [broken, "/* a new first line */\n" + broken]:
        fuzz(write("heap.c", source), "--corpus", "corpus", "--max-findings", 2)
        assert [result["locations"][0]["physicalLocation"]["region"] for result in sarif()] == [{"startLine": 1}] * 2
        alerts.append({result["partialFingerprints"]["primaryLocationLineHash"] for result in sarif()})
    assert alerts[0] == alerts[1]


def test_an_accepted_finding_fails_no_report(monkeypatch):
    source = write("heap.c", SOUND.replace("return h + 1;", "return size == 16 ? (void *)8 : h + 1;"))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    write("corpus/a.trace", "a = malloc(16)")
    briefly(lambda seconds: fuzz(source, "--corpus", "corpus", "--time", seconds, "--allow", "crash",
                                 "--allow", "misaligned", status=None))
    accepted = {Path(each["trace"]).parent.name for each in summary()["accepted"]}
    assert accepted and accepted == {name for name, case in junit().items() if case.find("skipped") is not None}
    assert not accepted & {result["partialFingerprints"]["findingFolder/v1"] for result in sarif()}
    assert set(json.loads(Path("out/results.sarif").read_text())["runs"][0]["properties"]["accepted"]) == accepted
    assert markdown().count("**accepted**") == len(accepted)


def test_hostile_names_and_messages_stay_text():
    name = os.fsdecode(b"<b>&\"'``` [x](y) {0} %41#?\x01\xff\xef\xbf\xbf\r\xc3\xa9.c")
    shout = r'{ puts("\n```\n# ]]></failure><img src=x> \033\377 [x](y) {1}"); fflush(stdout); __builtin_abort(); }'
    write(name, "#include <stdio.h>\n" + SOUND.replace("    if (size > PTRDIFF_MAX)\n",
                                                       f"    if (size > 64) {shout}\n    if (size > PTRDIFF_MAX)\n"))
    fuzz(name, "--max-findings", 1)
    [result] = sarif()
    assert path_in(result["locations"][0]["physicalLocation"]["artifactLocation"]) == Path(name)
    [case] = [case for case in junit().values() if case.find("failure") is not None]
    assert case.get("classname") == "<b>&\"'``` [x](y) {0} %41#???????\u00e9.c"
    assert "]]></failure><img src=x>" in case.find("failure").text and len(case.find("failure")) == 0
    prose = re.sub(r"(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)", "", markdown(), flags=re.DOTALL)
    assert "<img" in markdown() and not re.search(r"[<`\[{\x00-\x09\x0b-\x1f]", prose)
