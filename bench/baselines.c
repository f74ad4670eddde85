/* Two baselines for libFuzzer, with our judges and without our mutator and heap-state feedback.
 * In the first, every input is new, with calls and sizes drawn evenly. */
#include "base/random.h"
#include "fuzz/engine/worker.h"
#include "trace/binary.h"

#include <string.h>

enum {
    CALLS = 256,
    SLOTS = 64
};

static const job *the_job;

static void forget_nothing(void)
{
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    static uint8_t unread_features[FEATURES];
    (void)argc, (void)argv;
    the_job = worker_open((coverage_maps){unread_features, forget_nothing});
    worker_begin();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    worker_run(data, size);
    return 0;
}

#ifndef PLAIN_BYTES /* the other baseline, which leaves the inputs to libFuzzer */
/* Half are frees. Sizes are even below a bound that is itself even in its exponent. */
static op draw_call(rng *r, const profile *p)
{
    static const op_kind kinds[] = {OP_MALLOC, OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_MEMALIGN};
    op_kind kind = rng_one_in(r, 2) ? OP_FREE : RNG_PICK(r, kinds);
    uint32_t slot = (uint32_t)rng_below(r, SLOTS);
    op call = {(uint16_t)(profile_offers(p, kind) ? kind : OP_MALLOC), MAIN_THREAD, slot, slot,
               .size = rng_below(r, (size_t)1 << rng_between(r, 4, 18))};
    call.alignment = call.kind == OP_MEMALIGN ? (size_t)8 << rng_below(r, 10) : 0;
    call.arg = 1;
    return call;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    static trace calls;
    static bytes encoded;
    rng r = {seed};
    for (calls.count = 0; calls.count < CALLS; trace_repair(&calls))
        for (size_t i = 0; i < CALLS / 2; i++)
            VECTOR_PUSH(&calls, draw_call(&r, &the_job->profile));
    trace_encode(&calls, &encoded);
    size = min_size(encoded.count, max_size);
    memcpy(data, encoded.items, size);
    return size;
}
#endif
