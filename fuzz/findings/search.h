/* What the shrinker's passes share. Each makes drafts of the best trace, and tries them. */
#pragma once

#include "base/map.h"
#include "fuzz/findings/shrink.h"

enum {
    FEW_CALLS = 24,
    MOST_CALLS_TO_EDIT = 400
};

typedef struct {
    shrinker *shrinker;
    trace draft;
    map passed; /* drafts that ran clean, and that later passes would try again */
    bool has_begun, improved;
    bool takes_any_kind;
    trace_test *shows; /* if set, it judges the drafts, and the shrinker has no runner */
    void *context;
} search;

static inline size_t length(const search *s)
{
    return s->shrinker->best->count;
}

/* shrink.c */
bool out_of_time(const search *s);
op *start_draft(search *s);
bool try_draft(search *s);

/* shorten.c */
void drop_calls(trace *t, size_t from, size_t to);
void keep_what_the_last_call_needs(search *s);
void keep_the_heaps_and_the_end(search *s);
void remove_ranges(search *s);
void remove_large_ranges(search *s);
void remove_size_classes(search *s);
void remove_pairs(search *s);
void remove_and_swap(search *s);
void fuse_pauses(search *s);
void remove_and_move_pause(search *s);
void fuse_allocations(search *s);
void outgrow_caches(search *s);
void outgrow_slabs(search *s);
bool find_failing_excerpt(search *s, const trace *from);

/* fold.c */
void replace_with_loops(search *s);
void refill_with_larger_blocks(search *s);
void shorten_loops(search *s);

/* simplify.c */
void merge_threads(search *s);
void simplify_calls(search *s);
void simplify_sizes(search *s);
void magnify_leak(search *s);
void magnify_miscount(search *s);
void make_refusals_certain(search *s);
