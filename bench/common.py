"""What every benchmark needs. ALLOCFUZZ_BUILD names a build with -DALLOCFUZZ_TESTS=ON."""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Sequence

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("ALLOCFUZZ_BUILD", ROOT / "build")).resolve()
ALLOCFUZZ = BUILD / "allocfuzz"

sys.path.append(str(ROOT / "tests"))  # for the planted defects


def output_of(*words: object) -> str:
    return subprocess.run([str(word) for word in words], check=True, capture_output=True,
                          text=True).stdout


def campaign(*flags: object, program: Path = ALLOCFUZZ, out: Path | None = None) -> dict[str, Any]:
    """The summary of a campaign from an empty corpus, with the peak of its processes' memory."""
    with tempfile.TemporaryDirectory() as folder:
        words = [program, "fuzz", "--corpus", f"{folder}/corpus", "--out", out or folder, *flags]
        process = subprocess.Popen([str(word) for word in words], stdout=subprocess.DEVNULL,
                                   stderr=subprocess.DEVNULL)
        usage = os.wait4(process.pid, 0)[2]
        summary: dict[str, Any] = json.loads(Path(out or folder, "summary.json").read_text())
        return summary | {"peak_mib": usage.ru_maxrss // 1024}


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(str(cell) for cell in row) + " |")
