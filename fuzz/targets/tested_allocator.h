/* From a target's name to the allocator, its judges, and what to aim at. */
#pragma once

#include "alloc/foreign/foreign.h"
#include "fuzz/mutate/profile.h"
#include "fuzz/targets/settings.h"
#include "oracle/agreement.h"
#include "oracle/hosted_contract.h"

#include "base/error.h"

typedef struct {
    const allocfuzz_target *target;
    const interface *calls;
    const char *name;
    bool sandboxed;              /* every block must come from the sandbox */
    bool resettable;             /* `create` gives an empty heap, whatever came before */
    bool zeroes_for_calloc_only; /* no other call relies on fresh memory being zero throughout */
    bool takes_heap_limit;
    const foreign *foreign;                     /* NULL for a built-in one */
    predictor *compared_glibc;                  /* a glibc to list differences from, or NULL */
    struct mallinfo2 (*statistics)(void *heap); /* or NULL */
    void (*tune)(void *heap, tunable which, size_t value); /* or NULL */
    target_facts facts;
    contract_terms terms;
    predictor *predictors[MAX_PREDICTORS];
    size_t predictor_count;
    /* A glibc that the model does not match. It runs the same calls, under the contract alone. */
    const allocfuzz_target *unmatched_glibc;
} tested_allocator;

bool tested_allocator_open(tested_allocator *s, const run_settings *settings, failure *why);
void tested_allocator_close(tested_allocator *s);

/* Beside its functions, this tells whether it takes threads. */
bool tested_offers(const tested_allocator *s, op_kind kind);
/* Of a built-in allocator's table. It lasts as long as the process. */
const interface *lasting_interface(const allocfuzz_target *table);

/* Those that are findings under these settings. */
rule_set denied_deviations(const run_settings *settings);

bool is_built_in(const char *target);
/* NULL after the last. */
const char *built_in_name(size_t index);
/* And so can be built with sanitizers. */
bool has_source_code(const run_settings *settings);
/* There is none for 32 bits, nor for code that was built with ASan. */
bool has_thread_sanitizer(const run_settings *settings);
/* Whether the target is held to the ptmalloc model, and so needs to know if glibc matches that. */
bool follows_glibc(const char *target);
/* A new model of the target, or NULL if it has none. */
predictor *model_for(const run_settings *settings);
void tested_allocator_profile(const tested_allocator *s, const run_settings *settings, profile *p);
void glibc_profile(profile *p);
