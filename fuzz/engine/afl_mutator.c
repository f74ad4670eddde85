/* The mutator as an AFL++ custom mutator, which afl-fuzz loads into its own process. */
#include "fuzz/engine/job.h"
#include "fuzz/targets/tested_allocator.h"

#include <stdlib.h>

#define EXPORTED __attribute__((visibility("default")))

typedef struct {
    mutator mutator;
    profile profile;
    rng seeds;
} afl_mutator;

EXPORTED void *afl_custom_init(void *afl, unsigned seed)
{
    (void)afl;
    afl_mutator *m = new_zeroed(1, sizeof *m);
    job *j = job_inherit();
    m->seeds.state = j ? j->seed : seed;
    glibc_profile(&m->profile);
    mutator_init(&m->mutator, j ? &j->profile : &m->profile);
    m->mutator.unchanged_calls = j ? &j->unchanged_calls : NULL;
    return m;
}

EXPORTED size_t afl_custom_fuzz(void *context, uint8_t *data, size_t size, uint8_t **out,
                                uint8_t *other, size_t other_size, size_t max_size)
{
    afl_mutator *m = context;
    bool splices = other && rng_one_in(&m->seeds, 4);
    mutator_mutate(&m->mutator, rng_next(&m->seeds), data, size, other, splices ? other_size : 0,
                   min_size(max_size, MAX_FUZZED_BYTES));
    *out = m->mutator.encoded.items;
    return m->mutator.encoded.count;
}

EXPORTED void afl_custom_deinit(void *context)
{
    mutator_free(&((afl_mutator *)context)->mutator);
    free(context);
}
