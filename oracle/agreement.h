/* Holding a target to its predictors, and saying who stands alone when they differ. */
#pragma once

#include "oracle/finding.h"
#include "oracle/predictor.h"

enum {
    MAX_PREDICTORS = 2
};

/* The target is party 0, and its predictors follow. */
typedef struct {
    size_t count;
    const char *names[1 + MAX_PREDICTORS];
} parties;

static inline bool same_outcome(const outcome *a, const outcome *b)
{
    return a->offset == b->offset && a->usable == b->usable && a->heap_size == b->heap_size &&
           a->code == b->code;
}

/* For outcomes, one for each party, that are not all the same. Returns false. */
bool report_outcomes(finding *f, const parties *who, const outcome *outcomes);
bool agree_on_footprint(finding *f, const parties *who, const size_t *footprints);

/* Every bin has the same chunks in the same order. */
bool agree_on_bins(finding *f, const allocfuzz_target *target, void *heap, const void *origin,
                   predictor *model);
bool agree_on_statistics(finding *f, const struct mallinfo2 *actual,
                         const struct mallinfo2 *expected, const char *reference);
