/* A buddy allocator over a fixed pool of 16 MiB, under one lock.
 *
 * A block of order n has 2^n bytes and starts at a multiple of that, so alignment costs only size.
 * Each order has a list of free blocks. A freed block merges with its buddy, the other half of the
 * next larger block, for as long as that is free. Orders are kept in a table beside the pool. */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    MIN_ORDER = 4,
    MAX_ORDER = 24,
    POOL = 1 << MAX_ORDER,
    FREE = 0x80
};

typedef struct node {
    struct node *next, *previous;
} node;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char storage[2 * POOL]; /* a loader need not honour an alignment as large as the pool's */
static char *pool;
static uint8_t states[POOL >> MIN_ORDER]; /* where a block starts: its order, with FREE */
static node *free_blocks[MAX_ORDER + 1];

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

static size_t bytes_in(unsigned order)
{
    return (size_t)1 << order;
}

static unsigned order_for(size_t size)
{
    unsigned order = MIN_ORDER;
    while (bytes_in(order) < size)
        order++;
    return order;
}

static uint8_t *state_of(const void *block)
{
    return &states[((const char *)block - pool) >> MIN_ORDER];
}

static void list(void *block, unsigned order)
{
    node *n = block;
    *n = (node){.next = free_blocks[order]};
    if (n->next)
        n->next->previous = n;
    free_blocks[order] = n;
    *state_of(n) = (uint8_t)(order | FREE);
}

static void unlist(node *n, unsigned order)
{
    *(n->previous ? &n->previous->next : &free_blocks[order]) = n->next;
    if (n->next)
        n->next->previous = n->previous;
    *state_of(n) = 0;
}

/* Frees upper halves until the block is of the order wanted. */
static void cut_down(char *block, unsigned order, unsigned wanted)
{
    while (order > wanted) {
        order--;
        list(block + bytes_in(order), order);
    }
    *state_of(block) = (uint8_t)wanted;
}

static void *take(unsigned wanted)
{
    if (!pool) {
        pool = storage + (round_up((uintptr_t)storage, POOL) - (uintptr_t)storage);
        list(pool, MAX_ORDER);
    }
    unsigned order = wanted;
    while (order <= MAX_ORDER && !free_blocks[order])
        order++;
    if (order > MAX_ORDER)
        return fail(ENOMEM);
    node *block = free_blocks[order];
    unlist(block, order);
    cut_down((char *)block, order, wanted);
    return block;
}

static void release(char *block)
{
    unsigned order = *state_of(block);
    for (; order < MAX_ORDER; order++) {
        char *buddy = pool + ((size_t)(block - pool) ^ bytes_in(order));
        if (*state_of(buddy) != (order | FREE))
            break;
        unlist((node *)buddy, order);
        if (buddy < block)
            block = buddy;
    }
    list(block, order);
}

void *malloc(size_t size)
{
    if (size > POOL)
        return fail(ENOMEM);
    pthread_mutex_lock(&lock);
    void *block = take(order_for(size));
    pthread_mutex_unlock(&lock);
    return block;
}

void free(void *ptr)
{
    if (!ptr)
        return;
    pthread_mutex_lock(&lock);
    release(ptr);
    pthread_mutex_unlock(&lock);
}

size_t malloc_usable_size(void *ptr)
{
    return ptr ? bytes_in(*state_of(ptr)) : 0;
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
    size_t held = malloc_usable_size(ptr);
    if (size <= held) {
        pthread_mutex_lock(&lock);
        cut_down(ptr, *state_of(ptr), order_for(size));
        pthread_mutex_unlock(&lock);
        return ptr;
    }
    void *moved = malloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, ptr, held);
    free(ptr);
    return moved;
}

void *memalign(size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return fail(EINVAL);
    return malloc(size < alignment ? alignment : size);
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
