/* libstdc++'s own __gnu_cxx::__mt_alloc, for C. The process has one, which knows real threads. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Empties the pool. The calling thread gets an id, if it has none. */
void real_pool_reset(void);
size_t real_pool_chunk_size(void);
bool real_pool_passes_on(size_t size);
/* Whether this thread's next block of the size needs a new chunk. */
bool real_pool_is_dry(size_t size);
char *real_pool_allocate(size_t size);
void real_pool_deallocate(char *block, size_t size);
char *real_pool_newest_chunk(size_t size);

#ifdef __cplusplus
}
#endif
