#include "fuzz/explore/moves.h"

#include "trace/blocks.h"

#include <stdlib.h>

static size_t moves_of_kind(const alphabet *a, op_kind kind, size_t held)
{
    op call = op_of(kind, 0);
    size_t sizes = op_allocates(&call) ? a->size_count : 1;
    return !set_has(&a->kinds, kind) ? 0 : op_has_source(&call) ? sizes * held : sizes;
}

size_t count_moves(const alphabet *a, size_t held)
{
    size_t count = 0;
    FOR_EACH_KIND (kind)
        count += moves_of_kind(a, kind, held);
    return count;
}

static void append(sequence *s, op call)
{
    if (call.source != NO_SLOT && call.source != call.slot && ends_source(&call, true)) {
        size_t kept = 0;
        for (size_t i = 0; i < s->held.count; i++)
            if (s->held.items[i] != call.source)
                s->held.items[kept++] = s->held.items[i];
        s->held.count = kept;
    }
    if (call.slot == s->next_slot)
        VECTOR_PUSH(&s->held, s->next_slot++);
    VECTOR_PUSH(&s->calls, call);
}

void sequence_begin(sequence *s, const trace *start)
{
    s->calls.count = s->held.count = s->next_slot = 0;
    for (size_t i = 0; i < start->count; i++)
        append(s, start->items[i]);
}

void sequence_extend(sequence *s, const alphabet *a, size_t move)
{
    op_kind kind = OP_MALLOC;
    for (; move >= moves_of_kind(a, kind, s->held.count); kind++)
        move -= moves_of_kind(a, kind, s->held.count);
    op call = op_of(kind, 0);
    if (op_allocates(&call)) {
        call.size = a->sizes[move % a->size_count];
        move /= a->size_count;
    }
    if (op_has_source(&call))
        call.source = s->held.items[move];
    if (op_allocates(&call))
        call.slot = op_resizes(&call) ? call.source : s->next_slot;
    call.alignment = op_has_alignment(&call) ? EXPLORED_ALIGNMENT : 0;
    call.arg = op_has_count(&call);
    append(s, call);
}

void sequence_free(sequence *s)
{
    trace_free(&s->calls);
    free(s->held.items);
}

/* A name counts even when it holds NULL, so the number of names alone decides what may follow. */
double count_sequences(const alphabet *a, size_t held, size_t depth)
{
    size_t most = held + depth;
    double *ways = new_zeroed(most + 2, sizeof *ways); /* to go on, by the number of names */
    for (size_t names = 0; names <= most; names++)
        ways[names] = 1;
    for (size_t step = 0; step < depth; step++) {
        double with_one_less = 0;
        for (size_t names = 0; names <= most; names++) {
            size_t frees = moves_of_kind(a, OP_FREE, names);
            size_t stays = moves_of_kind(a, OP_REALLOC, names) + moves_of_kind(a, OP_TRIM, names);
            double before = ways[names];
            ways[names] = (double)frees * with_one_less + (double)stays * before +
                          (double)(count_moves(a, names) - frees - stays) * ways[names + 1];
            with_one_less = before;
        }
    }
    double count = ways[held];
    free(ways);
    return count;
}
