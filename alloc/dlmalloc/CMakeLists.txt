allocfuzz_allocator(dlmalloc
  CORE allocate.c bins.c calls.c growth.c mapped.c release.c resize.c spaces.c target.c trim.c
  JUDGES check.c steps.c walk.c
  PRELOAD preload.c)
