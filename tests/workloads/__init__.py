"""Real programs made to allocate heavily, the same way on every run.

    argv = prepare("perl", folder, scale)
    subprocess.run(argv, env=environment())

A command only reads its inputs, so it can be run again, from any folder. Its result is its standard
output. Work grows about in step with the scale, and 1 takes about a tenth of a second.
"""
import os
import random
import subprocess
import sys
from pathlib import Path
from typing import Callable

HERE = Path(__file__).resolve().parent


def environment() -> dict[str, str]:
    """Nothing of the user's that could change a result, or tune the allocator."""
    kept = {name: os.environ[name] for name in ("PATH", "TMPDIR") if name in os.environ}
    return kept | {"LC_ALL": "C", "PYTHONHASHSEED": "0", "PERL_HASH_SEED": "0",
                   "PYTHONMALLOC": "malloc",  # or Python's own pools serve the small objects
                   "GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}


def _line(dice: random.Random) -> str:
    return f"{dice.getrandbits(dice.randrange(8, 256)):x} {dice.randrange(10 ** 6)}\n"


def _python3(folder: Path, scale: int) -> list[str]:
    return [sys.executable, "-S", "-B", str(HERE / "documents.py"), str(scale)]


def _sqlite3(folder: Path, scale: int) -> list[str]:
    """Setting temp_store forgets the parameters, so it comes first."""
    return ["sqlite3", "-batch", "-bail", "-init", os.devnull, ":memory:", "PRAGMA temp_store = MEMORY",
            f".parameter set :rows {3000 * scale}", f'.read "{HERE / "orders.sql"}"']


def _perl(folder: Path, scale: int) -> list[str]:
    return ["perl", str(HERE / "index.pl"), str(scale)]


def _git(folder: Path, scale: int) -> list[str]:
    """The patches of a history in which each commit rewrites lines of a few files."""
    dice = random.Random(0)
    files = [[_line(dice) for _ in range(dice.randrange(20, 600))] for _ in range(24)]
    stream = []
    for commit in range(20 * scale):
        stream.append(f"commit refs/heads/main\ncommitter A <a@example.org> {10 ** 9 + commit} +0000\n"
                      "data 5\nEdit\n")
        for number in dice.sample(range(len(files)), 3):
            lines = files[number]
            for _ in range(12):
                lines[dice.randrange(len(lines))] = _line(dice)
            text = "".join(lines)
            stream.append(f"M 644 inline part{number % 5}/file{number}\ndata {len(text)}\n{text}\n")
    git = ["git", f"--git-dir={folder / 'history.git'}"]
    subprocess.run([*git, "init", "--quiet", "--bare"], env=environment(), check=True)
    subprocess.run([*git, "-c", "core.compression=1", "fast-import", "--quiet", "--force"],
                   input="".join(stream), text=True, env=environment(), check=True)
    return [*git, "log", "--patch", "--stat", "--patience", "--find-copies", "main"]


def _gcc(folder: Path, scale: int) -> list[str]:
    dice = random.Random(0)
    lines = []
    for function in range(3 * scale):
        lines += [f"unsigned f{function}(unsigned *v, unsigned n) {{", "unsigned sum = 0;",
                  "for (unsigned i = 0; i < n; i++) switch (v[i] % 8) {"]
        for case in range(8):
            call = f"f{dice.randrange(function + 1)}(v + i, n / {case + 2})"
            operand = call if case % 4 == 0 else f"v[sum % {dice.randrange(2, 99)}]"
            lines.append(f"case {case}: sum {dice.choice('+-^*')}= {operand}; v[{case}] += sum; break;")
        lines.append("} return sum; }\n")
    source = folder / "functions.c"
    source.write_text("\n".join(lines))
    return ["gcc", "-O2", "-S", "-o", "-", str(source)]


def _sort(folder: Path, scale: int) -> list[str]:
    """sort keeps to one thread below 128 Ki lines, so no scale has fewer."""
    dice = random.Random(0)
    source = folder / "lines.txt"
    with source.open("w") as out:
        out.writelines(f"{dice.getrandbits(48):x}\n" for _ in range(2 ** 17 + 40_000 * scale))
    return ["sort", "--parallel=4", "--buffer-size=64M", str(source)]


WORKLOADS: dict[str, Callable[[Path, int], list[str]]] = {
    "python3": _python3, "sqlite3": _sqlite3, "perl": _perl, "git": _git, "gcc": _gcc, "sort": _sort}


def prepare(name: str, folder: Path, scale: int = 1) -> list[str]:
    """Writes the inputs of one workload into `folder`, and returns its command."""
    if scale < 1:
        raise ValueError(f"the scale must be 1 or more, not {scale}")
    folder.mkdir(parents=True, exist_ok=True)
    return WORKLOADS[name](folder.resolve(), scale)
