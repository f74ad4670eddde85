"""Mistakes planted in the examples, for each way in but 64-bit C."""
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from planted import plant

EXAMPLES = plant.ROOT / "examples"
DAMAGE = "overlap block-changed crash abort hang outside-heap wrote-outside-region undefined-behaviour"
INSTRUMENT = "clang -g -O1 -fPIC -fno-builtin -fsanitize=fuzzer-no-link,address"


@dataclass(frozen=True)
class Way:
    file: str
    flags: str
    build: str = ""  # a shell's command


WAYS = {
    "pool32": Way("pool.c", "--target pool_target.c --source pool.c --cflags -m32"),
    "source32": Way("my_malloc.c", "--target my_malloc.c --cflags -m32"),
    "library32": Way("my_malloc.c", "--target ./mine.so",
                     "cc -m32 -O1 -fno-builtin -shared -fPIC my_malloc.c -o mine.so"),
    "lab32": Way("mm.c", "--target mm.c", "echo 'CFLAGS = -O2 -m32' >Makefile"),
    "resource": Way("block_resource.cc", "--target block_resource.cc"),
    "instrumented": Way("my_malloc.c", "--target ./mine.so", f"{INSTRUMENT} -shared my_malloc.c -o mine.so"),
    "archive": Way("my_malloc.c", "--target mine.a", f"{INSTRUMENT} -c my_malloc.c && ar rc mine.a my_malloc.o"),
    "offsets": Way("ranges.c", "--target ranges.c"),
    "musl": Way("my_malloc.c", "--target my_malloc.c --cc musl-gcc"),
}


@dataclass(frozen=True)
class Defect:
    name: str  # begins with the way's
    old: str  # white space in it does not count
    new: str
    found_as: str

    @property
    def way(self) -> Way:
        return WAYS[self.name.split("-")[0]]

    def source(self) -> str:
        return plant.Defect(self.name, str(EXAMPLES / self.way.file), self.old, self.new, "").source()


def prepare(way: Way, folder: Path, source: str = "") -> list[str]:
    """Lays the examples out in `folder`, with `source` in place of the way's file. Returns the flags."""
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    if source:
        (folder / way.file).write_text(source)
    subprocess.run(["sh", "-ec", way.build], cwd=folder, check=True)
    return way.flags.split()


SHORT_TABLE = "unused[LARGEST_SMALL / STEP + 1]", "unused[LARGEST_SMALL / STEP]", "asan-global-buffer-overflow"
HALF_CLEARED = "memset(block, 0, total);", "memset(block, 0, total / 2);", "calloc-not-zero"
UNCHECKED_MAP = "if (!fresh) return NULL;", "", "crash undefined-behaviour"

DEFECTS = [
    # With 64 bits, each of these is sound.
    Defect("pool32-sum-wraps-at-the-top", "g->length < length",
           "(uintptr_t)g + length * POOL_GRANULE > (uintptr_t)(g + g->length)", "gap-list " + DAMAGE),
    Defect("pool32-compares-signed-addresses", "&p->granules[before->next] < g)",
           "(intptr_t)&p->granules[before->next] < (intptr_t)g)", "gap-list"),
    Defect("source32-limit-is-for-64-bits", "size > PTRDIFF_MAX", "size > 1ULL << 48", "impossible-size"),
    Defect("library32-trusts-32-bit-factors", "if (__builtin_mul_overflow(count, size, &total))",
           "if (__builtin_mul_overflow(count, size, &total) && (uint64_t)(count | size) >> 32)", "impossible-size"),
    Defect("lab32-takes-a-tag-for-8-bytes", "return chunk + 1;", "return (char *)chunk + 8;",
           "misaligned mm_checkheap"),

    Defect("resource-ignores-alignment", "size <= largest && alignment <= step", "size <= largest && alignment",
           "misaligned"),
    Defect("resource-overruns-its-chunk", "at + steps * step <= chunk_size", "at < chunk_size + 4096", DAMAGE),
    Defect("resource-forgets-alignment-upstream", "upstream->deallocate(block, size, alignment)",
           "upstream->deallocate(block, size)", "abort"),
    Defect("resource-breaks-when-upstream-throws", "while (!list) refill(steps_for(size));",
           "if (!list) { list = chunks; refill(steps_for(size)); }", DAMAGE),

    Defect("instrumented-table-is-short", *SHORT_TABLE),
    Defect("instrumented-calloc-clears-half", *HALF_CLEARED),
    Defect("instrumented-map-is-unchecked", *UNCHECKED_MAP),
    Defect("archive-table-is-short", *SHORT_TABLE),

    Defect("offsets-ends-in-32-bits", "uint64_t start, end, name;", "uint64_t start; uint32_t end; uint64_t name;",
           "overlap smaller-request-refused freed-size-refused"),
    Defect("offsets-padding-is-not-counted", "range->size > to - start", "range->size > to - from",
           "overlap outside-heap"),
    Defect("offsets-mask-has-32-bits", "& ~(range->alignment - 1)", "& ~(uint32_t)(range->alignment - 1)", "overlap"),
    Defect("offsets-rounds-to-half", "(from + range->alignment - 1) & ~(range->alignment - 1)",
           "(from + range->alignment / 2) & ~(range->alignment / 2 - !!(range->alignment / 2))", "misaligned"),
    Defect("offsets-sum-wraps", "range->size > to - start", "start + range->size > to", "impossible-size"),
    Defect("offsets-skips-an-exact-gap", "range->size > to - start", "range->size >= to - start",
           "freed-size-refused"),

    Defect("musl-calloc-clears-half", *HALF_CLEARED),
    Defect("musl-map-is-unchecked", *UNCHECKED_MAP),
    Defect("musl-shares-a-thread-variable", "static size_t region_left;", "static _Thread_local size_t region_left;",
           DAMAGE),
]
