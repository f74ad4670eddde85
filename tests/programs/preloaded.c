/* Scenes to play under a preloaded allocator: `preloaded SCENE`. Build it with -fno-builtin. */
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

enum {
    PAGE = 4096,
    MIB = 1 << 20,
    THREADS = 4,
    PATIENCE_SECONDS = 10,
};

/* Volatile, or the compiler objects to requests that it sees must fail. */
static volatile size_t too_much = SIZE_MAX - PAGE / 2;

static void expect(bool holds, const char *condition, int line)
{
    if (holds)
        return;
    fprintf(stderr, "line %d: expected %s\n", line, condition);
    _exit(1);
}

static bool is_all(const void *block, int byte, size_t size)
{
    const unsigned char *bytes = block;
    return !size || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static void use_and_free(void *block, size_t alignment, size_t size)
{
    EXPECT(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= size);
    memset(block, 0xa5, malloc_usable_size(block));
    free(block);
}

static void try_size(size_t size)
{
    use_and_free(malloc(size), 16, size);
    use_and_free(valloc(size), PAGE, size);
    use_and_free(pvalloc(size), PAGE, (size + PAGE - 1) / PAGE * PAGE);
    void *block = calloc(size, 1);
    EXPECT(block && is_all(block, 0, size));
    block = realloc(memset(block, 1, size), 2 * size);
    EXPECT(block && is_all(block, 1, size));
    block = reallocarray(block, size / 2 + 1, 1);
    EXPECT(block && is_all(block, 1, size / 2 + 1));
    free(block);
    for (size_t alignment = sizeof(void *); alignment <= MIB; alignment *= 8) {
        use_and_free(memalign(alignment, size), alignment, size);
        use_and_free(aligned_alloc(alignment, size), alignment, size);
        EXPECT(posix_memalign(&block, alignment, size) == 0);
        use_and_free(block, alignment, size);
    }
}

static void family(void)
{
    for (size_t size = 1; size < MIB; size = 3 * size + 1)
        try_size(size);
    /* NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): the case under test */
    use_and_free(malloc(0), 16, 0);
    EXPECT(malloc_usable_size(NULL) == 0);
    errno = EDOM;
    free(NULL);
    free(malloc(64 * MIB));
    EXPECT(errno == EDOM);
}

static void expect_no_memory(void *result)
{
    EXPECT(!result && errno == ENOMEM);
    errno = 0;
}

static void refusals(void)
{
    void *block = NULL;
    expect_no_memory(malloc(too_much));
    expect_no_memory(calloc(too_much, 2));
    expect_no_memory(realloc(NULL, too_much));
    expect_no_memory(reallocarray(NULL, too_much, 2));
    expect_no_memory(memalign(64, too_much));
    expect_no_memory(valloc(too_much));
    expect_no_memory(pvalloc(too_much));
    EXPECT(posix_memalign(&block, 64, too_much) == ENOMEM && !block);
    EXPECT(posix_memalign(&block, 24, 1) == EINVAL && !block);
}

static void statistics(void)
{
    EXPECT(mallopt(M_MMAP_THRESHOLD, 4 * MIB) && mallopt(M_TRIM_THRESHOLD, 64 * MIB));
    free(malloc(1));
    struct mallinfo2 before = mallinfo2();
    void *in_heap = malloc(MIB);
    struct mallinfo2 during = mallinfo2();
    EXPECT(during.uordblks >= before.uordblks + MIB && during.hblkhd == before.hblkhd);
    EXPECT(during.arena == during.uordblks + during.fordblks);
    void *mapped = malloc(8 * MIB);
    EXPECT(mallinfo2().hblkhd >= before.hblkhd + 8 * MIB);
    free(mapped);
    free(in_heap);
    struct mallinfo2 after = mallinfo2();
    EXPECT(after.uordblks == before.uordblks && after.hblkhd == before.hblkhd);
    EXPECT(after.keepcost >= MIB && malloc_trim(0) == 1 && mallinfo2().arena < MIB);
}

/* Prints the file that defines each name. glibc's own heap must stay empty, even for libc's calls.
 */
static void providers(void)
{
    static const char *const names[] = {"malloc",
                                        "free",
                                        "calloc",
                                        "realloc",
                                        "reallocarray",
                                        "memalign",
                                        "aligned_alloc",
                                        "posix_memalign",
                                        "valloc",
                                        "pvalloc",
                                        "malloc_usable_size",
                                        "malloc_trim",
                                        "mallopt",
                                        "mallinfo",
                                        "mallinfo2"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        Dl_info found;
        EXPECT(dladdr(dlsym(RTLD_DEFAULT, names[i]), &found));
        puts(found.dli_fname);
    }
    struct mallinfo2 (*glibc_mallinfo)(void) = dlsym(dlopen("libc.so.6", RTLD_NOW), "mallinfo2");
    EXPECT(glibc_mallinfo().arena == 0 && mallinfo2().arena > 0);
}

static void own_sbrk(void)
{
    enum {
        ROUNDS = 40,
        BLOCK = 100000,
        ODD = 1001
    };
    void *blocks[ROUNDS], *own[ROUNDS];
    for (int i = 0; i < ROUNDS; i++) {
        EXPECT((blocks[i] = malloc(BLOCK)) && (own[i] = sbrk(ODD)) != (void *)-1);
        memset(blocks[i], i, BLOCK);
        memset(own[i], i, ODD);
    }
    void *end = sbrk(0);
    for (int i = 0; i < ROUNDS; i++) {
        EXPECT(is_all(blocks[i], i, BLOCK));
        free(blocks[i]);
    }
    malloc_trim(0);
    EXPECT(sbrk(0) == end);
    for (int i = 0; i < ROUNDS; i++)
        EXPECT(is_all(own[i], i, ODD));
}

/* Blocks pass between threads through shared slots, so that each frees into the others' arenas. */
static void *churn(void *unused)
{
    static _Atomic(size_t *) slots[64];
    static atomic_size_t turns;
    for (int i = 0; i < 100; i++) {
        size_t turn = turns++, size = sizeof size + turn * 7919 % 3000;
        size_t *block = malloc(size);
        EXPECT(block != NULL);
        *block = size;
        memset(block + 1, (int)(size % 256), size - sizeof size);
        block = atomic_exchange(&slots[turn * 31 % COUNT_OF(slots)], block);
        EXPECT(!block || is_all(block + 1, (int)(*block % 256), *block - sizeof size));
        free(block);
    }
    return unused;
}

static void *churn_until(void *done)
{
    while (!*(atomic_bool *)done)
        churn(NULL);
    return NULL;
}

static pthread_t start(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, body, argument) == 0);
    return thread;
}

static void fork_among_threads(void)
{
    atomic_bool done = false;
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        threads[i] = start(churn_until, &done);
    for (int i = 0, status; i < 20; i++) {
        pid_t child = fork();
        if (child == 0) {
            alarm(PATIENCE_SECONDS);
            churn(NULL);
            pthread_join(start(churn, NULL), NULL);
            _exit(0);
        }
        EXPECT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    }
    done = true;
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

/* libc frees the text of an unknown error after the allocator has seen the thread exit. */
static void *live_briefly(void *unused)
{
    EXPECT(strerror(-1) != NULL);
    return churn(unused);
}

/* An arena or a tcache lost with each thread would come to tens of megabytes. */
static void short_lived_threads(void)
{
    for (int round = 0; round < 100; round++) {
        pthread_t threads[THREADS];
        for (int i = 0; i < THREADS; i++)
            threads[i] = start(live_briefly, NULL);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
    }
    EXPECT(mallinfo2().arena < 2 * MIB && mallinfo2().uordblks < MIB / 2);
}

static void overrun(void)
{
    void *block = malloc(2000), *above = malloc(2000);
    memset(block, 0x7b, malloc_usable_size(block) + sizeof(size_t));
    free(malloc(1));
    fputs("the overrun went unnoticed\n", stderr);
    _exit(above ? 0 : 1);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {
        {"family", family},
        {"refusals", refusals},
        {"statistics", statistics},
        {"providers", providers},
        {"sbrk", own_sbrk},
        {"fork", fork_among_threads},
        {"threads", short_lived_threads},
        {"overrun", overrun},
    };
    alarm(PATIENCE_SECONDS);
    for (size_t i = 0; argc == 2 && i < COUNT_OF(scenes); i++) {
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].play();
            return 0;
        }
    }
    fputs("usage: preloaded SCENE\n", stderr);
    return 2;
}
