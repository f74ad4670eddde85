"""The minimised corpora, and the flags that each is meant for."""
from pathlib import Path

from common import ROOT

ALLOCATORS = ["ptmalloc", "dlmalloc", "mtpool"]
FLAGS: dict[str, list[str]] = {
    "legal": [], "misuse": ["--misuse"], "2.31": ["--glibc-release", "2.31"], "2.41": ["--glibc-release", "2.41"]}


def corpora_of(allocator: str) -> list[tuple[Path, list[str]]]:
    """A release's own folder holds only what the legal one does not reach under its rules."""
    folder = ROOT / "corpus" / allocator
    return [(folder / part, ["--target", allocator, *flags])
            for name, flags in FLAGS.items() if (folder / name).exists()
            for part in (["legal", name] if name[0].isdigit() else [name])]
