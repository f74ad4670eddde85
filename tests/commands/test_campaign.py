"""`fuzz` on a sound allocator."""
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tool import ALLOCFUZZ, allocfuzz, processes_that_mention, summary, write

ENGINES = ["libfuzzer", "afl"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool"])
def test_a_sound_allocator_gives_no_finding(target, engine):
    allocfuzz("fuzz", "--target", target, "--engine", engine, "--time", 2, "--seed", 1,
              "--out", "out")
    result = summary()
    assert result["findings"] == [] and result["unconfirmed"] == 0
    assert result["ops"] > result["traces"] > 0 and result["seconds"] > 0
    allocfuzz("replay", "--target", target, *sorted(Path("out/corpus").iterdir())[:20])


def start_campaign(*flags):
    campaign = subprocess.Popen([ALLOCFUZZ, "fuzz", "--time", "200", "--corpus", "corpus", *flags])
    while not any(Path("corpus").glob("[0-9a-f]*")):
        assert campaign.poll() is None
        time.sleep(0.05)
    return campaign


@pytest.mark.parametrize("engine, signal_number",
                         [("libfuzzer", signal.SIGINT), ("afl", signal.SIGTERM)])
def test_a_signal_ends_a_campaign_whole(engine, signal_number, tmp_path):
    campaign = start_campaign("--engine", engine, "--jobs", "2", "--out", "out")
    campaign.send_signal(signal_number)
    assert campaign.wait(30) == 0
    assert summary()["interrupted"] and summary()["corpus"] == len(list(Path("corpus").iterdir()))
    assert not processes_that_mention(tmp_path) and not any(Path("tmp").iterdir())


def test_a_bad_file_in_the_corpus_is_named_and_kept():
    write("corpus/bad.trace", "a = malloc(1)\nfree(b)\n")
    assert "corpus/bad.trace:2:" in allocfuzz("fuzz", "--corpus", "corpus", status=2).stderr
    assert Path("corpus/bad.trace").exists()
