/* libFuzzer's entry points. */
#include "fuzz/engine/worker.h"

#include "base/raw.h"

__attribute__((used, section("__libfuzzer_extra_counters"),
               aligned(64))) static uint8_t features[FEATURES];
static mutator the_mutator;

extern uint8_t __start___sancov_cntrs[] __attribute__((weak));
extern uint8_t __stop___sancov_cntrs[] __attribute__((weak));

static void forget_coverage(void)
{
    raw_fill(features, 0, sizeof features);
    raw_fill(__start___sancov_cntrs, 0, (size_t)(__stop___sancov_cntrs - __start___sancov_cntrs));
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    job *j = worker_open((coverage_maps){features, forget_coverage});
    mutator_init(&the_mutator, &j->profile);
    the_mutator.unchanged_calls = &j->unchanged_calls;
    worker_begin();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    worker_run(data, size);
    return 0;
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *data, size_t size, const uint8_t *other,
                                 size_t other_size, uint8_t *out, size_t max_size, unsigned seed)
{
    mutator_mutate(&the_mutator, seed, data, size, other, other_size, max_size);
    raw_copy(out, the_mutator.encoded.items, the_mutator.encoded.count);
    return the_mutator.encoded.count;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    return LLVMFuzzerCustomCrossOver(data, size, NULL, 0, data, max_size, seed);
}
