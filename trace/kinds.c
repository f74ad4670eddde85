#include "trace/kinds.h"

#include <string.h>

call_set every_call(void)
{
    call_set all = {0};
    FOR_EACH_KIND (kind)
        set_add(&all, kind);
    return all;
}

void set_join(call_set *to, const call_set *from)
{
    for (size_t i = 0; i < COUNT_OF(to->words); i++)
        to->words[i] |= from->words[i];
}

bool sets_meet(const call_set *a, const call_set *b)
{
    uint64_t common = 0;
    for (size_t i = 0; i < COUNT_OF(a->words); i++)
        common |= a->words[i] & b->words[i];
    return common;
}

op_kind kind_named(const char *name)
{
    op_kind kind = 0;
    while (kind < OP_KINDS && strcmp(op_kind_name(kind), name) != 0)
        kind++;
    return kind;
}

op op_recast(op call, op_kind kind)
{
    bool is_aligned = op_has_alignment(&call) || op_is(&call, STARTS_A_PAGE);
    call.alignment = is_aligned                              ? op_alignment(&call)
                     : CALL_ROWS[kind].letters & LETTER('a') ? 16
                                                             : 0;
    call.flags = CALL_ROWS[kind].api == row_of(&call)->api ? call.flags : 0;
    call.size = op_bytes(&call);
    call.kind = (uint16_t)kind;
    call.arg = op_has_count(&call);
    call.slot = op_allocates(&call) ? call.slot : NO_SLOT;
    call.source = op_has_source(&call) ? call.source : NO_SLOT;
    op_tidy(&call);
    return call;
}
