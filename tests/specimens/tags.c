/* Boundary tags over sbrk, under one lock.
 *
 * Every chunk starts with its own size and that of the chunk before it, so a freed chunk merges
 * with both neighbours at once. Free chunks form one list, searched by first fit. The heap ends in
 * an empty used chunk, the fence. If someone else moves the break, a new run of chunks begins. */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USED = 1,
    GRAIN = 16,
    TAGS = 16,
    MIN_CHUNK = 32,
    GROWTH = 65536,
    TRIM_ABOVE = 1 << 20
};

static const size_t max_request = PTRDIFF_MAX / 4;

typedef struct chunk {
    size_t size_before;            /* 0 for the first of a run */
    size_t tag;                    /* the size, with USED */
    struct chunk *next, *previous; /* only while it is free */
} chunk;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static chunk *free_chunks;
static chunk *fence;

static bool is_power_of_two(size_t n)
{
    return n && !(n & (n - 1));
}

static size_t round_up(size_t n, size_t unit)
{
    return (n + unit - 1) & ~(unit - 1);
}

static void *fail(int code)
{
    errno = code;
    return NULL;
}

static size_t size_of(const chunk *c)
{
    return c->tag & ~(size_t)USED;
}

static chunk *after(chunk *c)
{
    return (chunk *)((char *)c + size_of(c));
}

static chunk *chunk_of(void *block)
{
    return (chunk *)((char *)block - TAGS);
}

static size_t chunk_size_for(size_t size)
{
    return size < GRAIN ? MIN_CHUNK : round_up(size + TAGS, GRAIN);
}

static void set_tags(chunk *c, size_t size, size_t used)
{
    c->tag = size | used;
    after(c)->size_before = size;
}

static void unlist(chunk *c)
{
    *(c->previous ? &c->previous->next : &free_chunks) = c->next;
    if (c->next)
        c->next->previous = c->previous;
}

/* Frees a chunk, and returns what it has become part of. */
static chunk *release(chunk *c)
{
    size_t size = size_of(c);
    if (!(after(c)->tag & USED)) {
        unlist(after(c));
        size += size_of(after(c));
    }
    chunk *before = (chunk *)((char *)c - c->size_before);
    if (before != c && !(before->tag & USED)) {
        unlist(before);
        size += size_of(before);
        c = before;
    }
    set_tags(c, size, 0);
    c->previous = NULL;
    c->next = free_chunks;
    if (free_chunks)
        free_chunks->previous = c;
    return free_chunks = c;
}

/* Makes two used chunks of one, and returns the second. */
static chunk *split(chunk *c, size_t size)
{
    size_t rest = size_of(c) - size;
    set_tags(c, size, USED);
    set_tags(after(c), rest, USED);
    return after(c);
}

static void release_beyond(chunk *c, size_t size)
{
    if (size_of(c) - size >= MIN_CHUNK)
        release(split(c, size));
}

static bool fence_is_at(const char *end)
{
    return fence && (char *)fence + TAGS == end;
}

static chunk *grow_heap(size_t size)
{
    size_t length = round_up(size + TAGS + 2 * GRAIN, GROWTH);
    char *start = sbrk((intptr_t)length);
    if (start == (char *)-1)
        return NULL;
    chunk *c = fence;
    if (!fence_is_at(start)) {
        c = (chunk *)round_up((uintptr_t)start, GRAIN);
        c->size_before = 0;
    }
    fence = (chunk *)((uintptr_t)(start + length - TAGS) & ~(uintptr_t)(GRAIN - 1));
    fence->tag = USED;
    set_tags(c, (size_t)((char *)fence - (char *)c), USED);
    return release(c);
}

static void trim_heap(chunk *c)
{
    if (after(c) != fence || size_of(c) <= TRIM_ABOVE || !fence_is_at(sbrk(0)))
        return;
    if (sbrk(-(intptr_t)(size_of(c) - GROWTH)) == (void *)-1)
        return;
    set_tags(c, GROWTH, 0);
    fence = after(c);
    fence->tag = USED;
}

static chunk *take(size_t size)
{
    chunk *c = free_chunks;
    while (c && size_of(c) < size)
        c = c->next;
    if (!c && !(c = grow_heap(size)))
        return NULL;
    unlist(c);
    c->tag |= USED;
    return c;
}

static chunk *release_lead(chunk *c, size_t alignment)
{
    uintptr_t block = (uintptr_t)c + TAGS;
    if (block % alignment == 0)
        return c;
    chunk *aligned = split(c, round_up(block + MIN_CHUNK, alignment) - block);
    release(c);
    return aligned;
}

static bool resize_in_place(chunk *c, size_t size)
{
    chunk *next = after(c);
    if (size > size_of(c)) {
        if ((next->tag & USED) || size_of(c) + size_of(next) < size)
            return false;
        unlist(next);
        set_tags(c, size_of(c) + size_of(next), USED);
    }
    release_beyond(c, size);
    return true;
}

void *memalign(size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return fail(EINVAL);
    if (size > max_request || alignment > max_request)
        return fail(ENOMEM);
    size_t needed = chunk_size_for(size);
    size_t slack = alignment > GRAIN ? alignment + MIN_CHUNK : 0;
    pthread_mutex_lock(&lock);
    chunk *c = take(needed + slack);
    if (c) {
        c = release_lead(c, alignment);
        release_beyond(c, needed);
    }
    pthread_mutex_unlock(&lock);
    return c ? (char *)c + TAGS : fail(ENOMEM);
}

void *malloc(size_t size)
{
    return memalign(GRAIN, size);
}

void free(void *ptr)
{
    if (!ptr)
        return;
    pthread_mutex_lock(&lock);
    trim_heap(release(chunk_of(ptr)));
    pthread_mutex_unlock(&lock);
}

size_t malloc_usable_size(void *ptr)
{
    return ptr ? size_of(chunk_of(ptr)) - TAGS : 0;
}

void *calloc(size_t nmemb, size_t size)
{
    size_t total;
    if (__builtin_mul_overflow(nmemb, size, &total))
        return fail(ENOMEM);
    void *block = malloc(total);
    return block ? memset(block, 0, total) : NULL;
}

void *realloc(void *ptr, size_t size)
{
    if (!ptr)
        return malloc(size);
    if (!size) {
        free(ptr);
        return NULL;
    }
    if (size > max_request)
        return fail(ENOMEM);
    pthread_mutex_lock(&lock);
    bool resized = resize_in_place(chunk_of(ptr), chunk_size_for(size));
    pthread_mutex_unlock(&lock);
    if (resized)
        return ptr;
    void *moved = malloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, ptr, malloc_usable_size(ptr));
    free(ptr);
    return moved;
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *block = memalign(alignment, size);
    if (!block)
        return ENOMEM;
    *memptr = block;
    return 0;
}
