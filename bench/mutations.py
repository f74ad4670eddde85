"""Small mechanical changes to the source of our allocators, and a seeded sample of them."""
import hashlib
import re
from dataclasses import dataclass
from typing import Iterator

from common import ROOT
from corpora import ALLOCATORS

FLIPS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==", "&&": "||", "||": "&&", "+": "-", "-": "+"}
OPERATOR = re.compile(r"(?<= )(?:[<>=!]=|&&|\|\||[<>+-])(?=\s)")
CONSTANT = re.compile(r"(?<![\w.])(?:0x[0-9a-f]+|\d+)\b")
STATEMENT = re.compile(r"^ +(?!return|else|break|continue|goto|do\b|(?:for|if|while|switch) )"
                       r"((?:[*(]*[\w.>\[\]()-]+ [-+|&^*/]?= |[\w.>\[\]-]+(?:\(|\+\+|--))[^;{}]*;)$", re.MULTILINE)
# Comments, strings, directives, and the calls that only tell `explain` about a step.
NOT_BEHAVIOUR = re.compile(r'/\*.*?\*/|"(?:\\.|[^"\\])*"|^#[^\n]*|^ *(?:note|_Static_assert)\([^;]*;',
                           re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Mutant:
    file: str  # below alloc/
    start: int
    end: int
    replacement: str

    @property
    def target(self) -> str:
        return self.file.split("/")[0]

    def original(self) -> str:
        return (ROOT / "alloc" / self.file).read_text()

    def source(self) -> str:
        text = self.original()
        return text[:self.start] + self.replacement + text[self.end:]

    @property
    def name(self) -> str:
        """Such as `bins.c pt_unlink: if (size [< -> <=] MIN_LARGE)`, which outlasts edits elsewhere."""
        text = self.original()
        function = re.findall(r"^\w[^\n=;]*?(\w+)\([^;{]*\)\n{|^(enum) {", text[:self.start], re.MULTILINE)
        change = (f"{text[text.rfind(chr(10), 0, self.start):self.start]}[{text[self.start:self.end]} -> "
                  f"{self.replacement}]{text[self.end:text.find(chr(10), self.end)]}")
        return f"{self.file} {''.join(function[-1]) if function else 'top'}: {' '.join(change.split())}"


def mutants_of(file: str) -> Iterator[Mutant]:
    code = NOT_BEHAVIOUR.sub(lambda match: re.sub(r"\S", "_", match[0]), (ROOT / "alloc" / file).read_text())
    for match in OPERATOR.finditer(code):
        yield Mutant(file, *match.span(), FLIPS[match[0]])
    for match in CONSTANT.finditer(code):
        for value in {int(match[0], 0) + 1, abs(int(match[0], 0) - 1)}:
            yield Mutant(file, *match.span(), str(value))
    for match in STATEMENT.finditer(code):
        if code[:match.start()].rstrip().endswith((";", "{", "}", ")", "else", ":", "_")):
            yield Mutant(file, *match.span(1), ";")


def files_under_test(allocator: str) -> list[str]:
    listing = re.search(r"CORE(.*?)JUDGES", (ROOT / "alloc" / allocator / "CMakeLists.txt").read_text(), re.DOTALL)
    assert listing
    return [f"{allocator}/{name}" for name in listing[1].split()]


def digest(text: str) -> bytes:
    return hashlib.sha1(text.encode()).digest()


def shuffled(seed: int) -> list[Mutant]:
    """All mutants, in an order that depends on the seed and on each one's name alone."""
    mutants = {mutant.name: mutant for allocator in ALLOCATORS for file in files_under_test(allocator)
               for mutant in mutants_of(file)}
    return [mutants[name] for name in sorted(mutants, key=lambda name: digest(f"{seed} {name}"))]
