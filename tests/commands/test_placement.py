"""Where blocks land, against stored answers and against a plain program on the real glibc."""
import random
import struct
from pathlib import Path

import pytest

from tool import BUILD, DATA, ROOT, allocfuzz, run, write

KINDS = ["malloc", "calloc", "realloc", "memalign", "free", "malloc_trim", "mallopt"]


@pytest.mark.parametrize("trace", sorted(DATA.glob("placement/*/*.trace")), ids=lambda t: t.stem)
def test_stored_placement_is_reproduced(trace):
    result = allocfuzz("replay", "--target", trace.parent.name, "--glibc-release", "2.36", "--placement", trace)
    assert result.stdout == trace.with_suffix(".placement").read_text()


def random_calls(seed, count, slots):
    rng = random.Random(seed)
    live = set()
    for _ in range(count):
        slot = rng.randrange(slots)
        size = rng.randrange(rng.choice([130] * 8 + [1100] * 8 + [9000] * 3 + [300000, 6 << 20]))
        if rng.random() < 0.002:
            yield "malloc_trim", 0, 0, size
        elif rng.random() < 0.0005:
            yield "mallopt", 0, rng.choice([1, -1, -2, -3]), size % 200000
        elif slot not in live:
            live.add(slot)
            kind = rng.choice(["malloc"] * 6 + ["calloc", "memalign"])
            yield kind, slot, 1 << rng.randrange(13 if kind == "memalign" else 2), size
        elif rng.random() < 0.25:
            yield "realloc", slot, 0, size
        else:
            live.remove(slot)
            yield "free", slot, 0, 0


def as_text(kind, slot, arg, size):
    arguments = {"malloc": size, "malloc_trim": size, "free": f"p{slot}",
                 "realloc": f"p{slot}, {size}"}.get(kind, f"{arg}, {size}")
    result = f"p{slot} = " if KINDS.index(kind) < 4 else ""
    return f"{result}{kind}({arguments})\n"


@pytest.mark.parametrize("seed, count, slots",
                         [(seed, 1500, 8 << seed) for seed in range(6)] + [(9, 40000, 3000)])
def test_placement_equals_a_plain_programs(seed, count, slots):
    calls = list(random_calls(seed, count, slots))
    write("calls.trace", "".join(as_text(*call) for call in calls))
    Path("calls.bin").write_bytes(
        b"".join(struct.pack("4q", KINDS.index(kind), *rest) for kind, *rest in calls))
    ours = allocfuzz("replay", "--placement", "calls.trace")
    if "contract alone" in ours.stderr:
        pytest.skip("the machine's glibc is not one that we match")
    with open("calls.bin") as calls_file:
        assert ours.stdout == run(BUILD / "tests" / "plain-glibc", stdin=calls_file).stdout


@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool", "glibc"])
def test_the_corpus_replays_clean(target):
    assert ": 0 findings" in allocfuzz("replay", "--target", target, ROOT / "corpus").stdout
