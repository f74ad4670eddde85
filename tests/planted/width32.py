"""Defects that change nothing at 64 bits."""
from planted.plant import Defect
from planted.ptmalloc import POLICY

DEFECTS = [
    Defect("first-growth-lacks-its-page", "ptmalloc/growth.c", "SKEW == 0 || pt->scattered", "true", POLICY),
    Defect("mapping-forgets-its-skew", "ptmalloc/mapped.c", "size + room_for_skew(pt) + WORD", "size + WORD + SKEW",
           POLICY),
    Defect("old-top-ends-askew", "ptmalloc/growth.c", "old_size - MIN_CHUNK - SKEW", "old_size - MIN_CHUNK",
           "abort crash chunk-size " + POLICY),
    Defect("dl-next-bin-loses-to-the-victim", "dlmalloc/allocate.c", "?: take_nearly_exact(s, size)", "", POLICY, 16),
    Defect("dl-calloc-product-wraps", "dlmalloc/calls.c", "__builtin_mul_overflow(count, size, &request)",
           "(request = count * size, __builtin_mul_overflow(count, size, &(uint64_t){0}))",
           "impossible-size usable-too-small"),
]
