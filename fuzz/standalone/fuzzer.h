/* A stand-alone fuzzer for the allocator of its payload: a campaign of one job, in the engine's own
 * process, that ends at the first finding. This header is installed with entry.c. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* With this argument the program only tells whether it can judge the allocator. */
#define TRIAL_FLAG "--allocfuzz-trial"

/* Exits with status 2 if the allocator cannot be loaded. `replays` says that the engine was given
 * files, and so will neither mutate nor write a crash file. */
void fuzzer_open(char **argv, bool replays);
_Noreturn void fuzzer_try_out(void);
/* Aborts on a finding. */
void fuzzer_run(const uint8_t *data, size_t size);
/* Returns the size of the new input in `out`, which may be `data`. `other` may be empty. */
size_t fuzzer_mutate(const uint8_t *data, size_t size, const uint8_t *other, size_t other_size,
                     uint8_t *out, size_t max_size, unsigned seed);
