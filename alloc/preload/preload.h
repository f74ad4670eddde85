/* What an allocator defines to become a library for LD_PRELOAD. exports.c adds libc's names. */
#pragma once

#include "allocfuzz.h"

#include <malloc.h>

#define EXPORTED __attribute__((visibility("default")))

/* The real break and real mappings. */
allocfuzz_system *kernel_system(void);

void *preloaded_malloc(size_t size);
void preloaded_free(void *block);
void *preloaded_calloc(size_t count, size_t size);
void *preloaded_realloc(void *block, size_t size);
void *preloaded_memalign(size_t alignment, size_t size);
void *preloaded_aligned_alloc(size_t alignment, size_t size);
size_t preloaded_usable_size(void *block);
int preloaded_trim(size_t pad);
int preloaded_mallopt(int parameter, int value);
struct mallinfo2 preloaded_mallinfo(void);
bool preloaded_check(allocfuzz_fault *fault);
void preloaded_before_fork(void);
void preloaded_after_fork(bool in_child);
