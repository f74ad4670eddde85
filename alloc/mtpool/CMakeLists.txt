allocfuzz_allocator(mtpool CORE mtpool.c target.c JUDGES check.c steps.c)
