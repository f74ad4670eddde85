"""The bugs of real allocators in tests/data/real show on the packages that their traces name."""
import re
import shutil
from pathlib import Path

import pytest

from tool import DATA, allocfuzz, run, summary

# By the start of a trace's name: the package, the start of the versions with the bug, and the library.
ALLOCATORS = {
    "glibc": ("libc6", "2.36-", ["glibc"]),
    "jemalloc": ("libjemalloc2", "5.3.0-1", ["libjemalloc.so.2"]),
    "mimalloc": ("libmimalloc2.0", "2.0.9", ["libmimalloc.so.2"]),
    "tcmalloc": ("libtcmalloc-minimal4", "2.10-", ["libtcmalloc_minimal.so.4"]),
    "tbbmalloc": ("libtbbmalloc2", "2021.8.", ["libtbbmalloc.so.2", "--prefix", "scalable_"]),
    "scudo": ("libclang-rt-14-dev", "1:14.", [
        "/usr/lib/llvm-14/lib/clang/14.0.6/lib/linux/libclang_rt.scudo_standalone-x86_64.so"]),
}
TRACES = sorted((DATA / "real").glob("*.trace"))


def refuses_32_gib():
    memory = sum(map(int, re.findall(r"(?:MemTotal|SwapTotal): +(\d+)", Path("/proc/meminfo").read_text())))
    return memory < 32 << 20 and Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "0"


@pytest.mark.parametrize("trace", TRACES, ids=lambda trace: trace.stem)
def test_the_bug_shows_and_its_reproducer_fails(trace):
    name, kind = trace.stem.removesuffix("-at-start").split("-", 1)
    package, version, target = ALLOCATORS[name]
    if not shutil.which("dpkg-query") or not run("dpkg-query", "-W", "-f", "${Version}", f"{package}:amd64",
                                                 status=None).stdout.startswith(version):
        pytest.skip(f"needs {package} {version}")
    if "32 GiB" in trace.read_text() and not refuses_32_gib():
        pytest.skip("needs a kernel that refuses 32 GiB")
    Path("out/findings/saved").mkdir(parents=True)
    shutil.copy(trace, "out/findings/saved/min.trace")
    allocfuzz("fuzz", "--target", *target, "--out", "out", "--max-findings", 1, "--time", 0.1, status=1)
    finding, = summary()["findings"]
    assert (finding["kind"], finding["status"], finding["reproduced"]) == (kind, "known", True)


@pytest.mark.parametrize("trace", TRACES, ids=lambda trace: trace.stem)
def test_the_same_calls_pass_on_ptmalloc(trace):
    allocfuzz("replay", trace)
