/* The model as a predictor: its starting state, and its lists told as glibc's bins. */
#include "oracle/model/model.h"

#include "oracle/model/state.h"

#include <stdlib.h>

enum {
    USUAL_MAX_FAST = 16 * WORD
};

static const tuning DEFAULT_TUNING = {
    .max_cached = MAX_SMALL_CACHED,
    .top_pad = 128 * KIB,
    .trim_threshold = 128 * KIB,
    .map_threshold = 128 * KIB,
    .max_mappings = 65536,
    .arena_test = BY_WIDTH(8, 2),
};

static thread *thread_numbered(model *m, size_t number)
{
    while (m->threads.count <= number)
        VECTOR_PUSH(&m->threads, NULL);
    if (!m->threads.items[number])
        m->threads.items[number] = new_zeroed(1, sizeof(thread));
    return m->threads.items[number];
}

static void forget_heap(model *m)
{
    for (size_t i = 0; i < m->arena_count; i++)
        lists_clear(&m->free, &m->arenas.items[i]->lists);
    for (size_t i = 0; i < m->threads.count; i++) {
        thread *t = m->threads.items[i];
        if (!t)
            continue;
        for (size_t bin = 0; t->tcache.size && bin < MOST_TCACHE_BINS; bin++)
            t->cached[bin].count = 0;
        t->arena = NULL;
        t->tcache = NO_CHUNK;
        t->has_tried_tcache = false;
    }
}

static void reset(predictor *self)
{
    model *m = (model *)self;
    sandbox_reset(self->memory, 0, 0);
    forget_heap(m);
    m->tuning = DEFAULT_TUNING;
    m->tuning.tcache_depth = m->rules.tcache_depth;
    spec_tune(m, TUNABLE_MXFAST, USUAL_MAX_FAST);
    for (tunable which = 0; which < TUNABLES; which++)
        if (has_tunable(&m->fixed_tunables, which))
            spec_tune(m, which, m->fixed_tunables.values[which]);
    m->mappings = 0;
    m->mapped_bytes = m->arena_count = m->arena_limit = m->next_shared = m->idle_arenas.count = 0;
    m->threaded = m->has_malloced = false;
    arena *main_arena = spec_blank_arena(m);
    m->arena_count = main_arena->threads = 1;
    thread_numbered(m, MAIN_THREAD)->arena = main_arena;
}

static void predict(predictor *self, const op *call, outcome *expected)
{
    model *m = (model *)self;
    m->caller = thread_numbered(m, call->thread);
    m->threaded |= call->thread != MAIN_THREAD;
    *expected = (outcome){.offset = NO_BLOCK};
    spec_call(m, call, expected);
    expected->heap_size = sandbox_used(self->memory)->granted;
}

static void tune(predictor *self, tunable which, size_t value)
{
    model *m = (model *)self;
    if (!has_tunable(&m->fixed_tunables, which))
        spec_tune(m, which, value);
}

static size_t footprint(predictor *self)
{
    const model *m = (model *)self;
    size_t total = m->mapped_bytes;
    for (size_t i = 0; i < m->arena_count; i++)
        total += m->arenas.items[i]->system_bytes;
    return total;
}

typedef struct {
    allocfuzz_visitor *visit;
    void *context;
    uintptr_t owner;
} walker;

static void tell(const walker *to, const char *kind, size_t bin, chunk c)
{
    allocfuzz_chunk told = {.start = (void *)c.at,
                            .size = c.size,
                            .bin_kind = kind,
                            .bin = (unsigned)bin,
                            .owner = to->owner};
    to->visit(to->context, &told);
}

static void tell_arena(const walker *to, const arena *a)
{
    for (size_t bin = 0; bin < FAST_BINS; bin++)
        for (size_t i = a->fast[bin].count; i-- > 0;)
            tell(to, "fast", bin, a->fast[bin].items[i]);
    for (const entry *e = a->lists.unsorted.first; e; e = e->after)
        tell(to, "unsorted", 1, e->chunk);
    for (size_t i = a->lists.shelves.count; i-- > 0;) {
        const shelf *s = &a->lists.shelves.items[i];
        for (const entry *e = s->chunks.first; e; e = e->after)
            tell(to, s->size < MIN_LARGE ? "small" : "large", spec_bin_of(s->size), e->chunk);
    }
    if (a->top.size)
        tell(to, "top", 0, a->top);
}

static void walk_bins(predictor *self, allocfuzz_visitor *visit, void *context)
{
    const model *m = (model *)self;
    for (size_t i = 0; i < m->arena_count; i++)
        tell_arena(&(walker){visit, context, i}, m->arenas.items[i]);
    for (size_t number = 0; number < m->threads.count; number++) {
        const thread *t = m->threads.items[number];
        for (size_t bin = 0; t && t->tcache.size && bin < MOST_TCACHE_BINS; bin++)
            for (size_t i = t->cached[bin].count; i-- > 0;)
                tell(&(walker){visit, context, t->tcache.at}, "tcache", bin,
                     t->cached[bin].items[i]);
    }
}

static void close_model(predictor *self)
{
    model *m = (model *)self;
    forget_heap(m);

    for (size_t i = 0; i < m->arenas.count; i++) {
        arena *a = m->arenas.items[i];
        for (size_t bin = 0; bin < FAST_BINS; bin++)
            free(a->fast[bin].items);
        free(a->lists.shelves.items);
        free(a->heaps.items);
        free(a);
    }
    for (size_t i = 0; i < m->threads.count; i++) {
        for (size_t bin = 0; m->threads.items[i] && bin < MOST_TCACHE_BINS; bin++)
            free(m->threads.items[i]->cached[bin].items);
        free(m->threads.items[i]);
    }
    free(m->arenas.items);
    free(m->idle_arenas.items);
    free(m->threads.items);
    free(m->slots.items);
    lists_free_index(&m->free);
    sandbox_free(self->memory);
    free(m);
}

predictor *model_of_rules(release_rules rules, tunable_set fixed)
{
    model *m = new_zeroed(1, sizeof *m);
    m->predictor = (predictor){
        .name = "the model",
        .memory = sandbox_new(SANDBOX_ADDRESSES),
        .reset = reset,
        .predict = predict,
        .tune = tune,
        .footprint = footprint,
        .walk_bins = walk_bins,
        .close = close_model,
    };
    m->rules = rules;
    m->fixed_tunables = fixed;
    m->system = sandbox_system(m->predictor.memory);
    reset(&m->predictor);
    return &m->predictor;
}
