"""Campaigns that go on from one another, share a corpus, are killed, or run out of room."""
import os
import random
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from pipelines import briefly
from tool import ALLOCFUZZ, ROOT, allocfuzz, processes_that_mention, run, slow, summary, write

SOUND = (ROOT / "examples/my_malloc.c").read_text()
BROKEN = SOUND.replace("memset(block, 0, total)", "memset(block, 0, total / 2)")
FINDING_FILES = {"min.trace", "repro.c", "input", "report.txt"}


def library(source):
    run("cc", "-shared", "-fPIC", "-fno-builtin", write("mine.c", source), "-o", "libmine.so")
    return ["--target", "./libmine.so"]


def fuzz(*flags, status=0):
    return allocfuzz("fuzz", "--out", "out", "--corpus", "corpus", "--seed", 1, *flags, status=status)


def start(*flags):
    return subprocess.Popen([ALLOCFUZZ, "fuzz", "--corpus", "corpus", *map(str, flags)],
                            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_saved_finding_is_new_then_known_then_fixed():
    fuzz(*library(BROKEN), "--max-findings", 1, status=1)
    [new], saved = summary()["findings"], contents("out/findings")
    assert new["status"] == "new" and {path.name for path in saved} == FINDING_FILES | {"explain.html"}

    assert "known:" in fuzz(*library(BROKEN), "--time", 1, status=1).stdout
    assert [(f["status"], f["trace"]) for f in summary()["findings"]] == [("known", new["trace"])]
    assert briefly(lambda seconds: fuzz(*library(BROKEN), "--time", seconds, "--allow", new["kind"], status=None),
                   count="ops").returncode == 0
    assert summary()["accepted"][0]["status"] == "known"

    assert "another allocator" in fuzz("--target", "mtpool", "--time", 0.1).stderr and summary()["fixed"] == []
    assert "fixed: out/findings/" in fuzz(*library(SOUND), "--time", 0.1).stdout
    assert summary()["fixed"] == [{"status": "fixed", "trace": new["trace"]}]
    assert contents("out/findings") == saved


def test_a_finding_is_not_called_fixed_when_its_judge_is_off():
    write("out/findings/errno-0000/min.trace", "// libmine.so broke errno-not-set at call 1\na = malloc(SIZE_MAX)\n")
    assert "needs --strict" in fuzz(*library(SOUND), "--time", 0.1).stderr and summary()["fixed"] == []


@slow
def test_both_engines_grow_one_corpus_at_once_and_lose_nothing():
    mine = write("corpus/mine.trace", "a = malloc(1) // keep me\n")
    campaigns = {engine: start("--engine", engine, "--out", engine, "--time", 5, "--target", "dlmalloc")
                 for engine in ["libfuzzer", "afl"]}
    wait_until(lambda: len(os.listdir("corpus")) > 1)
    early = contents("corpus")
    assert [campaign.wait(60) for campaign in campaigns.values()] == [0, 0]
    final = contents("corpus")
    assert early.items() <= final.items() and "keep me" in mine.read_text()
    assert len(set(final.values())) == len(final) >= max(summary(engine)["corpus"] for engine in campaigns)
    fuzz("--target", "dlmalloc", "--time", 0.1)
    assert summary()["corpus"] >= len(final)


def test_a_running_campaign_takes_in_what_is_added_to_its_corpus():
    campaign = start("--target", "mtpool", "--out", "out", "--time", 100)
    wait_until(lambda: any(Path("tmp").glob("*/engine-0.log")))
    write("corpus/late.trace", "a = malloc(12345)\n")
    wait_until(lambda: any(Path("tmp").glob("*/inputs/id:000000")))
    taken = allocfuzz("convert", "--to", "trace", next(Path("tmp").glob("*/inputs/id:000000"))).stdout
    campaign.terminate()
    assert campaign.wait(30) == 0 and "malloc(12345)" in taken


@slow
def test_kill_9_at_any_moment_loses_nothing_and_leaves_nothing_half_written(tmp_path):
    target, moments, saved = library(BROKEN), random.Random(1), {}
    for round_number in range(8):
        campaign = start(*target, "--out", "out", "--time", 100, "--seed", round_number)
        time.sleep(moments.uniform(0, 0.5) if round_number < 7 else 2.1)
        campaign.kill()
        campaign.wait()
        wait_until(lambda: not processes_that_mention(tmp_path))
        now = {path: data for path, data in (contents("corpus") | contents("out/findings")).items()
               if not any(part.startswith(".draft") for part in path.parts[:-1])}
        assert saved.items() <= now.items() and all(now.values())
        saved = now
        assert all(FINDING_FILES <= set(os.listdir(folder)) for folder in Path("out/findings").glob("[a-z]*"))
        assert not Path("out/summary.json").exists() or summary()["findings"]
    fuzz(*target, "--time", 60, "--max-findings", 1, status=1)
    assert not any(Path("tmp").iterdir()) and not list(Path("out/findings").glob(".*"))
    assert not list(Path("corpus").glob(".*"))


def test_only_our_own_abandoned_folders_are_swept():
    abandoned, users = write("tmp/allocfuzz-aaaaaa/.allocfuzz-work", ""), write("tmp/allocfuzz-notes/keep", "")
    fuzz("--target", "mtpool", "--time", 0.1)
    assert not abandoned.exists() and users.exists()


@pytest.mark.parametrize("full", ["corpus", "out"])
def test_a_full_disk_is_an_error_and_harms_nothing(full):
    if not shutil.which("unshare") or run("unshare", "-rm", "mount", "-t", "tmpfs", "x", "tmp", status=None).returncode:
        pytest.skip("needs a mount namespace")
    target = library(BROKEN if full == "out" else SOUND)
    script = """mkdir $0 && mount -t tmpfs -o size=16k x $0 && echo 'a = malloc(1)' > $0/summary.json
                "$@"; status=$?; cp -r $0 after; exit $status"""
    result = run("unshare", "-rm", "sh", "-c", script, full, ALLOCFUZZ, "fuzz", *target, "--out", "out",
                 "--corpus", "corpus", "--time", 60, status=2)
    assert "No space left on device" in result.stderr
    left = contents("after")
    assert all(left.values()) and not list(Path("after").rglob(".*"))
    if full == "out":
        assert "calloc(" in result.stdout and not list(Path("after/findings").iterdir())
    else:
        assert left[Path("after/summary.json")] == b"a = malloc(1)\n"
        allocfuzz("replay", *target, "after", write("one.trace", "malloc(1)"))  # what fitted may hold no call
