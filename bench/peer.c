/* The libFuzzer harness that an allocator's author would write, for allocfuzz to be measured
 * against. Link it with an allocator whose functions are renamed, as by -Dmalloc=tested_malloc. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *tested_malloc(size_t size);
void *tested_calloc(size_t count, size_t size);
void *tested_realloc(void *block, size_t size);
void tested_free(void *block);

enum {
    SLOTS = 64,
    FILLED = 16 << 10
};

static struct slot {
    uint8_t *start, byte;
    size_t filled;
} slots[SLOTS];
static unsigned long calls;

static void verify(const uint8_t *start, size_t size, uint8_t byte)
{
    if (size && (start[0] != byte || memcmp(start, start + 1, size - 1) != 0))
        abort();
}

static void make_call(struct slot *s, unsigned verb, size_t size, uint8_t byte)
{
    size_t filled = size < FILLED ? size : FILLED;
    calls++;
    verify(s->start, s->filled, s->byte);
    if (s->start && verb) {
        tested_free(s->start);
        *s = (struct slot){0};
        return;
    }
    uint8_t *start = verb == 0   ? tested_realloc(s->start, size)
                     : verb == 1 ? tested_calloc(1, size)
                                 : tested_malloc(size);
    if (!start)
        return;
    verify(start, verb == 1 || filled < s->filled ? filled : s->filled, s->byte);
    *s = (struct slot){memset(start, byte, filled), byte, filled};
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (const uint8_t *call = data; call + 4 <= data + size; call += 4) {
        size_t number = call[2] | (size_t)call[3] << 8;
        make_call(&slots[call[1] % SLOTS], call[0] % 4,
                  1 + (call[0] >> 4 == 15 ? 4 * number : number % 4096), (uint8_t)calls | 1);
    }
    for (struct slot *s = slots; s < slots + SLOTS; s++)
        if (s->start)
            make_call(s, 1, 0, 0);
    return 0;
}

__attribute__((destructor)) static void print_calls(void)
{
    printf("%lu\n", calls);
}
