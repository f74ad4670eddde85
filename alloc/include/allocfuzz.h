/* allocfuzz.h: how an allocator presents itself to allocfuzz. Fill in one table:
 *
 *     static void *create(allocfuzz_system *s) { return my_init(s->pool, s->pool_size); }
 *     static void *get(void *heap, size_t size) { return my_alloc(heap, size); }
 *     static void put(void *heap, void *block) { my_free(heap, block); }
 *     ALLOCFUZZ_TARGET = {.pool_size = 1 << 20, .create = create, .malloc = get, .free = put};
 *
 * Only `malloc` and one of `free` and `free_sized` are required; calls that are left NULL are never
 * made. Each call gets the handle that `create` returned. Alignments are always powers of two, and
 * at least a pointer's size. New fields will only ever be added at the end.
 */
#ifndef ALLOCFUZZ_H
#define ALLOCFUZZ_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Where an allocator gets its memory. Fresh memory is zero. A refused request returns NULL or
 * false, and the allocator must go on working. Sizes, except sbrk's, are multiples of 4096. */
typedef struct allocfuzz_system allocfuzz_system;
struct allocfuzz_system {
    void *pool; /* the buffer that the target's `pool_size` asked for, page-aligned */
    size_t pool_size;
    void *state; /* the zeroed room that the target's `state_size` asked for */

    /* Moves the break and returns the old one. It starts on a page boundary. */
    void *(*sbrk)(allocfuzz_system *system, intptr_t increment);
    void *(*map)(allocfuzz_system *system, size_t size);
    void (*unmap)(allocfuzz_system *system, void *start, size_t size);
    /* Resizes a mapping, which may move. On refusal the old one stays. */
    void *(*remap)(allocfuzz_system *system, void *start, size_t old_size, size_t new_size);
    /* Address space of ALLOCFUZZ_RESERVATION bytes, aligned to its size. `commit` makes more of it
     * usable, from the front, and is the step that counts as a request for memory. */
    void *(*reserve)(allocfuzz_system *system);
    bool (*commit)(allocfuzz_system *system, void *start, size_t size);
    void (*release)(allocfuzz_system *system, void *reservation);
    /* Gives up the contents of pages that stay usable. They read as zero afterwards. */
    void (*discard)(allocfuzz_system *system, void *start, size_t size);

    /* Memory outside the heap under test, for a checker's notes. Works like realloc, frees when
     * `new_size` is 0, is never refused, and does not zero. */
    void *(*scratch)(allocfuzz_system *system, void *old, size_t old_size, size_t new_size);
    /* Whether the whole range is memory that this system has granted and not taken back. */
    bool (*owns)(allocfuzz_system *system, const void *start, size_t size);
    const void *origin; /* the address that reports count offsets from */
    unsigned processors;

    /* Call this on detecting misuse or corruption, where you would abort. It does not return. */
    void (*stop)(allocfuzz_system *system, const char *reason);
    /* NULL unless someone listens. Tells the path that a call takes; see `steps`. */
    void (*note)(allocfuzz_system *system, unsigned step, const void *chunk, size_t size,
                 size_t number);
};

#define ALLOCFUZZ_RESERVATION ((size_t)(sizeof(void *) > 4 ? 64 : 1) << 20)

/* A broken invariant. */
typedef struct {
    const char *rule; /* a short name such as "large-bin-order"; it becomes the finding's kind */
    char detail[512]; /* the bin, the chunk and the values */
} allocfuzz_fault;

/* Fills `fault` and returns false, for `return allocfuzz_broke(fault, ...)` in a checker. */
__attribute__((format(printf, 3, 4), cold, unused)) static inline bool
allocfuzz_broke(allocfuzz_fault *fault, const char *rule, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fault->rule = rule;
    vsnprintf(fault->detail, sizeof fault->detail, format, args);
    va_end(args);
    return false;
}

typedef enum {
    ALLOCFUZZ_USED,     /* holds one of the caller's blocks */
    ALLOCFUZZ_FREE,     /* free, and merges with its neighbours */
    ALLOCFUZZ_CACHED,   /* free, but kept whole for reuse */
    ALLOCFUZZ_TOP,      /* the untouched end of the heap */
    ALLOCFUZZ_OVERHEAD, /* the allocator's own */
} allocfuzz_chunk_state;

typedef struct {
    const void *start; /* of the chunk, header included */
    size_t size;
    allocfuzz_chunk_state state;
    /* The rest is for `walk_bins`. */
    const char *bin_kind; /* such as "fast" or "tree" */
    unsigned bin;
    uintptr_t owner; /* tells apart the arenas or threads that each have such a bin */
    unsigned depth;  /* in a bin that is a tree; 0 in a list */
} allocfuzz_chunk;

typedef void allocfuzz_visitor(void *context, const allocfuzz_chunk *chunk);

/* One of your own functions that must leave live blocks alone, such as statistics, a purge or an
 * option. It is called with arguments from 0 up to the two limits. */
typedef struct {
    const char *name;
    void (*call)(void *heap, size_t first, size_t second);
    size_t most_first, most_second;
} allocfuzz_function;

/* A part of an offset allocator's range. */
typedef struct {
    uint64_t size, alignment; /* asked for; neither is 0 */
    uint64_t offset, handle;  /* your answer. The handle is whatever you need to free it. */
} allocfuzz_range;

/* What an allocator may promise. To break a promise is a violation. */
enum {
    /* `create` gets a pool of any start, and any size up to `pool_size`. It may decline with NULL.
     */
    ALLOCFUZZ_ANY_POOL = 1,
    /* With no block live, the heap is as good as a new one with the same regions: it grants what
     * that grants, and `free_bytes` and `largest_free` are the same. */
    ALLOCFUZZ_RECOVERS = 2,
    /* Straight after a block is freed, a request of its size succeeds. */
    ALLOCFUZZ_REUSES = 4,
    /* A request never fails when a larger one would succeed. */
    ALLOCFUZZ_MONOTONIC = 8,
    /* The child of a fork can allocate, whatever other threads were doing. */
    ALLOCFUZZ_FORKS = 16,
};

typedef struct {
    const char *name;
    size_t pool_size;     /* of the buffer that the allocator manages; 0 when it asks the system */
    size_t state_size;    /* room for the allocator's own state */
    size_t min_alignment; /* that every block has; 0 means what C asks of malloc */
    bool thread_safe;

    /* Makes an empty heap, before every trace. NULL means that it failed, so an allocator with no
     * handle returns `system`. Without it, the heap lives on from trace to trace. */
    void *(*create)(allocfuzz_system *system);
    void (*destroy)(void *heap); /* blocks may still be live */

    void *(*malloc)(void *heap, size_t size);
    void (*free)(void *heap, void *block);
    void (*free_sized)(void *heap, void *block, size_t size);
    void *(*calloc)(void *heap, size_t count, size_t size);
    void *(*realloc)(void *heap, void *block, size_t size);
    void *(*reallocarray)(void *heap, void *block, size_t count, size_t size);
    void *(*memalign)(void *heap, size_t alignment, size_t size);
    void *(*aligned_alloc)(void *heap, size_t alignment, size_t size);
    int (*posix_memalign)(void *heap, void **block, size_t alignment, size_t size);
    void *(*valloc)(void *heap, size_t size);
    void *(*pvalloc)(void *heap, size_t size);
    size_t (*usable_size)(void *heap, void *block);
    int (*trim)(void *heap, size_t pad);
    int (*mallopt)(void *heap, int parameter, int value);

    /* Called on each thread but the first, before its first call and after its last. */
    void (*thread_start)(void *heap);
    void (*thread_exit)(void *heap);

    /* Your own invariants, checked after each call. Return false when one is broken. */
    bool (*check)(void *heap, allocfuzz_fault *fault);
    /* Every chunk of the heap. Blocks in mappings of their own may be left out. */
    void (*walk)(void *heap, allocfuzz_visitor *visit, void *context);
    /* Every bin's chunks, one bin after another, each from its head. */
    void (*walk_bins)(void *heap, allocfuzz_visitor *visit, void *context);
    /* The bytes that the allocator believes it holds from the system. */
    size_t (*footprint)(void *heap);
    /* Whether a live block has a mapping to itself. */
    bool (*is_mapped)(void *heap, void *block);

    /* The words for each step passed to `note`, ending with NULL. In them {chunk}, {size} and {n}
     * stand for its arguments: "took the {size}-byte chunk at {chunk} from fast bin {n}". */
    const char *const *steps;
    /* A hash of whatever decides later calls and does not show in the walks, such as a roving
     * pointer. With it and `walk`, `allocfuzz explore` visits equal states once. */
    uint64_t (*fingerprint)(void *heap);

    /* Takes more memory, of any start and size, above or below the rest. False declines it. */
    bool (*add_region)(void *heap, void *start, size_t size);
    /* In place. After false the block is as it was. */
    bool (*resize)(void *heap, void *block, size_t size);
    /* Ends every block at once. Regions stay. */
    void (*reset)(void *heap);
    size_t (*free_bytes)(void *heap);
    /* A request of this size must succeed, unless it is 0. */
    size_t (*largest_free)(void *heap);
    unsigned promises;

    /* For blocks from `aligned_alloc` and `aligned_realloc`, or from `memalign` if there is no
     * `aligned_alloc`. */
    void (*free_aligned_sized)(void *heap, void *block, size_t alignment, size_t size);
    /* It gets a live block and a size above 0. The alignment may differ from the block's. */
    void *(*aligned_realloc)(void *heap, void *block, size_t old_size, size_t alignment,
                             size_t size);

    /* Makes another heap, or returns NULL. The calls for its blocks get that handle. */
    void *(*new_heap)(void *heap);
    /* Each ends such a heap: with its blocks, or handing them on to the heap from `create`. */
    void (*destroy_heap)(void *heap);
    void (*merge_heap)(void *heap);

    const allocfuzz_function *functions; /* ends with one whose `call` is NULL */

    /* An allocator of offsets, as for GPU memory, has these in place of `malloc` and `free`. Its
     * offsets lie below `range_size`, and nothing is ever stored there. If that size fits in 32
     * bits, so does every request. */
    uint64_t range_size;
    uint64_t largest_alignment; /* that it may be asked for; 0 if it takes none */
    bool (*take_range)(void *heap, allocfuzz_range *range); /* false refuses it */
    void (*give_range)(void *heap, const allocfuzz_range *range);
} allocfuzz_target;

#ifdef __cplusplus
#define ALLOCFUZZ_TARGET \
    extern "C" __attribute__((visibility("default"))) const allocfuzz_target allocfuzz_user_target
#else
#define ALLOCFUZZ_TARGET \
    __attribute__((visibility("default"))) const allocfuzz_target allocfuzz_user_target
#endif

#ifdef __cplusplus
}
#endif

#endif
