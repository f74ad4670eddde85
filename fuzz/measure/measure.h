/* What a trace costs a target, in memory, system calls and time. */
#pragma once

#include "fuzz/children/trace_file.h"
#include "fuzz/replay/place.h"

typedef enum {
    HEAP_GRANTED,  /* by its sandbox */
    HEAP_OF_POOL,  /* from the lowest block to the end of the highest */
    HEAP_RESIDENT, /* for a library, which may reserve far more than it uses */
} heap_gauge;

typedef struct {
    size_t peak_live;   /* bytes asked for */
    size_t peak_usable; /* of the blocks that were live then */
    size_t peak_heap;
    heap_gauge gauge;
    size_t system_calls, failures, slots;
    double seconds; /* of the bare run */
} costs;

/* A call and where its block went. A diary is a file of these, in order. */
typedef struct {
    uint64_t number;
    op call;
    place place;
} diary_entry;

/* Runs the trace under every judge and, if that is clean, once more bare. Writes the diary. */
verdict measure(trace_file *p, runner *r, FILE *diary, costs *result);

typedef struct {
    uint64_t call; /* 0: they never part */
    place places[2];
} parting;

/* The first call that both made and that they answered differently. */
parting first_parting(FILE *one, FILE *other);
/* With no judge. Sets the time, and the peak heap where that is told by resident memory. */
void run_bare(session *s, FILE *diary, costs *result);
