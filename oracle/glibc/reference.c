/* A private glibc as a predictor. It needs no real threads: all that tells one thread from another
 * to its allocator is the thread-local storage, which is swapped in for each call. */
#include "alloc/call.h"
#include "base/memory.h"
#include "oracle/glibc/glibc.h"
#include "oracle/glibc/guest.h"

#include <stdlib.h>

typedef struct {
    char bytes[IMAGE_TLS_SIZE];
} thread_storage;

typedef struct {
    thread_storage storage;
    bool running;
} guest_thread;

typedef struct {
    predictor predictor;
    guest *guest;
    interface calls;
    VECTOR(guest_thread) threads; /* by number */
    VECTOR(void *) slots;
} reference;

static bool is_taken[ROLES];

static thread_storage *live_storage(const reference *r)
{
    return (thread_storage *)guest_tls[r->guest->role];
}

static void reset(predictor *self)
{
    reference *r = (reference *)self;
    sandbox_reset(self->memory, 0, 0);
    guest_reset(r->guest, sandbox_system(self->memory));
    for (size_t i = 0; i < r->threads.count; i++)
        r->threads.items[i].running = false;
    r->threads.count = 0;
}

/* The main thread's storage stays where it is, on the real main thread. */
static void swap_in(reference *r, unsigned number)
{
    VECTOR_RESERVE(&r->threads, (size_t)number + 1);
    r->threads.count = max_size(r->threads.count, (size_t)number + 1);
    guest_thread *t = &r->threads.items[number];
    r->threads.items[MAIN_THREAD].storage = *live_storage(r);
    if (t->running)
        *live_storage(r) = t->storage;
    else
        guest_start_thread(r->guest);
}

static void swap_out(reference *r, const op *call)
{
    r->threads.items[call->thread] = (guest_thread){*live_storage(r), call->kind != OP_THREAD_EXIT};
    *live_storage(r) = r->threads.items[MAIN_THREAD].storage;
}

static void make_call(reference *r, const op *call, outcome *expected)
{
    void *source = call->source == NO_SLOT ? NULL : r->slots.items[call->source];
    call_result result = call_target(&r->calls, r->guest, call, &(block){.start = source});
    *expected = outcome_of(&result, r->predictor.memory);
    if (!op_allocates(call))
        return;
    VECTOR_RESERVE(&r->slots, (size_t)call->slot + 1);
    if (fills_slot(call, result.block))
        r->slots.items[call->slot] = result.block;
}

static void predict(predictor *self, const op *call, outcome *expected)
{
    reference *r = (reference *)self;
    if (call->thread != MAIN_THREAD)
        swap_in(r, call->thread);
    make_call(r, call, expected);
    if (call->thread != MAIN_THREAD)
        swap_out(r, call);
}

static void tune(predictor *self, tunable which, size_t value)
{
    glibc_tune(((reference *)self)->guest, which, value);
}

static size_t footprint(predictor *self)
{
    return guest_calls.footprint(((reference *)self)->guest);
}

static struct mallinfo2 statistics(predictor *self)
{
    return guest_statistics(((reference *)self)->guest);
}

static void close_reference(predictor *self)
{
    reference *r = (reference *)self;
    is_taken[r->guest->role] = false;
    guest_close(r->guest);
    sandbox_free(self->memory);
    free(r->threads.items);
    free(r->slots.items);
    free(r);
}

predictor *glibc_open_reference(const char *path, bool exact_contents, failure *why)
{
    guest *g = guest_open(is_taken[AS_REFERENCE] ? AS_SECOND_REFERENCE : AS_REFERENCE, path, why);
    if (!g)
        return NULL;
    is_taken[g->role] = true;
    g->skips_payloads = !exact_contents;
    g->is_shielded = true;
    reference *r = new_zeroed(1, sizeof *r);
    r->guest = g;
    r->calls = interface_of_table(&guest_calls);
    r->predictor = (predictor){
        .name = "glibc",
        .memory = sandbox_new(exact_contents ? SANDBOX_ZEROED : SANDBOX_RECYCLED),
        .can_be_misused = exact_contents,
        .reset = reset,
        .predict = predict,
        .tune = tune,
        .footprint = g->mallinfo2 ? footprint : NULL,
        .statistics = g->mallinfo2 ? statistics : NULL,
        .close = close_reference,
    };
    reset(&r->predictor);
    return &r->predictor;
}
