"""Mistakes that the author of each specimen could have made."""
import subprocess
from dataclasses import dataclass
from pathlib import Path

from planted import plant

FOLDER = Path(__file__).resolve().parent
SPECIMENS = ("slab", "tags", "pool")


def source_of(specimen: str) -> Path:
    return next(FOLDER.glob(f"{specimen}.c*"))


def build_library(source: Path, library: Path) -> Path:
    subprocess.run(["cc" if source.suffix == ".c" else "c++", "-O2", "-fno-builtin", "-shared", "-fPIC", "-w",
                    "-I", plant.ROOT / "alloc/include", source, "-o", library], check=True)
    return library.resolve()


def build_sound(specimen: str, folder: Path) -> Path:
    return build_library(source_of(specimen), folder / f"{specimen}.so")


@dataclass(frozen=True)
class Defect:
    name: str  # begins with the specimen's
    old: str  # white space in it does not count
    new: str
    race: bool = False
    found_as: str = ""  # the kinds of finding that it may give, where that is known
    flags: tuple[str, ...] = ()

    @property
    def specimen(self) -> str:
        return self.name.split("-")[0]

    def build(self, folder: Path) -> Path:
        original = source_of(self.specimen)
        copy = folder / f"{self.name}{original.suffix}"
        copy.write_text(plant.Defect(self.name, str(original), self.old, self.new, "").source())
        return build_library(copy, copy.with_suffix(".so"))


DEFECTS = [
    # Aligned blocks
    Defect("slab-usable-size-ignores-alignment", "- (size_t)((char *)ptr - (char *)slot_of(s, ptr))", ""),
    Defect("slab-realloc-ignores-alignment", "size_t held = malloc_usable_size(ptr);",
           "span *s = span_of(ptr); size_t held = s->owner ? malloc_usable_size(ptr) : s->length - HEADER;"),
    Defect("slab-frees-inner-pointer", "slot *freed = slot_of(s, ptr);", "slot *freed = ptr;"),
    Defect("slab-empty-aligned-block", "size = 1;", ";"),
    Defect("slab-trusts-natural-alignment", "if (alignment <= GRAIN)",
           "if (alignment <= GRAIN || (alignment == size && size <= MAX_SMALL))"),
    Defect("slab-alignment-capped", "alignment > SPAN ? alignment : SPAN",
           "alignment > (4 << 20) ? (4 << 20) : alignment > SPAN ? alignment : SPAN"),
    Defect("tags-lead-too-small", "round_up(block + MIN_CHUNK, alignment)", "round_up(block, alignment)"),
    Defect("tags-slack-too-small", "alignment + MIN_CHUNK : 0", "alignment : 0"),
    Defect("pool-alignment-above-size", "malloc(size < alignment ? alignment : size)", "malloc(size)"),

    # calloc on recycled memory
    Defect("slab-calloc-skips-largest-class", "block && total <= MAX_SMALL", "block && total < MAX_SMALL"),
    Defect("tags-calloc-trusts-top", "return block ? memset(block, 0, total) : NULL;",
           "return block && total < TRIM_ABOVE ? memset(block, 0, total) : block;"),
    Defect("pool-calloc-clears-words", "memset(block, 0, total)", "memset(block, 0, total & ~(size_t)7)"),

    # Shrinking and failing realloc
    Defect("slab-shrink-copies-all", "size < held ? size : held", "held"),
    Defect("slab-failed-realloc-frees", "if (!moved) return NULL;",
           "if (!moved) { free(ptr); return NULL; }"),
    Defect("tags-growth-leaves-old-tag", "set_tags(c, size_of(c) + size_of(next), USED);",
           "c->tag += size_of(next);"),
    Defect("pool-shrinks-one-byte-too-far", "*state_of(ptr), order_for(size)",
           "*state_of(ptr), order_for(size - 1)"),

    # Sizes at the edge of a type
    Defect("slab-size-in-16-bits", "return size <= MAX_SMALL ? take_small(size)",
           "uint16_t small = size; return size <= SPAN && small <= MAX_SMALL ? take_small(small)"),
    Defect("slab-length-in-32-bits", "size_t length = round_up(offset + size, PAGE);",
           "unsigned length = round_up(offset + size, PAGE);"),
    Defect("slab-size-wraps", "size > max_request ||", ""),
    Defect("slab-product-wraps", "if (__builtin_mul_overflow(nmemb, size, &total))",
           "total = nmemb * size; if (total < nmemb && total < size && total)"),
    Defect("tags-increment-in-an-int", "sbrk((intptr_t)length)", "sbrk((int)length)"),
    Defect("tags-realloc-size-wraps", "if (size > max_request) return fail(ENOMEM);", ""),
    Defect("pool-product-in-32-bits", "size_t total; if (__builtin_mul_overflow(nmemb, size, &total))",
           "uint32_t total = nmemb * size; if (nmemb > POOL || size > POOL)"),

    # The last block
    Defect("slab-last-slot-overhangs", "offset + size <= SPAN", "offset < SPAN"),
    Defect("slab-full-slab-stays-open", "if (!s->free_slots) *open = s->next;",
           "if (!s->free_slots && s->next) *open = s->next;"),
    Defect("pool-full-goes-unnoticed", "if (order > MAX_ORDER)", "if (wanted > MAX_ORDER)"),
    Defect("pool-last-block-has-no-state", "return &states[((const char *)block - pool) >> MIN_ORDER];",
           "return &states[(((const char *)block - pool) >> MIN_ORDER) % (sizeof states - 1)];"),

    # Counters that wrap
    Defect("slab-count-in-8-bits", "unsigned used;", "uint8_t used;"),
    Defect("pool-resets-by-16-bit-count",
           "void free(void *ptr) { if (!ptr) return; pthread_mutex_lock(&lock); release(ptr);",
           "void free(void *ptr) { if (!ptr) return; pthread_mutex_lock(&lock);"
           "static uint16_t frees; release(ptr);"
           "if (++frees == 0) { memset(free_blocks, 0, sizeof free_blocks); pool = NULL; }"),

    # Memory that is never given back
    Defect("slab-full-slab-is-lost", "if (!s->free_slots) { s->next = *link; *link = s; }",
           "if (!s->free_slots) return;"),
    Defect("slab-large-tail-stays-mapped", "munmap(s, s->length);",
           "munmap(s, SPAN < s->length ? SPAN : s->length);"),
    Defect("tags-lead-is-lost", "release(c); return aligned;", "return aligned;"),
    Defect("tags-realloc-to-zero-leaks", "if (!size) { free(ptr);", "if (!size) {"),
    Defect("pool-shrink-loses-the-rest", "cut_down(ptr, *state_of(ptr), order_for(size));",
           "*state_of(ptr) = order_for(size);"),

    # Threads
    Defect("slab-inbox-never-emptied", "if (!*open) empty_inbox();", ""),
    Defect("slab-adopted-cache-stays-idle", "if ((mine = idle_caches)) idle_caches = mine->next_idle;",
           "mine = idle_caches;", race=True),
    Defect("slab-inbox-takes-inner-pointer", "freed->next = s->owner->inbox;",
           "freed = ptr; freed->next = s->owner->inbox;"),
    Defect("slab-inbox-without-lock",
           "pthread_mutex_lock(&lock); freed->next = s->owner->inbox; s->owner->inbox = freed;"
           "pthread_mutex_unlock(&lock);",
           "freed->next = s->owner->inbox; s->owner->inbox = freed;", race=True),
    Defect("tags-realloc-without-lock",
           "pthread_mutex_lock(&lock); bool resized = resize_in_place(chunk_of(ptr), chunk_size_for(size));"
           "pthread_mutex_unlock(&lock);",
           "bool resized = resize_in_place(chunk_of(ptr), chunk_size_for(size));", race=True),
    Defect("pool-free-without-lock", "pthread_mutex_lock(&lock); release(ptr); pthread_mutex_unlock(&lock);",
           "release(ptr);", race=True),

    # Refusals by the system
    Defect("slab-mmap-compared-with-null", "start == MAP_FAILED", "start == NULL"),
    Defect("slab-new-slab-unchecked", "map_span(SPAN, SPAN); if (!s) return NULL;", "map_span(SPAN, SPAN);"),
    Defect("tags-sbrk-compared-with-null", "start == (char *)-1", "!start"),

    # The results of posix_memalign
    Defect("slab-posix-memalign-returns-minus-one", "return ENOMEM;", "return -1;"),
    Defect("tags-posix-memalign-takes-small-alignment", "|| alignment < sizeof(void *)", ""),
    Defect("pool-posix-memalign-hides-failure", "if (!block) return ENOMEM;", ""),

    # Failures of the process
    Defect("tags-free-of-null", "if (!ptr) return; pthread_mutex_lock", "pthread_mutex_lock"),
    Defect("pool-failure-keeps-lock", "void *block = take(order_for(size));",
           "void *block = take(order_for(size)); if (!block) return NULL;"),
    Defect("pool-exits-when-full", "if (order > MAX_ORDER) return fail(ENOMEM);",
           "if (order > MAX_ORDER) exit(1);"),
    Defect("slab-touches-alignment-padding", "if (lead) munmap(raw, lead);",
           "memset(raw, 0, alignment); if (lead) munmap(raw, lead);"),
]


def defect_named(name: str) -> Defect:
    return next(defect for defect in DEFECTS if defect.name == name)
