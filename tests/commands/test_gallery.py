"""Odd and legal allocators get no finding, and only the deviations that they have. A benchmark runs longer."""
from pathlib import Path

import pytest

from gallery import DEVIATIONS, FOLDER, WAYS, flags_for
from tool import allocfuzz, slow, summary, write

# One call, or a few, for every deviation of the gallery.
PROBES = {
    "calls": """a = malloc(0)
                b = malloc(8)
                c = realloc(b, 500)
                free(c)
                d = malloc(SIZE_MAX)
                e = aligned_alloc(64, 65)
                f = aligned_alloc(3, 64)
                g = memalign(24, 8)
                posix_memalign(&h, 128, 8)
                posix_memalign(&i, SIZE_MAX, 1)
                j = malloc(20)
                j = realloc(j, 0)""",
    "full": "".join(f"malloc({size})\n" for size in [4096, 2048, 1024, 512, 256, 128, 64, 32, 16] + [1] * 120)
            + "malloc(0)\ncalloc(0, 1)\nrealloc(NULL, 0)\naligned_alloc(16, 17)\nposix_memalign(&p, 4, 16)",
    "again": "a = malloc(24)\nfree(a)\na = malloc(24)\nb = malloc(32)\nfree(a)\nfree(b)\n" * 400,
    "rounds": "repeat(2)\na = malloc(50)\nb = malloc(900)\nb = realloc(b, 0)",
}


def test_every_allocator_of_the_gallery_is_listed():
    assert {path.stem for path in FOLDER.glob("*.c")} == set(DEVIATIONS) and len(DEVIATIONS) >= 12


@pytest.mark.parametrize("name", DEVIATIONS)
def test_replay_lists_exactly_its_deviations(name):
    traces = [write(f"{probe}.trace", text) for probe, text in PROBES.items()]
    said = allocfuzz("replay", *flags_for(name, "library", Path()), *traces).stdout
    listed = {line.split()[1].rstrip(":") for line in said.splitlines() if line.startswith("deviation ")}
    assert listed == DEVIATIONS[name]


@pytest.mark.parametrize("way", [pytest.param(way, marks=[slow] * (way != "library")) for way in WAYS])
@pytest.mark.parametrize("name", DEVIATIONS)
def test_a_campaign_finds_nothing(name, way):
    target = flags_for(name, way, Path())
    allocfuzz("fuzz", *target, "--time", 1 if way == "library" else 3, "--seed", 1, "--out", "out")
    assert summary()["verdict"] == "clean"
    for deviation in summary()["deviations"]:
        assert deviation["kind"] in DEVIATIONS[name]
        said = allocfuzz("replay", *target, "--deny", deviation["kind"], "--attempts", 1000,  # one refuses by chance
                         Path("out", deviation["trace"]), status=1)
        assert f"broke {deviation['kind']}" in said.stdout
