/* A library whose fork handlers allocate. Its constructor runs before a preloaded library's. */
#include <pthread.h>
#include <stdlib.h>

enum {
    TOO_LARGE_TO_CACHE = 5000
};

static void allocate(void)
{
    free(malloc(TOO_LARGE_TO_CACHE));
}

__attribute__((constructor)) static void start_up(void)
{
    pthread_atfork(allocate, allocate, allocate);
}
