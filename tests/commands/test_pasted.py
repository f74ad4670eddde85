"""C as pasted from a bug report gives the result of its plain form."""
import random
import re

from tool import ROOT, allocfuzz, run, write

REPORT = """\
It crashes when I `free` the last one:

```c
#include <stdlib.h>
#define SIZE (1024 / 4)
int main(void) {
    char *p[3];
    for (int i = 0; i < 3; i++) {
        p[i] = pvPortMalloc(SIZE >> i);
        assert(p[i]);
        memset(p[i], 0, 8);
    }
    release(p[1]);
    vPortFree(p[0]);
    return 0;
}
```
"""
PLAIN = "p[0] = malloc(256)\np[1] = malloc(128)\np[2] = malloc(64)\nfree(p[1])\nfree(p[0])\n"
HEAP = """\
#include <stddef.h>
static _Alignas(16) char heap[1 << 20];
static size_t used;
void *pvPortMalloc(size_t n) { return n > 4096 ? NULL : heap + (used += 4096); }
void release(void *p) { (void)p; }
"""
NAMES = ["--prefix", "pvPort", "--function", "free=release", "--no-sanitizers"]


def test_a_report_converts_to_its_plain_form_with_one_notice():
    result = allocfuzz("convert", "--to", "trace", "--target", write("heap.c", HEAP), *NAMES,
                       write("report.md", REPORT))
    assert result.stdout == PLAIN
    assert result.stderr.count("skipped") == 1 and "report.md:10:" in result.stderr


def test_convert_needs_no_target_to_know_its_names():
    result = allocfuzz("convert", "--to", "trace", "--prefix", "my_", "-", input="p = my_malloc(1); my_free(p);")
    assert result.stdout == "p = malloc(1)\nfree(p)\n"


def test_a_report_replays_under_the_targets_own_names():
    result = allocfuzz("replay", "--target", write("heap.c", HEAP), *NAMES, write("report.md", REPORT))
    assert "0 findings in 1 trace and 5 calls" in result.stdout
    assert result.stderr.count("skipped") == 1


def test_the_example_in_the_docs_lands_where_its_plain_form_does():
    example = re.search(r"## Pasted C.*?```c\n(.*?)```", (ROOT / "docs/traces.md").read_text(), re.S)[1]
    plain = "".join(f"p[{i}] = malloc({1024 * (i + 1)})\n" for i in range(4)) + "free(p[3]); free(p[1])"
    pasted, expected = (allocfuzz("replay", "--placement", "-", input=text).stdout for text in (example, plain))
    assert pasted == expected and len(pasted.splitlines()) == 4


def test_what_cannot_be_read_gets_its_line_its_cause_and_advice():
    result = allocfuzz("replay", write("loop.c", "int main() {\n  while (malloc(4)) {}\n}\n"), status=2)
    assert "loop.c:2: a trace cannot follow this 'while'" in result.stderr
    assert "allocfuzz record" in result.stderr


def expression(rng, depth):
    """Small enough that nothing overflows, which C leaves undefined."""
    if not depth:
        return rng.choice(["i", "n", "N", "7", "-3", "0x1f", "sizeof(int)", "(char)200", "5L"])
    a, b = expression(rng, depth - 1), expression(rng, depth - 1)
    return rng.choice([f"({a} {rng.choice('+ - & | ^ < >= == && ||'.split())} {b})", f"~{a}", f"!{a}",
                       f"{a} {rng.choice('/%')} ({b} | 1)", f"({a} >> i)", f"({a} ? {b} : 9)"])


def test_sizes_are_those_that_the_compiler_finds():
    rng = random.Random(1)
    calls = "".join(f"malloc((size_t)({expression(rng, 3)}) % 1000003);\n" for _ in range(200))
    source = write("sizes.c", "#define N (2 + 3)\nint main(void) {\nshort n = -9;\n"
                   f"for (int i = 3; i >= 0; i--, n += 7) {{\n{calls}}}\n}}\n")
    run("cc", "-w", "-include", "stdio.h", '-Dmalloc(n)=printf("_ = malloc(%zu)\\n", n)', source, "-o", "sizes")
    assert allocfuzz("convert", "--to", "trace", source).stdout == run("./sizes").stdout
