/* The passes that leave plainer calls: fewer threads, commoner functions, rounder sizes. */
#include "fuzz/findings/search.h"

enum {
    VISIBLE_LEAK = 1000,
    VISIBLE_MISCOUNT = 4 << 20
};

/* Moves a whole thread's calls to a lower thread. */
void merge_threads(search *s)
{
    for (unsigned from = MAIN_THREAD + 1, seen = 0; from <= MAX_THREAD && seen < 64; from++) {
        bool present = false;
        for (size_t i = 0; i < length(s) && !present; i++)
            present = s->shrinker->best->items[i].thread == from;
        seen += present;
        for (unsigned to = MAIN_THREAD; present && to < from && to <= 4; to++) {
            op *calls = start_draft(s);
            size_t kept = 0;
            for (size_t i = 0; i < length(s); i++) {
                calls[i].thread = calls[i].thread == from ? (uint16_t)to : calls[i].thread;
                if (calls[i].kind != OP_THREAD_EXIT || calls[i].thread != MAIN_THREAD)
                    calls[kept++] = calls[i];
            }
            s->draft.count = kept;
            present = !try_draft(s);
        }
    }
}

static bool try_call(search *s, size_t index, op call)
{
    if (!s->shows && call.kind != s->shrinker->best->items[index].kind &&
        !target_offers(s->shrinker->runner->session->tested.calls, call.kind))
        return false;
    start_draft(s)[index] = call;
    return try_draft(s);
}

/* The table has the commoner functions first. */
static bool try_earlier_rows(search *s, size_t i, op call)
{
    for (op_kind kind = 0; kind < call.kind && is_wide(call.kind) && length(s) <= FEW_CALLS; kind++)
        if (CALL_ROWS[kind].verb == row_of(&call)->verb && CALL_ROWS[kind].api != NO_API &&
            try_call(s, i, op_recast(call, kind)))
            return true;
    return false;
}

static bool drop_operands(search *s, size_t i, op call)
{
    op plainer[] = {call, call, call, call, call};
    plainer[0].heap = 0;
    plainer[1].flags = 0;
    plainer[2].alignment = op_has(&call, 'x') ? 0 : call.alignment;
    plainer[3].offset = op_has(&call, 'o') && call.offset > 1 ? call.offset > 8 ? 8 : 1
                        : op_has(&call, 'o')                  ? 0
                                                              : call.offset;
    plainer[4].arg = op_has(&call, 'e') || op_has(&call, 'g') ? call.arg / 2 : call.arg;
    for (size_t k = 0; k < COUNT_OF(plainer); k++)
        if (!same_op(&plainer[k], &call) && try_call(s, i, plainer[k]))
            return true;
    return false;
}

static bool make_plainer(search *s, size_t i)
{
    op call = s->shrinker->best->items[i];
    if (call.thread != MAIN_THREAD && call.kind != OP_THREAD_EXIT) {
        op on_main = call;
        on_main.thread = MAIN_THREAD;
        if (try_call(s, i, on_main))
            return true;
    }
    if (try_earlier_rows(s, i, call) || drop_operands(s, i, call))
        return true;
    if (call.kind == OP_FAIL_REQUEST && call.size == 1) {
        call.kind = OP_FAIL_SYSTEM;
        start_draft(s)[i] = call;
        return try_draft(s);
    }
    /* It may only be given NULL, because an earlier call failed. */
    if (call.kind == OP_FREE && call.source != NO_SLOT && i + 1 == length(s))
        return try_call(s, i, (op){OP_FREE, call.thread, NO_SLOT, NO_SLOT, .size = 0});
    if (!op_allocates(&call) || call.kind == OP_MALLOC)
        return false;
    if (call.kind == OP_RUST_REALLOC)
        return try_call(s, i, op_recast(call, OP_RUST_DEALLOC)) ||
               try_call(s, i, op_recast(call, OP_RUST_ALLOC));
    op just_malloc = op_recast(call, OP_MALLOC), padded = just_malloc;
    padded.size += call.alignment;
    if ((call.source != NO_SLOT && try_call(s, i, op_recast(call, OP_FREE))) ||
        try_call(s, i, just_malloc) || (call.alignment && try_call(s, i, padded)))
        return true;
    if (op_resizes(&call) && try_call(s, i, op_recast(call, OP_REALLOC)))
        return true;
    if (op_has_count(&call))
        return try_call(s, i, op_recast(call, call.kind));
    return op_alignment(&call) && !op_resizes(&call) &&
           try_call(s, i, op_recast(call, OP_MEMALIGN));
}

static bool seeks_growth(const search *s)
{
    return is_growth(s->shrinker->goal.kind);
}

static bool try_size(search *s, size_t index, size_t size, bool everywhere)
{
    /* A smaller leak would take longer to show. */
    const op *call = &s->shrinker->best->items[index];
    if (seeks_growth(s) && op_allocates(call) && size < call->size)
        return false;
    op *calls = start_draft(s), old = calls[index];
    for (size_t i = 0; everywhere && i < length(s); i++)
        if (op_allocates(&old) && op_allocates(&calls[i]) && calls[i].size == old.size)
            calls[i].size = size;
    calls[index].size = size;
    return try_draft(s);
}

static unsigned bits_set(size_t value)
{
    return (unsigned)__builtin_popcountll(value);
}

/* A smaller power of two, or failing that the same size with fewer bits set. */
static bool make_smaller(search *s, size_t index, bool everywhere)
{
    static const size_t favourites[] = {1, 16, 64, 256, 2048, 8192, 65536, 262144, 4 * MIB};
    op call = s->shrinker->best->items[index];
    size_t size = call.size;
    if (op_switches(&call))
        return false;
    if (size > PTRDIFF_MAX)
        return size != SIZE_MAX && try_size(s, index, SIZE_MAX, everywhere);
    for (size_t i = 0; i < COUNT_OF(favourites) && favourites[i] < size; i++)
        if (try_size(s, index, favourites[i], everywhere))
            return true;
    if (size > 1 && try_size(s, index, size / 2, everywhere))
        return true;
    for (unsigned low_bits = bit_width(size | 1) - 1; bits_set(size) > 1 && low_bits > 0;
         low_bits--) {
        size_t rounder = round_down(size, (size_t)1 << low_bits);
        if (rounder != size && (size >> low_bits & 1) && try_size(s, index, rounder, everywhere))
            return true;
    }
    return false;
}

static bool lower_alignment(search *s, size_t index)
{
    op call = s->shrinker->best->items[index], lower = call;
    for (lower.alignment = op_is(&call, TAKES_LAYOUT) ? 1 : 32;
         lower.alignment && lower.alignment < call.alignment; lower.alignment *= 2)
        if (try_call(s, index, lower))
            return true;
    return false;
}

static size_t calls_of_size(const trace *t, size_t from, size_t to, size_t size)
{
    size_t count = 0;
    for (size_t i = from; i < to; i++)
        count += op_allocates(&t->items[i]) && t->items[i].size == size;
    return count;
}

void simplify_calls(search *s)
{
    for (size_t i = 0; i < length(s) && length(s) <= MOST_CALLS_TO_EDIT; i++)
        while (i < length(s) && make_plainer(s, i))
            continue;
}

void simplify_sizes(search *s)
{
    const trace *t = s->shrinker->best;
    for (size_t i = 0; i < t->count && t->count <= MOST_CALLS_TO_EDIT; i++) {
        size_t size = t->items[i].size;
        bool first_of_its_size = !op_allocates(&t->items[i]) || !calls_of_size(t, 0, i, size);
        while (first_of_its_size && i < t->count && make_smaller(s, i, true))
            continue;
        while (i < t->count && t->count <= FEW_CALLS &&
               calls_of_size(t, 0, t->count, t->items[i].size) > 1 && make_smaller(s, i, false))
            continue;
        while (i < t->count && lower_alignment(s, i))
            continue;
    }
}

static bool is_slight(const op *call)
{
    return op_allocates(call) && call->size && op_bytes(call) < VISIBLE_LEAK;
}

static bool magnify_all(search *s)
{
    op *calls = start_draft(s);
    size_t raised = 0;
    for (size_t i = 0; i < length(s); i++) {
        if (is_slight(&calls[i])) {
            calls[i].size = VISIBLE_LEAK;
            raised++;
        }
    }
    return !raised || try_draft(s);
}

/* A leak of a few bytes takes millions of rounds to show. */
void magnify_leak(search *s)
{
    if (!seeks_growth(s) || magnify_all(s))
        return;
    for (size_t i = 0; i < length(s) && length(s) <= FEW_CALLS; i++)
        if (is_slight(&s->shrinker->best->items[i]))
            try_size(s, i, VISIBLE_LEAK, true);
}

static void raise_sizes(search *s, size_t from, size_t to)
{
    for (size_t i = 0; i < length(s) && length(s) <= FEW_CALLS; i++) {
        const op *call = &s->shrinker->best->items[i];
        if (op_allocates(call) && call->size >= from && op_bytes(call) < to)
            try_size(s, i, to, true);
    }
}

/* In a plain program the C library holds blocks too, and they keep a small miscount above zero. */
void magnify_miscount(search *s)
{
    if (rule_named(s->shrinker->goal.kind) == RULE_STATISTICS)
        raise_sizes(s, 0, VISIBLE_MISCOUNT);
}

/* Whether tens of gigabytes are refused depends on the machine. This much is refused on all. */
void make_refusals_certain(search *s)
{
    raise_sizes(s, LIKELY_GRANTED + 1, BY_WIDTH(2 * ADDRESS_SPACE, BEYOND_ANY_MEMORY));
}
