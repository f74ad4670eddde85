/* recorded SCENE: programs for `allocfuzz record`. Sizes from 7001 up mark their own calls. */
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MARK = 7000,
    MANY = 150000, /* calls, enough for a log to get a desk */
    TURNS = 2000,
    WORKERS = 4,
    BOXES = 16,
};

static void *volatile kept;
/* The compiler and the linter would object to what some scenes do on purpose. */
static void (*volatile release)(void *) = free;
static volatile size_t huge = SIZE_MAX;

static void pairs(size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++)
        free(kept = malloc(size));
}

static void run_threads(size_t count, void *(*work)(void *))
{
    pthread_t threads[WORKERS];
    for (size_t i = 0; i < count; i++)
        pthread_create(&threads[i], NULL, work, (void *)i);
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

static void family(void)
{
    void *block = NULL;
    kept = malloc(MARK + 1);
    kept = realloc(kept, MARK + 2);
    kept = reallocarray(kept, 2, MARK + 3);
    malloc_usable_size(kept);
    free(kept);
    free(kept = calloc(3, MARK + 4));
    free(kept = memalign(64, MARK + 5));
    free(kept = aligned_alloc(8, MARK + 8));
    if (posix_memalign(&block, 256, MARK + 7) == 0)
        free(block);
    free(kept = valloc(MARK + 8));
    free(kept = pvalloc(MARK + 9));
    release(NULL);
    malloc_trim(5);
    mallopt(M_TRIM_THRESHOLD, -1);
    kept = malloc(huge);
}

static sem_t turn[2];

static void *take_turns(void *argument)
{
    size_t self = (size_t)argument;
    for (size_t i = self; i < TURNS; i += 2) {
        sem_wait(&turn[self]);
        pairs(1, MARK + 1 + i);
        sem_post(&turn[!self]);
    }
    return NULL;
}

static void turns(void)
{
    sem_init(&turn[0], 0, 1);
    sem_init(&turn[1], 0, 0);
    run_threads(2, take_turns);
}

static void *pass_blocks(void *argument)
{
    static void *boxes[BOXES];
    for (size_t i = (size_t)argument; i < MANY / 4; i++) {
        void *block = __atomic_exchange_n(&boxes[i % BOXES], NULL, __ATOMIC_ACQ_REL);
        block = realloc(block, 1100 + i * 37 % 900);
        free(__atomic_exchange_n(&boxes[i * 7 % BOXES], block, __ATOMIC_ACQ_REL));
    }
    return NULL;
}

static void race(void)
{
    mallopt(M_ARENA_MAX, 1);
    run_threads(WORKERS, pass_blocks);
}

static void *one_pair(void *unused)
{
    pairs(1, MARK + 1);
    return unused;
}

static void short_lives(void)
{
    for (int i = 0; i < 5000; i++)
        run_threads(1, one_pair);
}

static void killed(void)
{
    closefrom(0);
    if (chdir("/") == 0)
        pairs(MANY, MARK + 1);
    kept = malloc(MARK + 2);
    raise(SIGKILL);
}

static void double_free(void)
{
    kept = malloc(24);
    release(kept);
    release(kept);
}

static void crash_in_malloc(void)
{
    kept = malloc(24);
    memset(kept, 0xff, malloc_usable_size(kept) + sizeof(size_t));
    kept = malloc(MARK + 1);
}

static void children(void)
{
    pairs(1, MARK + 1);
    if (fork() == 0) {
        pairs(1, MARK + 2);
        execle("/proc/self/exe", "recorded", "family", NULL, (char *[]){NULL});
        _exit(1);
    }
    wait(NULL);
    pairs(1, MARK + 3);
}

static void size_limit(void)
{
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, 100000});
    pairs(MANY, MARK + 1);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {
        {"family", family},           {"turns", turns},       {"race", race},
        {"short-lives", short_lives}, {"killed", killed},     {"double-free", double_free},
        {"crash", crash_in_malloc},   {"children", children}, {"size-limit", size_limit}};
    for (size_t i = 0; argc == 2 && i < sizeof scenes / sizeof *scenes; i++)
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].play();
            return 0;
        }
    fputs("no such scene\n", stderr);
    return 2;
}
