/* For a malloc-lab allocator that comes without its course's headers. Courses differ on the types
 * of mm_init and mm_checkheap, so those are left to the source. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

void *mm_malloc(size_t size);
void mm_free(void *block);
void *mm_realloc(void *block, size_t size);
void *mm_calloc(size_t count, size_t size);

typedef struct {
    const char *team, *first_name, *first_id, *second_name, *second_id;
} team_t;
