/* The calls that may come next, numbered, so that a sequence is a list of small numbers. */
#pragma once

#include "trace/trace.h"

enum {
    MAX_EXPLORED_SIZES = 32,
    EXPLORED_ALIGNMENT = 64,
};

typedef struct {
    size_t sizes[MAX_EXPLORED_SIZES];
    size_t size_count;
    call_set kinds;
} alphabet;

/* A trace, and the names that it leaves to be freed or resized. */
typedef struct {
    trace calls;
    VECTOR(uint32_t) held;
    uint32_t next_slot;
} sequence;

/* `start` has its slots in order of birth. */
void sequence_begin(sequence *s, const trace *start);
void sequence_extend(sequence *s, const alphabet *a, size_t move);
void sequence_free(sequence *s);

size_t count_moves(const alphabet *a, size_t held);
/* Of exactly `depth` calls. */
double count_sequences(const alphabet *a, size_t held, size_t depth);
