"""Where blocks land, against stored answers and against a plain program on the real glibc."""
import random
import struct
from pathlib import Path

import pytest

from glibc_packages import MACHINES, RUN_RELEASES, package_of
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


def write_calls(calls):
    calls = list(calls)
    write("calls.trace", "".join(as_text(*call) for call in calls))
    Path("calls.bin").write_bytes(
        b"".join(struct.pack("4q", KINDS.index(kind), *rest) for kind, *rest in calls))


def plain_placement(program=BUILD / "tests" / "plain-glibc", **options):
    with open("calls.bin") as calls_file:
        return run(program, stdin=calls_file, **options).stdout


@pytest.mark.parametrize("seed, count, slots",
                         [(seed, 1500, 8 << seed) for seed in range(6)] + [(9, 40000, 3000)])
def test_placement_equals_a_plain_programs(seed, count, slots):
    write_calls(random_calls(seed, count, slots))
    ours = allocfuzz("replay", "--placement", "calls.trace")
    if "contract alone" in ours.stderr:
        pytest.skip("the machine's glibc is not one that we match")
    assert ours.stdout == plain_placement()


@pytest.mark.parametrize("release", RUN_RELEASES)
def test_placement_equals_a_plain_programs_on_another_glibc(release):
    """That program runs on the package's own dynamic linker."""
    folder = package_of(release)
    libc = next(Path(folder).rglob("libc.so.6"))
    linker = next(libc.parent.rglob("ld-linux-x86-64.so.2"))
    run("cc", "-O1", "-fno-builtin", "-nodefaultlibs", ROOT / "tests/programs/plain_glibc.c", libc, linker,
        f"-Wl,--dynamic-linker={linker},-rpath={libc.parent}", "-o", "plain")
    write_calls(random_calls(9, 40000, 3000))
    assert allocfuzz("replay", "--glibc", folder, "--placement", "calls.trace").stdout == plain_placement("./plain")


@pytest.mark.parametrize("target", ["ptmalloc", "dlmalloc", "mtpool", "glibc"])
def test_the_corpus_replays_clean(target):
    assert ": 0 findings" in allocfuzz("replay", "--target", target, ROOT / "corpus").stdout


@pytest.mark.parametrize("release", ["", "2.28", "2.41", "2.42", "2.43"])
def test_the_preloaded_library_follows_the_release_in_its_variable(release):
    write_calls(random_calls(1, 1500, 64))
    environment = {"LD_PRELOAD": str(BUILD / "liballocfuzz-ptmalloc.so"), "ALLOCFUZZ_GLIBC_RELEASE": release}
    ours = allocfuzz("replay", "--glibc-release", release or "2.36", "--placement", "calls.trace")
    assert ours.stdout == plain_placement(env=environment)


@pytest.mark.parametrize("tunables", ["tcache_count=0", "tcache_count=2:mxfast=0", "tcache_max=0x40:mxfast=160",
                                      "tcache_unsorted_limit=1:tcache_count=100", "tcache_max=100000"])
def test_tunables_place_as_in_a_plain_program(tunables):
    write_calls(random_calls(3, 6000, 400))
    ours = allocfuzz("replay", "--tunables", tunables, "--placement", "calls.trace")
    if "contract alone" in ours.stderr:
        pytest.skip("the machine's glibc is not one that we match")
    environment = {"GLIBC_TUNABLES": ":".join("glibc.malloc." + each for each in tunables.split(":"))}
    assert ours.stdout == plain_placement(env=environment)
    assert ours.stdout != plain_placement() or "100000" in tunables  # which releases up to 2.41 ignore
    environment |= {"LD_PRELOAD": str(BUILD / "liballocfuzz-ptmalloc.so"), "ALLOCFUZZ_GLIBC_RELEASE": MACHINES}
    assert ours.stdout == plain_placement(env=environment)


def test_the_preloaded_library_refuses_an_unknown_release():
    environment = {"LD_PRELOAD": str(BUILD / "liballocfuzz-ptmalloc.so"), "ALLOCFUZZ_GLIBC_RELEASE": "2.99"}
    assert "2.28 to 2.43" in run("/bin/ls", status=2, env=environment).stderr
