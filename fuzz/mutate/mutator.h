/* The mutator that both engines use. It works on calls, never on bytes. */
#pragma once

#include "base/file.h"
#include "fuzz/mutate/composer.h"
#include "oracle/predictor.h"

enum {
    MAX_FUZZED_CALLS = 2000,
    MAX_FUZZED_BYTES = 1000 * 1024
};

typedef struct {
    rng rng;
    const profile *profile;
    unsigned threaded_one_in;
    size_t longest; /* for the trace in hand */
    bool races, pauses;
    composer composer;
    predictor *scout; /* a model, which tells what chunks are free at some point of a trace */
    trace calls, other, spare;
    bytes encoded;
    size_t *unchanged_calls; /* unless NULL, it is told how many a mutation left at the start */
} mutator;

/* A new model, or NULL if the policy has none. */
predictor *model_of_policy(policy known, unsigned glibc_release, tunable_set fixed);

void mutator_init(mutator *m, const profile *p);
void mutator_free(mutator *m);

/* A new trace, in `m->calls`. */
void mutator_generate(mutator *m, uint64_t seed);

/* A changed copy of `data`, in `m->encoded`. It may take calls from `other`, which may be empty. */
void mutator_mutate(mutator *m, uint64_t seed, const uint8_t *data, size_t size,
                    const uint8_t *other, size_t other_size, size_t max_size);
