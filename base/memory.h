/* The harness's own memory. Running out of it ends the program, so callers need no checks. */
#pragma once

#include <stddef.h>

void *new_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
char *new_text(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Grows an array to at least `needed` items. The new items are zero. */
void *grow_array(void *items, size_t *capacity, size_t needed, size_t item_size)
    __attribute__((returns_nonnull));

/* Memory that a fork leaves behind, so that it costs no page faults afterwards. */
void *new_unforked(size_t size) __attribute__((returns_nonnull));
/* Memory that stays shared with children made by fork. */
void *new_shared(size_t size) __attribute__((returns_nonnull));
/* The same for an open file's first bytes. */
void *map_shared(size_t size, int file) __attribute__((returns_nonnull));
void free_shared(void *memory, size_t size);

/* A growing array: `VECTOR(int) numbers = {0}; VECTOR_PUSH(&numbers, 7); free(numbers.items);` */
#define VECTOR(type)     \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

#define VECTOR_RESERVE(v, needed)                                               \
    ((needed) > (v)->capacity                                                   \
         ? (void)((v)->items = grow_array((v)->items, &(v)->capacity, (needed), \
                                          sizeof(__typeof__(*(v)->items))))     \
         : (void)0)

#define VECTOR_PUSH(v, ...)                                                             \
    (VECTOR_RESERVE(v, (v)->count + 1), (void)((v)->items[(v)->count] = (__VA_ARGS__)), \
     (void)(v)->count++)
