/* The AFL++ target, in persistent mode with inputs in shared memory.
 *
 * It speaks to the AFL++ runtime directly, where the __AFL_LOOP macros would need afl-cc as the
 * compiler and would put coverage on this file too. */
#include "base/raw.h"
#include "fuzz/engine/worker.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    INPUTS_PER_PROCESS = 1000000
};

/* afl-fuzz looks for these in the program's file. */
__attribute__((used)) static const volatile char PERSISTENT[] = "##SIG_AFL_PERSISTENT##";
__attribute__((used)) static const volatile char DEFERRED[] = "##SIG_AFL_DEFER_FORKSRV##";

int __afl_sharedmem_fuzzing = 1;
extern unsigned char *__afl_area_ptr, *__afl_fuzz_ptr;
extern unsigned int *__afl_fuzz_len, __afl_final_loc;
void __afl_manual_init(void);
int __afl_persistent_loop(unsigned int rounds);
void __sanitizer_cov_trace_pc_guard_init(uint32_t *start, uint32_t *stop);

static uint8_t features[FEATURES];
static uint32_t feature_edges[FEATURES]; /* AFL++ numbers them as it would a module's branches */

static void report_features(void)
{
    for (size_t i = 0; i < FEATURES; i += sizeof(uint64_t)) {
        for (uint64_t set = *(uint64_t *)&features[i]; set; set &= set - 1)
            __afl_area_ptr[feature_edges[i + (size_t)__builtin_ctzll(set) / 8]] = 1;
    }
    raw_fill(features, 0, sizeof features);
}

/* Its first byte tells afl-fuzz that the program ran. */
static void forget_coverage(void)
{
    raw_fill(features, 0, sizeof features);
    raw_fill(__afl_area_ptr + 1, 0, __afl_final_loc - 1);
}

static void run_file(const char *path)
{
    bytes input = {0};
    failure why;
    if (!file_read(path, MAX_JOB_INPUT, &input, &why))
        die("%s", why.text);
    worker_run(input.items, input.count);
    free(input.items);
}

int main(int argc, char **argv)
{
    worker_open((coverage_maps){features, forget_coverage});
    __sanitizer_cov_trace_pc_guard_init(feature_edges, feature_edges + FEATURES);
    __afl_manual_init();
    worker_begin();
    while (__afl_persistent_loop(INPUTS_PER_PROCESS)) {
        if (__afl_fuzz_ptr)
            worker_run(__afl_fuzz_ptr, *__afl_fuzz_len);
        else
            run_file(argc > 1 ? argv[1] : "/dev/stdin");
        report_features();
    }
    _exit(0);
}
