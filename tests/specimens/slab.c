/* Size classes over mmap.
 *
 * A span starts at a multiple of 64 KiB with its header, and is either a slab of equal slots or one
 * large block. Each thread has a cache of slabs, which it uses without a lock. A slot that another
 * thread frees waits in the owner's inbox. The cache of a thread that ends goes to the next new
 * one. A small aligned block lies somewhere inside a larger slot. */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    GRAIN = 16,
    HEADER = 64,
    PAGE = 4096,
    SPAN = 65536,
    MAX_SMALL = 8192,
    CLASSES = 18
};

static const size_t class_size[CLASSES] = {16,  32,  48,   64,   96,   128,  192,  256,  384,
                                           512, 768, 1024, 1536, 2048, 3072, 4096, 6144, MAX_SMALL};
static const size_t max_request = PTRDIFF_MAX / 2;

typedef struct slot {
    struct slot *next;
} slot;

typedef struct span {
    struct cache *owner; /* NULL for a large block */
    struct span *next;
    slot *free_slots;
    size_t length;
    unsigned size_class;
    unsigned used;
} span;

typedef struct cache {
    span *open[CLASSES]; /* the slabs that have a free slot */
    slot *inbox;
    struct cache *next_idle;
} cache;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* for inboxes and idle caches */
static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static cache *idle_caches;
static _Thread_local cache *mine __attribute__((tls_model("initial-exec")));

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

static void *map(size_t length)
{
    void *start = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? fail(ENOMEM) : start;
}

/* The span's first 64 KiB end at a multiple of the alignment, which is SPAN or more. */
static span *map_span(size_t length, size_t alignment)
{
    char *raw = map(length + alignment);
    if (!raw)
        return NULL;
    size_t lead = round_up((uintptr_t)raw + SPAN, alignment) - SPAN - (uintptr_t)raw;
    if (lead)
        munmap(raw, lead);
    munmap(raw + lead + length, alignment - lead);
    span *s = (span *)(raw + lead);
    s->length = length;
    return s;
}

static span *span_of(const void *block)
{
    return (span *)(((uintptr_t)block - 1) & ~(uintptr_t)(SPAN - 1));
}

static slot *slot_of(const span *s, void *block)
{
    size_t inside = ((uintptr_t)block - (uintptr_t)s - HEADER) % class_size[s->size_class];
    return (slot *)((char *)block - inside);
}

static void retire_cache(void *ended)
{
    cache *c = ended;
    mine = NULL;
    pthread_mutex_lock(&lock);
    c->next_idle = idle_caches;
    idle_caches = c;
    pthread_mutex_unlock(&lock);
}

static void make_key(void)
{
    pthread_key_create(&exit_key, retire_cache);
}

static bool adopt_cache(void)
{
    pthread_once(&key_once, make_key);
    pthread_mutex_lock(&lock);
    if ((mine = idle_caches))
        idle_caches = mine->next_idle;
    pthread_mutex_unlock(&lock);
    if (!mine && !(mine = map(sizeof(cache))))
        return false;
    pthread_setspecific(exit_key, mine);
    return true;
}

static void put_slot(span *s, slot *freed)
{
    span **link = &s->owner->open[s->size_class];
    if (!s->free_slots) {
        s->next = *link;
        *link = s;
    }
    freed->next = s->free_slots;
    s->free_slots = freed;
    if (--s->used > 0 || *link == s)
        return;
    while (*link != s)
        link = &(*link)->next;
    *link = s->next;
    munmap(s, SPAN);
}

static void empty_inbox(void)
{
    pthread_mutex_lock(&lock);
    slot *waiting = mine->inbox;
    mine->inbox = NULL;
    pthread_mutex_unlock(&lock);
    for (slot *next; waiting; waiting = next) {
        next = waiting->next;
        put_slot(span_of(waiting), waiting);
    }
}

static span *new_slab(unsigned size_class)
{
    span *s = map_span(SPAN, SPAN);
    if (!s)
        return NULL;
    s->owner = mine;
    s->size_class = size_class;
    size_t size = class_size[size_class];
    slot **link = &s->free_slots;
    for (size_t offset = HEADER; offset + size <= SPAN; offset += size) {
        *link = (slot *)((char *)s + offset);
        link = &(*link)->next;
    }
    return s;
}

static void *take_small(size_t size)
{
    if (!mine && !adopt_cache())
        return NULL;
    unsigned size_class = 0;
    while (class_size[size_class] < size)
        size_class++;
    span **open = &mine->open[size_class];
    if (!*open)
        empty_inbox();
    if (!*open && !(*open = new_slab(size_class)))
        return NULL;
    span *s = *open;
    slot *taken = s->free_slots;
    s->free_slots = taken->next; // NOLINT(clang-analyzer-core.NullDereference): the slab is open
    s->used++;
    if (!s->free_slots)
        *open = s->next;
    return taken;
}

static void *take_large(size_t size, size_t alignment)
{
    if (size > max_request || alignment > max_request)
        return fail(ENOMEM);
    size_t offset = alignment > SPAN ? SPAN : round_up(HEADER, alignment);
    size_t length = round_up(offset + size, PAGE);
    span *s = map_span(length, alignment > SPAN ? alignment : SPAN);
    return s ? (char *)s + offset : NULL;
}

void *malloc(size_t size)
{
    return size <= MAX_SMALL ? take_small(size) : take_large(size, GRAIN);
}

void free(void *ptr)
{
    if (!ptr)
        return;
    span *s = span_of(ptr);
    if (!s->owner) {
        munmap(s, s->length);
        return;
    }
    slot *freed = slot_of(s, ptr);
    if (s->owner == mine) {
        put_slot(s, freed);
        return;
    }
    pthread_mutex_lock(&lock);
    freed->next = s->owner->inbox;
    s->owner->inbox = freed;
    pthread_mutex_unlock(&lock);
}

size_t malloc_usable_size(void *ptr)
{
    if (!ptr)
        return 0;
    span *s = span_of(ptr);
    if (!s->owner)
        return s->length - (size_t)((char *)ptr - (char *)s);
    return class_size[s->size_class] - (size_t)((char *)ptr - (char *)slot_of(s, ptr));
}

void *calloc(size_t nmemb, size_t size)
{
    size_t total;
    if (__builtin_mul_overflow(nmemb, size, &total))
        return fail(ENOMEM);
    void *block = malloc(total);
    if (block && total <= MAX_SMALL) /* a large block is freshly mapped */
        memset(block, 0, total);
    return block;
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
    if (size <= held && size >= held / 2)
        return ptr;
    void *moved = malloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, ptr, size < held ? size : held);
    free(ptr);
    return moved;
}

void *memalign(size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return fail(EINVAL);
    if (alignment <= GRAIN)
        return malloc(size);
    if (!size) /* or the block could start where its slot ends */
        size = 1;
    if (size > MAX_SMALL || size + alignment - GRAIN > MAX_SMALL)
        return take_large(size, alignment);
    return (void *)round_up((uintptr_t)take_small(size + alignment - GRAIN), alignment);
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
