"""Real glibcs of other releases, which only some machines have, and altered copies of the machine's."""
import os
import platform
import re
from pathlib import Path

import pytest

from tool import run

MACHINES = platform.libc_ver()[1]

# Those that were run, and whose placement is stored.
RUN_RELEASES = ["2.28", "2.31", "2.34", "2.35", "2.36", "2.39", "2.41", "2.42", "2.43"]

on_a_matched_glibc = pytest.mark.skipif(MACHINES not in RUN_RELEASES, reason="needs a glibc that we match")


def patched_glibc(old, new):
    """A copy of the machine's libc with some bytes changed."""
    image = Path(run("cc", "-print-file-name=libc.so.6").stdout.strip()).read_bytes()
    assert old in image
    Path("other/lib").mkdir(parents=True)
    Path("other/lib/libc.so.6").write_bytes(image.replace(old, new))
    return "other"


def glibc_that_dies_in(function):
    """A copy of the machine's libc in which the function begins with an illegal instruction."""
    path = run("cc", "-print-file-name=libc.so.6").stdout.strip()
    address = int(re.search(rf"^(\w+) . {function}@@", run("nm", "-D", path).stdout, re.M)[1], 16)
    code = Path(path).read_bytes()[address:address + 256]
    return patched_glibc(code, b"\x0f\x0b" + code[2:])


def package_of(release):
    """The folder of its unpacked package. Without one the test is skipped."""
    variable = "ALLOCFUZZ_TEST_GLIBC_" + release.replace(".", "_")
    if not os.environ.get(variable):
        pytest.skip(f"{variable} names no folder")
    return os.environ[variable]
