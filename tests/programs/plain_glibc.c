/* Makes the calls on standard input on the process's own allocator, and prints the placement.
 * It shares nothing with allocfuzz, and allocates nothing else: no stdio. A call is four words. */
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MALLOC,
    CALLOC,
    REALLOC,
    MEMALIGN,
    FREE,
    TRIM,
    MALLOPT
};
enum {
    SLOTS = 1 << 16,
    MAPPED_FLAG = 2
};

static void *slots[SLOTS];

static void print(size_t slot, char *block, const char *heap)
{
    char line[80];
    size_t usable = malloc_usable_size(block);
    int length;
    if (!block)
        length = snprintf(line, sizeof line, "p%zu null\n", slot);
    /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): the chunk's header */
    else if (((volatile size_t *)block)[-1] & MAPPED_FLAG)
        length = snprintf(line, sizeof line, "p%zu mapped %zu\n", slot, usable);
    else
        length =
            snprintf(line, sizeof line, "p%zu 0x%zx %zu\n", slot, (size_t)(block - heap), usable);
    if (write(STDOUT_FILENO, line, (size_t)length) != length)
        _exit(2);
}

int main(void)
{
    const char *heap = sbrk(0);
    struct {
        uint64_t kind, slot, arg, size;
    } call;
    while (read(STDIN_FILENO, &call, sizeof call) == sizeof call) {
        void **slot = &slots[call.slot % SLOTS];
        if (call.kind == MALLOC)
            *slot = malloc(call.size);
        else if (call.kind == CALLOC)
            *slot = calloc(call.arg, call.size);
        else if (call.kind == REALLOC)
            *slot = realloc(*slot, call.size);
        else if (call.kind == MEMALIGN)
            *slot = memalign(call.arg, call.size);
        else if (call.kind == FREE)
            free(*slot);
        else if (call.kind == TRIM)
            malloc_trim(call.size);
        else
            mallopt((int)call.arg, (int)call.size);
        if (call.kind < FREE)
            print(call.slot, *slot, heap);
    }
    return 0;
}
