"""Changed copies of the examples, in the test's own folder, and what allocfuzz makes of them."""
import os
import re
import shutil
from pathlib import Path

from tool import BUILD, OWN_FILES, ROOT, allocfuzz, run, summary

EXAMPLES = ROOT / "examples"
POOL = ["--target", "pool_target.c", "--source", "pool.c"]


def restore():
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)


def edit(*changes):
    for name, old, new in changes:
        text = Path(name).read_text()
        assert text.count(old) == 1, old
        Path(name).write_text(text.replace(old, new))


def library(*words):
    run("cc", "-shared", "-fPIC", "-O1", "-fno-builtin", "-I", OWN_FILES / "include",
        "-idirafter", OWN_FILES / "lab", *words, "-o", "libmine.so")
    return ["--target", "./libmine.so"]


def fuzz(*words, count=1, status=1):
    result = allocfuzz("fuzz", "--seed", 1, "--time", 120, "--max-findings", count, "--out", "out",
                       *words, status=status)
    return summary()["findings"], result.stdout + result.stderr


def find(*words):
    return fuzz(*words)[0][0]


def replay(*words, status=0):
    result = allocfuzz("replay", *words, status=status)
    return result.stdout + result.stderr


def shell(command, **options):
    return run("sh", "-ec", command, env=dict(os.environ, PATH=f"{BUILD}:{os.environ['PATH']}"),
               **options)


def run_as_commented(finding):
    """Runs the commands in the reproducer's opening comment, in its folder."""
    source = Path("out", finding["reproducer"])
    build, start = re.search(r"^\W+((?:cc|clang|musl-gcc|objcopy).*)\n[/ *]+(.*\./repro)$",
                             source.read_text(), re.M).groups()
    shell(build, cwd=source.parent)
    return shell(start, cwd=source.parent, status=None)


def reproduce(finding):
    return run_as_commented(finding).returncode


def assert_reproducer_tells_them_apart(finding, *library_words):
    assert finding["reproduced"] is True and reproduce(finding) not in (0, 2)
    restore()
    if library_words:
        library(*library_words)
    assert reproduce(finding) == 0


def replay_as_printed(said, status=1):
    return shell(re.search("replay: +(.*)", said)[1], status=status).stdout
