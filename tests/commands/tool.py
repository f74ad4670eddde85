"""Running allocfuzz as a user does."""
import json
import os
import platform
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
BUILD = Path(os.environ.get("ALLOCFUZZ_BUILD", ROOT / "build")).resolve()
ALLOCFUZZ = BUILD / "allocfuzz"
OWN_FILES = BUILD / "lib" / "allocfuzz"

on_glibc_2_36 = pytest.mark.skipif(platform.libc_ver()[1] != "2.36", reason="needs glibc 2.36")
slow = pytest.mark.skipif(os.environ.get("ALLOCFUZZ_SLOW_TESTS") != "1", reason="slow: set ALLOCFUZZ_SLOW_TESTS=1")


def run(*words, status=0, **options):
    options.setdefault("timeout", 300)
    result = subprocess.run([str(word) for word in words], capture_output=True, text=True,
                            errors="replace", **options)
    assert status is None or result.returncode == status, result.stdout + result.stderr
    return result


def allocfuzz(*words, **options):
    return run(ALLOCFUZZ, *words, **options)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name).resolve()


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text())


def calls_in(path):
    return [line for line in Path(path).read_text().splitlines() if not line.startswith("//")]


def run_reproducer(source, preload=None):
    """Builds it as its own comment says, and returns the exit status."""
    program = Path(source).resolve().with_suffix("")
    if not program.exists():
        run("cc", "-O2", "-pthread", "-Wall", "-Werror", source, "-o", program)
    variable = "ALLOCATOR" if "ALLOCATOR=" in Path(source).read_text() else "LD_PRELOAD"
    environment = os.environ | {variable: str(preload or "")}
    return run(program, status=None, env=environment).returncode


def processes_that_mention(text):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(text).encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            pass
    return found
