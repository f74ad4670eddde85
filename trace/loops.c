#include "trace/loops.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    LONGEST_UNFOLDED = 12,
    LONGEST_PERIOD = 6,
    FEWEST_ROUNDS = 3,
    MOST_ROUNDS = 1 << 20 /* that the reader takes */
};

static bool is_alike(op call, op other)
{
    if ((call.slot == NO_SLOT) != (other.slot == NO_SLOT) ||
        (call.source == NO_SLOT) != (other.source == NO_SLOT))
        return false;
    other.slot = call.slot;
    other.source = call.source;
    return !call.heap && same_op(&call, &other);
}

/* From the third round on, its blocks must have moved on as they did in the round before. */
static bool goes_on(const op *call, size_t period, bool has_strides)
{
    const op *last = call - period;
    return is_alike(*call, *last) &&
           (!has_strides ||
            (call->slot - last->slot == last->slot - (last - period)->slot &&
             call->source - last->source == last->source - (last - period)->source));
}

static size_t lines_of(call_loop l)
{
    return l.period == 1 ? 1 : l.period + 2;
}

call_loop loop_at(const trace *t, size_t first)
{
    call_loop best = {first, 1, 1};
    for (size_t period = 1; period <= LONGEST_PERIOD; period++) {
        size_t end = first + period;
        while (end < t->count && goes_on(&t->items[end], period, end >= first + 2 * period))
            end++;
        call_loop found = {first, period, min_size((end - first) / period, MOST_ROUNDS)};
        if (found.rounds >= FEWEST_ROUNDS &&
            loop_end(found) - lines_of(found) > loop_end(best) - lines_of(best))
            best = found;
    }
    return best;
}

size_t trace_lines(const trace *t)
{
    size_t lines = 0;
    if (t->count <= LONGEST_UNFOLDED || t->names.count)
        return t->count;
    FOR_EACH_LOOP (l, t)
        lines += lines_of(l);
    return lines;
}

bool trace_folds(const trace *t)
{
    return trace_lines(t) < t->count;
}

typedef struct {
    char text[MAX_NAME_LENGTH + 1];
} element;

static element element_of(uint32_t slot, uint32_t next_slot)
{
    element e;
    int64_t stride = (int64_t)next_slot - slot;
    char times[24] = "", start[24] = "";
    if (llabs(stride) > 1)
        snprintf(times, sizeof times, "%lld * ", llabs(stride));
    if (slot || stride <= 0)
        snprintf(start, sizeof start, "%" PRIu32 "%s", slot,
                 !stride      ? ""
                 : stride > 0 ? " + "
                              : " - ");
    snprintf(e.text, sizeof e.text, "p[%s%s%s]", start, times, stride ? "i" : "");
    return e;
}

op_text op_format_in_loop(const trace *t, call_loop l, size_t index)
{
    const op *call = &t->items[index], *next = l.rounds > 1 ? call + l.period : call;
    element slot = element_of(call->slot, next->slot);
    element source = element_of(call->source, next->source);
    return op_format(call, (op_names){slot.text, source.text});
}

op_text op_format_in(const trace *t, size_t index)
{
    return trace_folds(t) ? op_format_in_loop(t, (call_loop){index, 1, 1}, index)
                          : op_format(&t->items[index], trace_names(t, index));
}

void trace_write_folded(const trace *t, FILE *stream)
{
    if (!trace_folds(t)) {
        trace_write_text(t, stream);
        return;
    }
    FOR_EACH_LOOP (l, t) {
        bool is_block = l.period > 1;
        if (l.rounds > 1)
            fprintf(stream, "for (int i = 0; i < %zu; i++) %s", l.rounds, is_block ? "{\n" : "");
        for (size_t i = l.first; i < l.first + l.period; i++)
            fprintf(stream, "%s%s%s\n", is_block ? "    " : "", op_format_in_loop(t, l, i).text,
                    l.rounds > 1 ? ";" : "");
        fputs(is_block ? "}\n" : "", stream);
    }
}
