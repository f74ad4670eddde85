"""Allocators that are odd and legal. None may give a finding, or a deviation that it does not have."""
import subprocess
from pathlib import Path

FOLDER = Path(__file__).resolve().parent

DEVIATIONS: dict[str, set[str]] = {
    "alignment_cap": {"valid-alignment-invalid"},
    "loose_errors": {"free-changes-errno"},
    "no_reuse": set(),
    "no_unmap": {"address-space-grows"},
    "null_for_zero": {"zero-size-null"},
    "one_size": {"errno-not-set"},
    "quarantine": set(),
    "randomised": set(),
    "realloc_fails": {"realloc-zero-keeps-block"},
    "realloc_moves": {"realloc-zero-returns-block", "realloc-drops-slack"},
    "size_cap": set(),
    "sometimes_fails": {"freed-size-refused", "smaller-request-refused"},
    "strict_arguments": {"odd-alignment-refused", "aligned-alloc-size-refused"},
    "tight_alignment": {"small-block-alignment"},
    "tiny_pool": set(),
}
WAYS = ("library", "source", "threads")


def flags_for(name: str, way: str, folder: Path) -> list[str]:
    """What names the allocator to allocfuzz. A library is built in `folder`."""
    source, library = FOLDER / f"{name}.c", folder.resolve() / f"{name}.so"
    if way != "library":
        return ["--target", str(source), *["--concurrent"] * (way == "threads")]
    subprocess.run(["cc", "-O2", "-fno-builtin", "-shared", "-fPIC", source, "-o", library], check=True)
    return ["--target", str(library)]
