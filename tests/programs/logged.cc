// A program for mtrace, valgrind and ltrace to log. With an argument, it ends in a double free.
#include <cstdio>
#include <cstdlib>
#include <mcheck.h>
#include <pthread.h>

namespace
{
struct alignas(128) Wide {
    char bytes[7040];
};

void (*volatile release)(void *) = free;

void *work(void *block)
{
    free(realloc(block, 7003));
    return nullptr;
}
} // namespace

int main(int argc, char **)
{
    mtrace();
    fputs("output without a newline", stderr);
    void *block = malloc(7001);
    delete[] new char[7002];
    delete new Wide;
    pthread_t thread;
    pthread_create(&thread, nullptr, work, block);
    pthread_join(thread, nullptr);
    block = malloc(24);
    release(block);
    if (argc > 1)
        release(block);
}
