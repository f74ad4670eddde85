/* Size classes under one lock, behind many interfaces: C's with its sized frees, C++'s operators,
 * and the heart of jemalloc's and mimalloc's. Large chunks are kept for a while after their free.
 */
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <malloc.h>
#include <new>
#include <pthread.h>
#include <sys/mman.h>

namespace
{

const size_t LARGEST_CLASS = 32768, PAGE = 4096, BATCH = 1 << 20, TOO_MUCH = size_t(1) << 46;
const unsigned HEAPS = 32;

/* It stands just before its block, wherever the alignment puts that. */
struct __attribute__((packed)) header {
    char *chunk;
    size_t chunk_size, usable;
    header *next, *previous; /* in its heap */
    size_t heap;
};

struct totals {
    size_t used;
};

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
void *free_lists[16];
char *fresh, *fresh_end;
header *heaps[HEAPS];
bool is_taken[HEAPS] = {true};
totals *statistics; /* made at the first request */
struct {
    char *chunk;
    size_t size;
    time_t since;
} spare;

struct locked {
    locked()
    {
        pthread_mutex_lock(&mutex);
    }
    ~locked()
    {
        pthread_mutex_unlock(&mutex);
    }
};

__attribute__((constructor)) void prepare_for_forks()
{
    pthread_atfork([] { pthread_mutex_lock(&mutex); }, [] { pthread_mutex_unlock(&mutex); },
                   [] { pthread_mutex_unlock(&mutex); });
}

size_t class_for(size_t size)
{
    size_t rounded = 16;
    while (rounded < size && size <= LARGEST_CLASS)
        rounded *= 2;
    return size <= LARGEST_CLASS ? rounded : (size + PAGE - 1) / PAGE * PAGE;
}

header *header_of(const void *block)
{
    return (header *)block - 1;
}

char *map(size_t size)
{
    void *start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? nullptr : (char *)start;
}

time_t seconds()
{
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec;
}

void purge()
{
    if (spare.chunk)
        munmap(spare.chunk, spare.size);
    spare.chunk = nullptr;
}

char *take_large(size_t size)
{
    if (spare.chunk && seconds() - spare.since > 30)
        purge();
    char *kept = spare.size == size ? spare.chunk : nullptr;
    spare.chunk = kept ? nullptr : spare.chunk;
    return kept ? kept : map(size);
}

char *take_chunk(size_t size)
{
    if (size > LARGEST_CLASS)
        return take_large(size);
    void *&list = free_lists[__builtin_ctzl(size)];
    char *chunk = (char *)list;
    if (chunk) {
        list = *(void **)chunk;
        return chunk;
    }
    if (size_t(fresh_end - fresh) < size) {
        if (!(chunk = map(BATCH)))
            return nullptr;
        fresh_end = (fresh = chunk) + BATCH;
    }
    return (fresh += size) - size;
}

void link(header *h, size_t heap)
{
    h->heap = heap;
    h->previous = nullptr;
    if ((h->next = heaps[heap]))
        h->next->previous = h;
    heaps[heap] = h;
}

void unlink(const header *h)
{
    if (h->next)
        h->next->previous = h->previous;
    if (h->previous)
        h->previous->next = h->next;
    else
        heaps[h->heap] = h->next;
}

void *take(size_t size, size_t alignment = 16, size_t heap = 0, size_t offset = 0)
{
    static totals all;
    alignment = alignment < 16 ? 16 : alignment;
    locked hold;
    statistics = &all;
    size_t chunk_size = class_for(class_for(size) + sizeof(header) + alignment);
    char *chunk = size < TOO_MUCH && alignment < TOO_MUCH ? take_chunk(chunk_size) : nullptr;
    if (!chunk) {
        errno = ENOMEM;
        return nullptr;
    }
    char *block = chunk + sizeof(header);
    block += -(uintptr_t(block) + offset) & (alignment - 1);
    *header_of(block) = {chunk, chunk_size, class_for(size), nullptr, nullptr, 0};
    link(header_of(block), heap);
    statistics->used += class_for(size);
    return block;
}

void release(const header *h)
{
    header old = *h;
    unlink(h);
    statistics->used -= old.usable;
    if (old.chunk_size > LARGEST_CLASS) {
        purge();
        spare = {old.chunk, old.chunk_size, seconds()};
        return;
    }
    void *&list = free_lists[__builtin_ctzl(old.chunk_size)];
    *(void **)old.chunk = list;
    list = old.chunk;
}

void give(void *block)
{
    locked hold;
    if (block)
        release(header_of(block));
}

void give_sized(void *block, size_t size)
{
    if (block && class_for(size) != header_of(block)->usable)
        abort();
    give(block);
}

bool stays(const void *block, size_t size)
{
    return size < TOO_MUCH && class_for(size) == header_of(block)->usable;
}

void *move(void *block, size_t size, size_t alignment, size_t heap)
{
    if (block && stays(block, size) && uintptr_t(block) % alignment == 0)
        return block;
    void *moved = take(size, alignment, heap);
    if (block && moved) {
        memcpy(moved, block, size < header_of(block)->usable ? size : header_of(block)->usable);
        give(block);
    }
    return moved;
}

unsigned make_heap()
{
    locked hold;
    for (unsigned heap = 1; heap < HEAPS; heap++)
        if (!is_taken[heap])
            return is_taken[heap] = true, heap;
    return 0;
}

void empty_heap(size_t heap, bool keeps_blocks, bool ends)
{
    locked hold;
    while (header *h = heaps[heap]) {
        if (keeps_blocks) {
            unlink(h);
            link(h, 0);
        } else {
            release(h);
        }
    }
    is_taken[heap] = !ends;
}

void *take_or_throw(size_t size, size_t alignment)
{
    for (;;) {
        if (void *block = take(size, alignment))
            return block;
        std::new_handler handler = std::get_new_handler();
        if (!handler)
            throw std::bad_alloc();
        handler();
    }
}

void *take_or_null(size_t size, size_t alignment)
{
    try {
        return take_or_throw(size, alignment);
    } catch (const std::bad_alloc &) {
        return nullptr;
    }
}

size_t alignment_in(int flags)
{
    return flags & 63 ? size_t(1) << (flags & 63) : 16;
}

size_t arena_in(int flags)
{
    return flags >> 20 ? size_t(flags >> 20) - 1 : 0;
}

void *zeroed_from(size_t from, void *block, bool wanted)
{
    if (block && wanted && from < header_of(block)->usable)
        memset((char *)block + from, 0, header_of(block)->usable - from);
    return block;
}

} // namespace

// clang-format off
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
void *operator new(size_t size) { return take_or_throw(size, 16); }
void *operator new[](size_t size) { return operator new(size); }
void *operator new(size_t size, const std::nothrow_t &) noexcept { return take_or_null(size, 16); }
void *operator new[](size_t size, const std::nothrow_t &tag) noexcept { return operator new(size, tag); }
void *operator new(size_t size, std::align_val_t alignment) { return take_or_throw(size, size_t(alignment)); }
void *operator new[](size_t size, std::align_val_t alignment) { return operator new(size, alignment); }
void operator delete(void *block) noexcept { give(block); }
void operator delete[](void *block) noexcept { operator delete(block); }
void operator delete(void *block, size_t size) noexcept { give_sized(block, size); }
void operator delete[](void *block, size_t size) noexcept { give_sized(block, size); }
void operator delete(void *block, std::align_val_t) noexcept { give(block); }
void operator delete[](void *block, std::align_val_t) noexcept { give(block); }
void operator delete[](void *block, size_t bytes, std::align_val_t) noexcept { give_sized(block, bytes); }

extern "C" {
void *malloc(size_t size) noexcept { return take(size); }
void free(void *block) noexcept { give(block); }
void free_sized(void *block, size_t size) noexcept { give_sized(block, size); }
void free_aligned_sized(void *block, size_t, size_t size) noexcept { give_sized(block, size); }
void *realloc(void *block, size_t size) noexcept { return move(block, size, 16, 0); }
size_t malloc_usable_size(void *block) noexcept { return block ? header_of(block)->usable : 0; }
size_t sallocx(const void *block, int) { return header_of(block)->usable; }
void dallocx(void *block, int) { give(block); }
void sdallocx(void *block, size_t size, int) { give_sized(block, size); }
size_t nallocx(size_t size, int) { return size < TOO_MUCH ? class_for(size) : 0; }
size_t xallocx(void *block, size_t size, size_t extra, int) { (void)size, (void)extra; return header_of(block)->usable; }
void mi_free(void *block) { give(block); }
void *mi_malloc(size_t size) { return take(size); }
void *mi_expand(void *block, size_t size) { return stays(block, size) ? block : nullptr; }
void *mi_heap_new() { return (void *)uintptr_t(make_heap()); }
void *mi_heap_malloc(void *heap, size_t size) { return take(size, 16, uintptr_t(heap)); }
void mi_heap_delete(void *heap) { empty_heap(uintptr_t(heap), true, true); }
void mi_heap_destroy(void *heap) { empty_heap(uintptr_t(heap), false, true); }
// clang-format on

void *calloc(size_t count, size_t size) noexcept
{
    size_t total;
    return zeroed_from(0, take(__builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total),
                       true);
}

void *aligned_alloc(size_t alignment, size_t size) noexcept
{
    errno = EINVAL;
    return alignment && !(alignment & (alignment - 1)) ? take(size, alignment) : nullptr;
}

struct mallinfo2 mallinfo2() noexcept
{
    locked hold;
    struct mallinfo2 told = {};
    told.uordblks = statistics ? statistics->used : 0;
    return told;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

void *mallocx(size_t size, int flags)
{
    return zeroed_from(0, take(size, alignment_in(flags), arena_in(flags)), flags & 64);
}

void *rallocx(void *block, size_t size, int flags)
{
    size_t had = header_of(block)->usable;
    return zeroed_from(had, move(block, size, alignment_in(flags), arena_in(flags)), flags & 64);
}

int mallctl(const char *name, void *old, size_t *, void *, size_t)
{
    char *action;
    if (strcmp(name, "arenas.create") == 0)
        return (*(unsigned *)old = make_heap()) ? 0 : EAGAIN;
    size_t arena = strncmp(name, "arena.", 6) == 0 ? strtoul(name + 6, &action, 10) : HEAPS;
    if (arena >= HEAPS || (strcmp(action, ".reset") != 0 && strcmp(action, ".destroy") != 0))
        return ENOENT;
    empty_heap(arena, false, strcmp(action, ".destroy") == 0);
    return 0;
}

void *mi_malloc_aligned_at(size_t size, size_t alignment, size_t offset)
{
    return alignment && !(alignment & (alignment - 1)) ? take(size, alignment, 0, offset) : nullptr;
}

bool mi_heap_visit_blocks(void *heap, bool, bool (*visit)(void *, void *, void *, size_t, void *),
                          void *context)
{
    for (header *h = heaps[uintptr_t(heap)]; h; h = h->next)
        visit(heap, nullptr, h + 1, h->usable, context);
    return true;
}
}
