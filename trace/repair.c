/* One pass that follows each old slot to the block that it holds. */
#include "trace/directives.h"
#include "trace/forecast.h"

/* What an old slot holds. Only an entry of the present pass counts, so the table is never wiped. */
typedef struct {
    uint64_t pass;
    uint32_t slot; /* the block's new one */
    bool freed;
} holding;

typedef struct {
    holding *items; /* by old slot */
    size_t capacity;
    uint64_t pass;
    uint32_t births;
    bool is_wide;
    control_state so_far;
} repairer;

static holding *find_holding(const repairer *r, uint32_t slot)
{
    return slot < r->capacity && r->items[slot].pass == r->pass ? &r->items[slot] : NULL;
}

static bool give_birth(repairer *r, op *call)
{
    if (r->births == MAX_SLOTS)
        return false;
    if (call->slot < MAX_SLOTS) {
        if (call->slot >= r->capacity) {
            size_t capacity = r->capacity;
            r->items = grow_array(r->items, &capacity, (size_t)call->slot + 1, sizeof *r->items);
            r->capacity = capacity;
        }
        r->items[call->slot] = (holding){.pass = r->pass, .slot = r->births};
    }
    call->slot = r->births++;
    return true;
}

static bool repair_allocation(repairer *r, op *call)
{
    holding *old = op_resizes(call) ? find_holding(r, call->source) : NULL;
    bool same_slot = call->slot == call->source;
    call->source = NO_SLOT;
    if (old && !old->freed) {
        call->source = old->slot;
        if (same_slot) {
            call->slot = old->slot;
            return true;
        }
        old->pass = 0;
    }
    return give_birth(r, call);
}

static bool repair_use(const repairer *r, op *call)
{
    if (call->source == NO_SLOT)
        return !op_does(call, MISUSE);
    holding *block = find_holding(r, call->source);
    if (!block || (block->freed && !op_does(call, MISUSE)))
        return false;
    /* A double free that lost its first half is an ordinary one. */
    if (call->kind == OP_MISUSE_FREE && !block->freed && call->size == 0)
        call->kind = OP_FREE;
    block->freed |= op_does(call, GIVE);
    call->source = block->slot;
    return true;
}

static bool repair_call(repairer *r, op *call)
{
    op_tidy(call);
    r->is_wide |= is_wide(call->kind);
    if (op_allocates(call))
        return repair_allocation(r, call);
    call->slot = NO_SLOT;
    if (op_has_source(call))
        return repair_use(r, call);
    call->source = NO_SLOT;
    return op_mend_control(call, &r->so_far);
}

void trace_repair(trace *t)
{
    /* Kept from trace to trace, because this runs once for each execution of a fuzzer. */
    static _Thread_local repairer last;
    repairer r = {.items = last.items, .capacity = last.capacity, .pass = last.pass + 1};
    op *kept = t->items;
    size_t count = 0;
    for (size_t i = 0; i < t->count; i++) {
        if (count != i)
            kept[count] = t->items[i];
        if (repair_call(&r, &kept[count]))
            r.so_far.has_called |= !op_is_directive(&kept[count++]);
    }
    t->count = count;
    trace_drop_names(t);
    last = r;
    if (r.is_wide)
        trace_mend(t);
    /* The calls that are left get their slots anew. */
    if (t->count < count)
        trace_repair(t);
}
