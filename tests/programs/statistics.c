/* Prints the statistics of a heap with a chunk in every kind of bin, and a second arena. */
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

/* C23's, which an older libc lacks. */
void free_sized(void *block, size_t size) __attribute__((weak));
void free_aligned_sized(void *block, size_t alignment, size_t size) __attribute__((weak));

enum {
    BLOCKS = 120
};

static void *blocks[2][BLOCKS];

static void *churn(void *mine)
{
    static const size_t sizes[] = {24, 100, 300, 2000, 2100, 200000};
    void **held = mine;
    for (size_t i = 0; i < BLOCKS; i++)
        held[i] = malloc(sizes[i / 2 % 6]);
    for (size_t i = 0; i < BLOCKS; i += 2) {
        free(held[i]);
        if (i == BLOCKS / 2)
            held[i] = malloc(5000);
    }
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t other;
    (void)argv;
    setvbuf(stdout, NULL, _IONBF, 0);
    if (argc > 1) {
        size_t before = mallinfo2().hblks;
        free_sized(malloc(1 << 26), 1 << 26);
        free_aligned_sized(aligned_alloc(64, 1 << 26), 64, 1 << 26);
        return mallinfo2().hblks != before;
    }
    churn(blocks[0]);
    if (pthread_create(&other, NULL, churn, blocks[1]) != 0 || pthread_join(other, NULL) != 0)
        return 1;
    pthread_cancel(pthread_self()); /* which must not cut the output short */
    malloc_stats();
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    return malloc_info(0, stdout) != 0 || malloc_info(1, stdout) == 0;
}
