"""The minimised corpora, and the flags that each is meant for."""
from pathlib import Path

from common import ROOT

ALLOCATORS = ["ptmalloc", "dlmalloc", "mtpool"]
FLAGS = {"legal": [], "misuse": ["--misuse"], "2.31": ["--glibc-release", "2.31"], "2.41": ["--glibc-release", "2.41"]}


def corpora_of(allocator: str) -> list[tuple[Path, list[str]]]:
    folder = ROOT / "corpus" / allocator
    return [(folder / name, ["--target", allocator, *flags])
            for name, flags in FLAGS.items() if (folder / name).exists()]
