/* churn THREADS ROUNDS: nothing but malloc and free, the worst case for the recorder. */
#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_THREADS = 64,
    HELD = 64,
};

static long rounds;

static void *churn(void *unused)
{
    static __thread void *volatile held[HELD];
    for (long i = 0; i < rounds; i++) {
        free(held[i % HELD]);
        held[i % HELD] = malloc((size_t)(16 + i * 37 % 200));
    }
    for (int i = 0; i < HELD; i++)
        free(held[i]);
    return unused;
}

int main(int argc, char **argv)
{
    long count = argc == 3 ? strtol(argv[1], NULL, 10) : 0;
    if (count < 1 || count > MOST_THREADS)
        return 2;
    rounds = strtol(argv[2], NULL, 10);
    pthread_t threads[MOST_THREADS];
    for (long i = 1; i < count; i++)
        pthread_create(&threads[i], NULL, churn, NULL);
    churn(NULL);
    for (long i = 1; i < count; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
