/* Real pages behind a sandbox: all of its dealings with the kernel. */
#pragma once

#include "base/bits.h"

/* Pages that are used again and again. Only those below `dirty` may hold anything but zeros. */
typedef struct {
    char *start;
    size_t dirty;
} page_area;

/* Inaccessible address space, with at least a page more on each side. Dies without it. */
char *pages_reserve(size_t size, size_t alignment);
/* False if something is there already. munmap gives it back. */
bool pages_reserve_at(char *start, size_t size);
void pages_unreserve(char *start, size_t size);
/* Replaces whatever was there with untouched pages. */
void pages_renew(char *start, size_t size, bool accessible);

/* Takes up some address space, so that later mappings lie elsewhere, as in a new process. */
void pages_shift_layout(uint64_t seed);

void pages_zero(char *start, size_t size);
typedef struct {
    size_t mapped;   /* private and writable */
    size_t resident; /* SIZE_MAX if that cannot be told */
} process_memory;

process_memory pages_of_process(void);
/* Hands out part of an area, whose first `zeroed` bytes read as zero. */
void pages_grant(page_area *area, size_t offset, size_t size, size_t zeroed);
/* Gives back to the kernel all but the first `keep` bytes. */
void pages_shed(page_area *area, size_t keep);
/* Returns true when it moved the pages themselves, which splits the kernel's mapping. */
bool pages_move(char *to, char *from, size_t size);
