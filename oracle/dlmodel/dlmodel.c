/* What each call does, and the model as a predictor. */
#include "oracle/dlmodel/dlmodel.h"

#include "oracle/dlmodel/state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    TRIM_THRESHOLD = -1,
    GRANULARITY = -2,
    MAP_THRESHOLD = -3,
    LIMIT = -100,
    USE_SPACE = -101
};
enum {
    SPACE_RECORD = 120 * WORD
};

typedef struct {
    placed_block block;
    size_t ends; /* of its space when it was made; with more the block is gone */
} slot;

typedef struct {
    predictor predictor;
    free_index index;
    space spaces[SPACES];
    space *current;
    space *heaps[MAX_HEAP + 1]; /* by a trace's number; NULL for one that is not there */
    batch batch;
    VECTOR(slot) slots;
} dlmodel;

static void empty_space(dlmodel *m, space *s)
{
    lists_clear(&m->index, &s->lists);
    s->segments.count = s->mapped.count = 0;
    *s = (space){.system = sandbox_system(m->predictor.memory),
                 .index = &m->index,
                 .lists = s->lists,
                 .segments = s->segments,
                 .mapped = s->mapped,
                 .ends = s->ends + 1,
                 .granularity = PAGE,
                 .trim_threshold = 2 * MIB,
                 .map_threshold = 256 * KIB};
}

static void reset(predictor *self)
{
    dlmodel *m = (dlmodel *)self;
    sandbox_reset(self->memory, 0, 0);
    for (space *s = m->current = m->spaces; s < m->spaces + SPACES; s++)
        if (s < m->spaces + LASTING_SPACES || s->segments.count || !s->system)
            empty_space(m, s);
    memset(m->heaps, 0, sizeof m->heaps);
    m->batch = (batch){0};
}

/* A later space starts as one mapped page, with its own record at the front. */
static bool open_space(space *s)
{
    size_t start = (size_t)s->system->map(s->system, PAGE);
    if (!start)
        return false;
    VECTOR_PUSH(&s->segments, (segment){start, PAGE, true});
    s->top = (chunk){start + SPACE_RECORD, PAGE - SPACE_RECORD - FOOT, s, 0};
    s->footprint = PAGE;
    s->trim_above = s->trim_threshold;
    s->break_failed = true;
    return true;
}

static bool use_space(dlmodel *m, size_t number)
{
    if (number >= LASTING_SPACES)
        return false;
    space *s = &m->spaces[number];
    if (number && !s->segments.count && !open_space(s))
        return false;
    m->current = s;
    return true;
}

/* It takes the first vacant place, and there is one for each heap that a trace can name. */
static void new_heap(dlmodel *m, size_t number)
{
    if (!number || m->heaps[number])
        return;
    space *s = &m->spaces[LASTING_SPACES];
    while (s->segments.count)
        s++;
    s->can_be_destroyed = true;
    m->heaps[number] = open_space(s) ? s : NULL;
}

static void destroy_heap(dlmodel *m, size_t number)
{
    if (!m->heaps[number])
        return;
    dlspec_unmap_all(m->heaps[number]);
    empty_space(m, m->heaps[number]);
    m->heaps[number] = NULL;
}

static bool tune(dlmodel *m, int parameter, size_t value)
{
    space *s = m->current;
    size_t *setting = parameter == TRIM_THRESHOLD  ? &s->trim_threshold
                      : parameter == MAP_THRESHOLD ? &s->map_threshold
                      : parameter == LIMIT         ? &s->limit
                      : parameter == GRANULARITY && value >= PAGE && is_power_of_two(value)
                          ? &s->granularity
                          : NULL;
    if (setting)
        *setting = parameter == LIMIT ? round_up(value, s->granularity) : value;
    return setting || (parameter == USE_SPACE && use_space(m, value));
}

static placed_block allocation(space *s, const op *call, placed_block source, int *code)
{
    size_t request = op_promised_bytes(call), alignment = op_alignment(call);
    bool is_posix = call->kind == OP_POSIX_MEMALIGN;
    if (op_is(call, IN_PLACE)) {
        *code = request > LARGEST_REQUEST ? ENOMEM : 0;
        return source.chunk.size ? dlspec_resize(source, request, false) : source;
    }
    *code = alignment > SIZE_MAX / 2 + 1 ||
                    (is_posix && (!is_power_of_two(alignment) || alignment < WORD))
                ? EINVAL
                : ENOMEM;
    if (*code == EINVAL || !s)
        return (placed_block){0};
    if (source.chunk.size)
        return dlspec_realloc(source, request);

    return dlspec_memalign(s, is_posix && alignment == WORD ? MIN_CHUNK : alignment, request);
}

static size_t usable_size(placed_block b)
{
    return b.chunk.size ? b.chunk.size - (b.mapped ? HEADER : WORD) : 0;
}

static placed_block block_held_in(const dlmodel *m, uint32_t number)
{
    slot held = number < m->slots.capacity ? m->slots.items[number] : (slot){0};
    const space *s = held.block.chunk.owner;
    return s && s->ends == held.ends ? held.block : (placed_block){0};
}

static void hold(dlmodel *m, uint32_t number, placed_block b)
{
    const space *s = b.chunk.owner;
    VECTOR_RESERVE(&m->slots, (size_t)number + 1);
    m->slots.items[number] = (slot){b, s ? s->ends : 0};
}

/* As the generator's scout it is also given calls that a replay would leave out, such as those on a
 * heap that could not be made. They fail, and change nothing. */
static void predict(predictor *self, const op *call, outcome *expected)
{
    dlmodel *m = (dlmodel *)self;
    placed_block source = block_held_in(m, call->source);
    call_result result = {0};
    if (op_allocates(call)) {
        space *s = op_has(call, 'h') ? m->heaps[call->heap] : m->current;
        placed_block b = allocation(s, call, source, &result.code);
        if (fills_slot(call, b.chunk.size))
            hold(m, call->slot, b);
        if (b.chunk.size)
            result =
                (call_result){.block = (void *)(b.chunk.at + HEADER), .usable = usable_size(b)};
    } else if (op_does(call, GIVE)) {
        dlspec_free(source);
    } else if (call->kind == OP_USABLE_SIZE) {
        result.usable = usable_size(source);
    } else if (call->kind == OP_TRIM) {
        result.code = dlspec_trim(m->current, call->size);
    } else if (call->kind == OP_MALLOPT) {
        result.code = tune(m, (int)call->arg, call->size);
    } else if (call->kind == OP_NEW_HEAP) {
        new_heap(m, call->heap);
    } else if (call->kind == OP_DESTROY_HEAP) {
        destroy_heap(m, call->heap);
    } else if (call->kind == OP_OWN_FUNCTION) {
        dlspec_own_function(&m->batch, m->current, call);
    }
    *expected = outcome_of(&result, self->memory);
}

static size_t footprint(predictor *self)
{
    return sandbox_used(self->memory)->granted;
}

/* Bins are 8 bytes wide below 256, and from there on half a power of two. */
static allocfuzz_chunk bin_for(size_t size)
{
    allocfuzz_chunk bin = {.bin_kind = "small", .bin = (unsigned)(size / SMALL_BIN_WIDTH)};
    if (size >= MIN_LARGE)
        bin = (allocfuzz_chunk){.bin_kind = "tree", .depth = 1};
    for (size_t bound = 384; bin.depth && size >= bound && bin.bin < 31; bin.bin++)
        bound = is_power_of_two(bound) ? bound / 2 * 3 : bound / 3 * 4;
    return bin;
}

static void walk_bins(predictor *self, allocfuzz_visitor *visit, void *context)
{
    for (size_t number = 0; number < SPACES; number++) {
        const space *s = &((dlmodel *)self)->spaces[number];
        const chunk lone[] = {s->victim, s->top};
        for (size_t i = 0; i < COUNT_OF(lone); i++)
            if (lone[i].size)
                visit(context,
                      &(allocfuzz_chunk){(void *)lone[i].at, lone[i].size,
                                         .bin_kind = i ? "top" : "victim", .owner = number});
        for (size_t i = 0; i < s->lists.shelves.count; i++) {
            const shelf *h = &s->lists.shelves.items[i];
            allocfuzz_chunk told = bin_for(h->size);
            told.size = h->size;
            told.owner = number;
            for (const entry *e = told.depth ? h->chunks.last : h->chunks.first; e;
                 e = told.depth ? e->before : e->after) {
                told.start = (void *)e->chunk.at;
                visit(context, &told);
            }
        }
    }
}

static void close_model(predictor *self)
{
    dlmodel *m = (dlmodel *)self;
    reset(self);
    for (space *s = m->spaces; s < m->spaces + SPACES; s++) {
        free(s->lists.shelves.items);
        free(s->segments.items);
        free(s->mapped.items);
    }
    lists_free_index(&m->index);
    sandbox_free(self->memory);
    free(m->slots.items);
    free(m);
}

predictor *dlmodel_new(void)
{
    dlmodel *m = new_zeroed(1, sizeof *m);
    m->predictor =
        (predictor){"the model",         sandbox_new(SANDBOX_ADDRESSES), .reset = reset,
                    .predict = predict,  .footprint = footprint,         .walk_bins = walk_bins,
                    .close = close_model};
    reset(&m->predictor);
    return &m->predictor;
}
