"""One report for each bug, and loops in place of long traces."""
import random
from pathlib import Path

from examples import edit, fuzz, replay, reproduce, restore
from specimens.defects import defect_named
from tool import allocfuzz, calls_in, slow, summary, write

MINE = ["--target", "my_malloc.c", "--no-threads"]


def campaign():
    said = allocfuzz("fuzz", *MINE, "--seed", 1, "--time", 4, "--out", "out", status=1).stdout
    return summary()["findings"], said


@slow
def test_a_misaligned_struct_is_one_finding_with_its_other_lines_under_it():
    restore()
    edit(("my_malloc.c", "static char *region;",
          "static char *region;\nstatic _Alignas(16) char room[64];\n#define totals ((header *)(room + 1))"),
         ("my_malloc.c", "    h->capacity = capacity;", "    h->capacity = capacity;\n    totals->capacity++;"),
         ("my_malloc.c", "    if (h->capacity > LARGEST_SMALL) {",
          "    totals->next = h;\n    if (h->capacity > LARGEST_SMALL) {"))
    (finding,), said = campaign()
    (other,) = finding["other_ways"]
    assert other["location"] != finding["location"] and other["trace"] in said
    assert other["location"] in Path("out", other["trace"]).read_text()
    assert "undefined-behaviour" in replay(*MINE, Path("out", other["trace"]), status=1)


def test_two_bugs_planted_together_give_two():
    restore()
    edit(("my_malloc.c", "memset(block, 0, total);", "memset(block, 0, total / 2);"),
         ("my_malloc.c", "memcpy(moved, block, capacity);", "memcpy(moved, block, capacity / 2);"))
    assert sorted(finding["kind"] for finding in campaign()[0]) == ["calloc-not-zero", "realloc-lost-data"]


WRAPS = ("my_malloc.c", "    h->next = unused[h->capacity / STEP];",
         "    static uint16_t frees;\n    if (++frees == 3000)\n        __builtin_trap();\n"
         "    h->next = unused[h->capacity / STEP];")


def test_irregular_calls_that_wrap_a_counter_shrink_to_a_loop_with_the_lowest_count():
    restore()
    edit(WRAPS)
    chance = random.Random(1)
    write("long.trace", "".join(f"a = malloc({chance.randrange(1, 4000)})\nfree(a)\n" for _ in range(4000)))
    allocfuzz("shrink", *MINE, "long.trace", "-o", "min.trace", "--time", 1, status=1)
    assert len(calls_in("min.trace")) <= 7 and "for (int i = 0; i < " in Path("min.trace").read_text()
    assert allocfuzz("convert", "min.trace", "--to", "trace").stdout.count("free(") == 3000
    replay(*MINE, "min.trace", status=1)


@slow
def test_the_reproducer_has_the_same_loops(tmp_path):
    (finding,), _ = fuzz("--target", defect_named("slab-count-in-8-bits").build(tmp_path))
    assert finding["lines"] <= 12 < finding["ops"]
    assert "    LOOP(" in Path("out", finding["reproducer"]).read_text() and reproduce(finding) not in (0, 2)


def test_a_loop_stops_at_the_first_refusal_and_so_does_its_reproducer():
    restore()
    edit(("my_malloc.c", "        if (!fresh)\n", "        static int refusals;\n        if (!fresh && refusals++)\n"
          "            __builtin_trap();\n        if (!fresh)\n"))
    fill = "for (int i = 0; i < 1000; i++) p[i] = malloc(4096);\n"
    calls = "malloc(1)\nfail_system(9)\nuntil_refused()\n" + fill + "for (int i = 0; i < 1000; i++) free(p[i]);\n"
    assert "malloc 256 (" in replay(*MINE, write("until.trace", calls))  # 254 more fit in the region
    replay(*MINE, write("all.trace", calls.replace("until_refused()\n", "")), status=1)
    replay(*MINE, write("next.trace", calls + fill), status=1)
    for name, status in [("until", 0), ("all", 1)]:
        allocfuzz("convert", *MINE, f"{name}.trace", "--to", "c", "-o", write(f"out/{name}/repro.c", ""))
        assert bool(reproduce({"reproducer": f"{name}/repro.c"})) == status
