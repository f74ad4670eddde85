/* Each way of sharing memory between threads, in one allocator. Small blocks lie on lock-free
 * stacks, middling ones on lists under a spin lock, and large ones are mapped. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

enum {
    STACKED_CLASSES = 4,
    CLASSES = 9,
    SMALLEST = 16,
    REGION = 1 << 28
};

typedef enum {
    UNSET,
    BEING_SET,
    READY
} region_state;

/* Links are offsets in the region, and 0 is the end. */
typedef struct {
    _Atomic uint32_t next;
    uint32_t class;
    uint64_t length; /* of a mapping */
} header;

static char *region;
static _Atomic region_state state;
static _Atomic uint32_t used = sizeof(header);
static _Atomic uint64_t stacks[STACKED_CLASSES]; /* a count of changes, above the first link */
static uint32_t lists[CLASSES];
static atomic_bool lists_are_locked;
static header *_Atomic spare_mapping;

static pthread_mutex_t mapping_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;
static volatile size_t mapped_bytes;

/* A thread keeps one block of the last class, and leaves it to the others when it ends. */
static _Thread_local header *kept;
static pthread_key_t exit_key;

static header *at(uint32_t link)
{
    return (header *)(region + link);
}

static uint32_t link_to(const header *h)
{
    return (uint32_t)((const char *)h - region);
}

static uint64_t changed(uint64_t top, uint32_t first)
{
    return ((top >> 32) + 1) << 32 | first;
}

static header *pop(_Atomic uint64_t *stack)
{
    uint64_t top = *stack;
    while ((uint32_t)top) {
        header *first = at((uint32_t)top);
        if (atomic_compare_exchange_strong(stack, &top, changed(top, first->next)))
            return first;
    }
    return NULL;
}

static void push(_Atomic uint64_t *stack, header *h)
{
    uint64_t top = *stack;
    do
        h->next = (uint32_t)top;
    while (!atomic_compare_exchange_strong(stack, &top, changed(top, link_to(h))));
}

static void lock_lists(void)
{
    while (atomic_exchange(&lists_are_locked, true))
        continue;
}

static header *unlist(uint32_t class)
{
    lock_lists();
    header *first = lists[class] ? at(lists[class]) : NULL;
    if (first)
        lists[class] = first->next;
    lists_are_locked = false;
    return first;
}

static void enlist(header *h)
{
    h->next = lists[h->class];
    lists[h->class] = link_to(h);
}

static void give_to_list(void *h)
{
    lock_lists();
    enlist(h);
    lists_are_locked = false;
}

static void leave_kept(void *unused)
{
    (void)unused;
    if (kept)
        give_to_list(kept);
    kept = NULL;
}

static void *map(size_t length)
{
    void *start = mmap(NULL, length, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

static bool has_region(void)
{
    while (state != READY) {
        region_state seen = UNSET;
        if (!atomic_compare_exchange_strong(&state, &seen, BEING_SET))
            continue;
        char *start = map(REGION);
        if (!start) {
            state = UNSET;
            return false;
        }
        pthread_key_create(&exit_key, leave_kept);
        region = start;
        state = READY;
    }
    return true;
}

static header *carve(uint32_t class)
{
    uint32_t length = (uint32_t)sizeof(header) + ((uint32_t)SMALLEST << class), start = used;
    do {
        if (start > REGION - length)
            return NULL;
    } while (!atomic_compare_exchange_strong(&used, &start, start + length));
    at(start)->class = class;
    return at(start);
}

static void count_mapping(size_t change)
{
    pthread_mutex_lock(&mapping_lock);
    pthread_mutex_lock(&total_lock);
    mapped_bytes += change;
    pthread_mutex_unlock(&total_lock);
    pthread_mutex_unlock(&mapping_lock);
}

static void unmap(header *h)
{
    count_mapping(-(size_t)h->length);
    munmap(h, (size_t)h->length);
}

static header *take_mapping(size_t length)
{
    header *h = atomic_exchange(&spare_mapping, NULL);
    if (h && h->length >= length)
        return h;
    if (h)
        unmap(h);
    if (!(h = map(length)))
        return NULL;
    count_mapping(length);
    h->class = CLASSES;
    h->length = length;
    return h;
}

static header *take_small(uint32_t class)
{
    header *h = class == CLASSES - 1 ? kept : NULL;
    kept = h ? NULL : kept;
    h = h ? h : class < STACKED_CLASSES ? pop(&stacks[class]) : unlist(class);
    return h ? h : carve(class);
}

void *stacks_malloc(size_t size);
void stacks_free(void *block);

void *stacks_malloc(size_t size)
{
    uint32_t class = 0;
    while (class < CLASSES && (size_t)SMALLEST << class < size)
        class += 1;
    header *h = size > PTRDIFF_MAX || !has_region() ? NULL
                : class < CLASSES                   ? take_small(class)
                                                    : take_mapping(sizeof(header) + size);
    errno = h ? errno : ENOMEM;
    return h ? h + 1 : NULL;
}

void stacks_free(void *block)
{
    header *h = block ? (header *)block - 1 : NULL;
    if (!h)
        return;
    if (h->class < STACKED_CLASSES) {
        push(&stacks[h->class], h);
    } else if (h->class == CLASSES - 1 && !kept) {
        kept = h;
        pthread_setspecific(exit_key, h);
    } else if (h->class < CLASSES) {
        give_to_list(h);
    } else if ((h = atomic_exchange(&spare_mapping, h))) {
        unmap(h);
    }
}
