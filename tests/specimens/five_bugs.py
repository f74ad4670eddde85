"""examples/my_malloc.c with five unrelated bugs at once."""
from pathlib import Path

SOUND = Path(__file__).resolve().parents[2] / "examples" / "my_malloc.c"
BUGS = [
    ("calloc-not-zero", "memset(block, 0, total);", "memset(block, 0, total / 2);"),
    ("realloc-lost-data", "memcpy(moved, block, capacity);", "memcpy(moved, block, capacity - 1);"),
    ("impossible-size", "if (__builtin_mul_overflow(count, size, &total))", "if (total = count * size, 0)"),
    ("undefined-behaviour", "    h->capacity = capacity;",
     "    h->capacity = capacity;\n    volatile int mask = 1 << capacity / STEP % 32;"),
    ("crash", "    if (!block)\n        return;", "    if (!block)\n        return;\n"
     "    if (((header *)block - 1)->capacity == 2048)\n        __builtin_trap();"),
]


def write_with_five_bugs(path: Path) -> Path:
    text = SOUND.read_text()
    for _, old, new in BUGS:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    path.write_text(text)
    return path
