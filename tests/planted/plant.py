"""Builds an instrumented allocfuzz in which one source file is changed."""
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Defect:
    name: str
    file: str  # below alloc/
    old: str  # white space in it does not count
    new: str
    found_as: str  # the kinds of finding that it may give
    most_calls: int = 10

    @property
    def target(self) -> str:
        return self.file.split("/")[0]

    @property
    def kinds(self) -> list[str]:
        return self.found_as.split()

    def source(self) -> str:
        pattern = r"\s*".join(re.escape(token) for token in re.findall(r"\w+|\S", self.old))
        text, count = re.subn(pattern, lambda _: self.new, (ROOT / "alloc" / self.file).read_text())
        if count != 1:
            raise ValueError(f"{self.name}: its text stands {count} times in {self.file}")
        return text


def rebuild(file: str, text: str, build: Path, folder: Path, name: str = "allocfuzz-asan",
            entry: Optional[Path] = None, bits: int = 64) -> Path:
    """Makes the program `name` below `folder`, with `text` in place of alloc/`file`, and perhaps another
    object in place of libFuzzer's entry points."""
    recipe = build / ("width-32/build" if bits == 32 else "") / "instrumented" / f"{name}.recipe"
    programs = Path("lib/allocfuzz", "32" if bits == 32 else "")
    compile_words, link_words = (part.strip().split("\n") for part in recipe.read_text().split("\n\n"))
    link_words = [str(entry) if entry and word.endswith("/libfuzzer.c.o") else word for word in link_words]
    copy = folder / "alloc" / file
    shutil.copytree((ROOT / "alloc" / file).parent, copy.parent, dirs_exist_ok=True)
    copy.write_text(text)
    for source in [copy] if copy.suffix == ".c" else copy.parent.glob("*.c"):
        stem = f"alloc-{copy.parent.name}-{source.name}.o"
        for index, word in enumerate(link_words):
            if word.endswith("/" + stem):
                link_words[index] = str(folder / stem)
                subprocess.run([*compile_words, "-w", "-iquote", str(folder), "-c", str(source),
                                "-o", link_words[index]], check=True, capture_output=True)
    own_files = folder / programs
    own_files.mkdir(parents=True, exist_ok=True)
    for original in (build / programs).iterdir():
        if not (own_files / original.name).exists():
            (own_files / original.name).symlink_to(original)
    (own_files / name).unlink()
    subprocess.run([*link_words, "-o", str(own_files / name)], check=True)
    return own_files / name


def build_with(defect: Defect, build: Path, folder: Path, name: str = "allocfuzz-asan",
               entry: Optional[Path] = None, bits: int = 64) -> Path:
    return rebuild(defect.file, defect.source(), build, folder, name, entry, bits)
