#pragma once
#include "fuzz/reproducer/runtime/given.h"

#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#define HELPER static __attribute__((unused))
#define NONE (-1) /* in place of a block: NULL */

/* Volatile, so that the compiler cannot reason the calls or their checks away. */
static volatile struct {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void (*free_sized)(void *, size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void *(*reallocarray)(void *, size_t, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
    size_t (*malloc_usable_size)(void *);
    int (*malloc_trim)(size_t);
    int (*mallopt)(int, int);
    void (*check_heap)(void);
    int (*holds)(const void *, size_t);
    size_t (*pool_in_use)(void);
    void (*thread_hook)(int starts);
} api;

struct block {
    volatile unsigned char *start;
    size_t size, usable;
    unsigned seed;
    int live;
};
static struct block blocks[BLOCKS];
static int threads_run_at_once;
HELPER _Thread_local int is_making_a_thread;
static size_t failures;

HELPER void require(int condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "BUG: %s\n", what);
    _exit(1);
}

HELPER void need(int condition, const char *otherwise)
{
    if (condition)
        return;
    fprintf(stderr, "CANNOT RUN: %s\n", otherwise);
    _exit(2);
}

HELPER void need_allocator(int is_there)
{
    need(is_there, "the allocator is neither linked in nor preloaded");
}

/* Not strtoul, which the headers of one glibc may turn into a name that another lacks. */
HELPER size_t read_number(char **text)
{
    size_t number = 0;
    for (*text += **text == ' '; **text >= '0' && **text <= '9'; ++*text)
        number = 10 * number + (size_t)(**text - '0');
    return number;
}

/* Allocators differ on these, so only the one that this program was written for counts. */
HELPER void prefer(int condition, const char *deviation)
{
    require(condition || strcmp(deviation, FINDING) != 0, deviation);
}

HELPER unsigned char byte_of(const struct block *b, size_t i)
{
    size_t byte = (b->seed * 59 + i * 7 + (i >> 7) * 3) | 0x10;
    /* Where a header would have its flags, they are all set or all clear. */
    if (i % 4 == 0)
        byte = __builtin_parityl(b->size) ? byte & ~(size_t)7 : byte | 7;
    return b->seed ? (unsigned char)byte : 0;
}

/* Every byte of a block up to 1 MiB; of a larger one, both ends and spans at round addresses. */
HELPER size_t next_index(const struct block *b, size_t i)
{
    size_t interval = 4096, end = 65536, address = (size_t)b->start + ++i;
    if (b->usable <= 16 * end || i < end || i >= b->usable - end)
        return i;
    while (interval < b->usable / 256)
        interval *= 2;
    if (address % interval >= 64)
        i += interval - address % interval;
    return i < b->usable - end ? i : b->usable - end;
}

HELPER int holds_bytes_of(const volatile unsigned char *bytes, const struct block *b, size_t count)
{
    for (size_t i = 0; i < count; i = next_index(b, i))
        if (bytes[i] != byte_of(b, i))
            return 0;
    return 1;
}

HELPER void check_whole(const struct block *b)
{
    if (!b->live)
        return;
    require(!api.holds || api.holds((void *)b->start, b->usable), "a block is outside the heap");
    require(holds_bytes_of(b->start, b, b->usable), "the bytes of a live block changed");
}

HELPER void check_all(void)
{
    for (size_t i = 0; i < BLOCKS; i++)
        check_whole(&blocks[i]);
}

HELPER void check_memory(int signal_number)
{
    (void)signal_number;
#ifdef MOST_RESIDENT_KIB
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    require(usage.ru_maxrss <= MOST_RESIDENT_KIB, "it holds far more memory than the blocks need");
#endif
}

HELPER void after_call(void)
{
    static _Thread_local unsigned calls;
    if (api.check_heap && !threads_run_at_once)
        api.check_heap();
    if (calls++ % 64 == 0 || HANG_SECONDS < 60)
        alarm(HANG_SECONDS);
    check_memory(0);
    errno = 0;
}

HELPER void object_to_exit(void)
{
    require(0, "the allocator ended the process");
}

/* `./repro 0` makes no call. If that fails too, the calls are not what is wrong. */
HELPER void begin(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "0") == 0)
        _exit(0);
    atexit(object_to_exit);
#ifdef MOST_RESIDENT_KIB
    signal(SIGPROF, check_memory);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
#endif
    after_call();
}

/* What any object that fits can need. */
HELPER size_t natural_alignment(size_t size)
{
    size_t needed = MIN_ALIGNMENT ? MIN_ALIGNMENT : 16;
    while (!MIN_ALIGNMENT && needed > size && needed > 1)
        needed /= 2;
    return needed;
}

/* With very many blocks, or other threads at work, an overlap shows in the bytes instead. */
HELPER void check_apart(const struct block *b)
{
    for (size_t i = 0; i < BLOCKS && BLOCKS <= 5000 && !threads_run_at_once; i++) {
        const struct block *other = &blocks[i];
        size_t mine = (size_t)b->start, its = (size_t)other->start;
        int apart =
            its >= mine + b->usable + !b->usable || mine >= its + other->usable + !other->usable;
        require(!other->live || apart, "two live blocks overlap");
    }
}

/* An alignment of 0 means what any object that fits can need. */
HELPER struct block inspect(void *result, size_t size, size_t alignment)
{
    struct block b = {result, size, size, 0, result != NULL};
    if (!result && size)
        __atomic_add_fetch(&failures, 1, __ATOMIC_RELAXED);
    if (!result)
        return b;
    require(size < (size_t)1 << 56, "a block was returned for an impossible size");
    prefer(alignment || (size_t)result % natural_alignment(16) == 0, "small-block-alignment");
    require((size_t)result % (alignment ? alignment : natural_alignment(size)) == 0 &&
                (!MIN_ALIGNMENT || (size_t)result % natural_alignment(size) == 0),
            "a block is misaligned");
    b.usable = api.malloc_usable_size ? api.malloc_usable_size(result) : size;
    require(b.usable >= size, "the usable size is less than was asked for");
    require(b.usable < (size_t)1 << 56, "the usable size is impossible");
    require(!api.holds || api.holds(result, b.usable), "a block is outside the heap");
    check_apart(&b);
    return b;
}

HELPER void keep(int name, struct block b)
{
    static unsigned seeds;
    b.seed = __atomic_add_fetch(&seeds, 1, __ATOMIC_RELAXED);
    for (size_t i = 0; b.live && i < b.usable; i = next_index(&b, i))
        b.start[i] = byte_of(&b, i);
    blocks[name] = b;
    after_call();
}

HELPER void check_failure(const void *result, size_t size)
{
    prefer(result || !size || errno == ENOMEM, "errno-not-set");
    prefer(result || size, "zero-size-null");
}

HELPER size_t product(size_t count, size_t size)
{
    return count && size > SIZE_MAX / count ? SIZE_MAX : count * size;
}

HELPER void do_malloc(int name, size_t size)
{
    void *result = api.malloc(size);
    check_failure(result, size);
    keep(name, inspect(result, size, 0));
}

HELPER void release(void *start, size_t size)
{
    if (!api.free_sized)
        api.free(start);
    else if (start)
        api.free_sized(start, size);
}

HELPER void do_free(int name)
{
    struct block none = {0}, *b = name == NONE ? &none : &blocks[name];
    check_whole(b);
    void *start = b->live ? (void *)b->start : NULL;
    b->live = 0;
    errno = EDOM;
    release(start, b->size);
    prefer(errno == EDOM, "free-changes-errno");
    after_call();
}

HELPER void free_if_live(int name)
{
    if (blocks[name].live)
        do_free(name);
}

HELPER void free_from(int name)
{
    while (name < BLOCKS)
        free_if_live(name++);
}

HELPER void end_well(int signal_number)
{
    (void)signal_number;
    _exit(0);
}

/* Nothing is defined after this, so the program ends here unless the allocator ends it. */
HELPER void do_misuse_free(int name, size_t offset)
{
    if (!blocks[name].start)
        return;
    if (strcmp(FINDING, "misuse-not-stopped") == 0)
        signal(SIGABRT, end_well);
    release((void *)((size_t)blocks[name].start + offset), blocks[name].size);
    require(0, "the allocator did not stop a double or invalid free");
}
