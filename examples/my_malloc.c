/* A replacement for malloc. Small blocks come from a free list for each multiple of 16 bytes, under
 * one lock. A large block has a mapping to itself. Every call takes constant time. */
#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

enum {
    STEP = 16,
    LARGEST_SMALL = 4096,
    REGION = 1 << 20
};

typedef struct header {
    struct header *next;
    size_t capacity;
} header;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static header *unused[LARGEST_SMALL / STEP + 1];
static char *region;
static size_t region_left;

static void *map(size_t size)
{
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

static header *carve(size_t size)
{
    if (region_left < size) {
        char *fresh = map(REGION);
        if (!fresh)
            return NULL;
        region = fresh;
        region_left = REGION;
    }
    region_left -= size;
    return (header *)(region + region_left);
}

static header *take_small(size_t capacity)
{
    pthread_mutex_lock(&lock);
    header *h = unused[capacity / STEP];
    if (h)
        unused[capacity / STEP] = h->next;
    else
        h = carve(sizeof *h + capacity);
    pthread_mutex_unlock(&lock);
    return h;
}

static void *no_memory(void)
{
    errno = ENOMEM;
    return NULL;
}

void *malloc(size_t size)
{
    if (size > PTRDIFF_MAX)
        return no_memory();
    size_t capacity = size ? (size + STEP - 1) / STEP * STEP : STEP;
    header *h = capacity <= LARGEST_SMALL ? take_small(capacity) : map(sizeof *h + capacity);
    if (!h)
        return no_memory();
    h->capacity = capacity;
    return h + 1;
}

void free(void *block)
{
    if (!block)
        return;
    header *h = (header *)block - 1;
    if (h->capacity > LARGEST_SMALL) {
        munmap(h, sizeof *h + h->capacity);
        return;
    }
    pthread_mutex_lock(&lock);
    h->next = unused[h->capacity / STEP];
    unused[h->capacity / STEP] = h;
    pthread_mutex_unlock(&lock);
}

void *calloc(size_t count, size_t size)
{
    size_t total;
    if (__builtin_mul_overflow(count, size, &total))
        return no_memory();
    void *block = malloc(total);
    if (block && total <= LARGEST_SMALL) /* a fresh mapping is zero already */
        memset(block, 0, total);
    return block;
}

void *realloc(void *block, size_t size)
{
    if (!block)
        return malloc(size);
    size_t capacity = ((header *)block - 1)->capacity;
    if (size <= capacity)
        return block;
    void *moved = malloc(size);
    if (moved) {
        memcpy(moved, block, capacity);
        free(block);
    }
    return moved;
}
