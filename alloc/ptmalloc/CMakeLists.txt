allocfuzz_allocator(ptmalloc
  CORE allocate.c arenas.c bins.c calls.c growth.c mapped.c release.c resize.c target.c tcache.c
       trim.c tuning.c
  JUDGES check_bins.c check_heap.c steps.c walk.c
  PRELOAD preload.c statistics.c)
