/* A freed block waits for 4096 more, or for 8 MiB of them, before it is used again. */
#define OWN_GIVE
#include "lists.h"

enum {
    PLACES = 4096,
    MOST_BYTES = 8 << 20
};

static void give(void *block)
{
    static void *waiting[PLACES];
    static size_t first, end, bytes;
    waiting[end++ % PLACES] = block;
    bytes += header_of(block)->length;
    while (end - first == PLACES || bytes > MOST_BYTES) {
        void *oldest = waiting[first++ % PLACES];
        bytes -= header_of(oldest)->length;
        list_give(oldest);
    }
}
