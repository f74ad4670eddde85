/* Setting a private glibc's tunables. As it starts, its allocator asks the dynamic linker for each
 * tunable, and hands over the function that would set it. We keep those, to call before a trace. */
#include "oracle/glibc/guest.h"

#include "base/bits.h"
#include "oracle/glibc/glibc.h"

enum {
    DEFAULT_ARENA_TEST = BY_WIDTH(8, 2),
    DEFAULT_MAX_FAST = 16 * sizeof(size_t)
};

void guest_offer_setter(unsigned id, void *value, tunable_setter *setter)
{
    guest *g = running_guest;
    (void)id, (void)value;
    if (g && setter && g->offer_count < COUNT_OF(g->offers))
        g->offers[g->offer_count++] = setter;
}

/* Whether the first byte that changes when the tunable is set to 0 held `value`, and starts a
 * variable of that `alignment`. */
static bool has_default(guest *g, tunable_setter *setter, unsigned value, size_t alignment)
{
    uint64_t zero = 0;
    size_t at = 0;
    setter(&zero);
    while (at < g->libc.data_size && g->libc.data[at] == g->fresh_data[at])
        at++;
    memcpy(g->libc.data, g->fresh_data, g->libc.data_size);
    return at < g->libc.data_size && (unsigned char)g->fresh_data[at] == value &&
           (uintptr_t)(g->libc.data + at) % alignment == 0;
}

/* Their numbers differ in every build. But they are asked for in the order of `tunable`, right
 * after arena_test, and that is known by its default. */
void guest_find_setters(guest *g)
{
    size_t first = 0;
    while (first < g->offer_count &&
           !has_default(g, g->offers[first++], DEFAULT_ARENA_TEST, sizeof(size_t)))
        continue;
    for (tunable which = 0; which < TUNABLES && first + which < g->offer_count; which++)
        if (which != TUNABLE_MXFAST ||
            has_default(g, g->offers[first + which], DEFAULT_MAX_FAST, 1))
            g->setters[which] = g->offers[first + which];
}

void glibc_tune(void *heap, tunable which, size_t value)
{
    guest *g = heap;
    uint64_t number = value;
    if (g->setters[which])
        g->setters[which](&number);
}
