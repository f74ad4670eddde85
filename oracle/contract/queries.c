/* What an allocator says of sizes and of its heap must agree with the blocks that the trace holds.
 */
#include "oracle/contract/judges.h"

typedef struct {
    heap_visit visit;
    const contract *contract;
    unsigned heap;
    size_t live, strangers;
    const block *called_free;
} census;

static size_t ask(contract *c, const op *call, void *with)
{
    const block *source = with ? &(block){.start = with} : block_in(&c->held, call->source);
    return call_target(c->calls, heap_for(c, call), call, source).answer;
}

static size_t bytes_live(const contract *c)
{
    size_t bytes = 0;
    FOR_EACH_BLOCK (b, &c->held)
        bytes += b->size;
    return bytes;
}

static const block *block_within(const census *seen, const char *start, size_t size)
{
    const block *b = seen->contract->is_in_motion ? NULL : host_block_from(seen->contract, start);
    return b && (size_t)(b->start - start) < max_size(size, 1) ? b : NULL;
}

/* An aligned block lies inside the one that mimalloc tells of. */
static bool count_block(const void *heap, const void *area, void *start, size_t size, void *context)
{
    census *seen = context;
    const block *b = start ? block_within(seen, start, size) : NULL;
    (void)heap, (void)area;
    seen->live += b && b->heap == seen->heap;
    seen->strangers += start && !b;
    return true;
}

static bool judge_visit(contract *c, const op *call)
{
    census seen = {{(any_function *)count_block}, c, .heap = call->heap};
    size_t live = 0;
    ask(c, call, &seen);
    FOR_EACH_BLOCK (b, &c->held)
        live += b->heap == call->heap;
    if (seen.live != live)
        return broke(c, RULE_VISIT, call, "it showed %zu of the heap's %zu live blocks", seen.live,
                     live);
    return !seen.strangers ||
           broke(c, DEVIATION_VISIT_EXTRA, call, "shows a block that is not live");
}

/* The start of allocfuzz_chunk. Its states 1 to 3 are free, cached and the top. */
typedef struct {
    const char *start;
    size_t size;
    int state;
} walked_chunk;

static void note_chunk(void *context, const walked_chunk *chunk)
{
    census *seen = context;
    const block *b = chunk->state >= 1 && chunk->state <= 3 && chunk->size
                         ? block_within(seen, chunk->start, chunk->size)
                         : NULL;
    if (b && b->usable)
        seen->called_free = b;
}

static bool judge_walk(contract *c, const op *call)
{
    census seen = {{(any_function *)note_chunk}, c, .heap = 0};
    ask(c, call, &seen);
    return !seen.called_free ||
           broke(c, RULE_VISIT, call, "it shows the live block from call %zu as free",
                 (size_t)seen.called_free->born);
}

/* An allocator that keeps no statistics gives zeros. */
static bool judge_statistics(contract *c, const op *call)
{
    enum {
        MAPPED_BYTES = 4,
        USED_BYTES = 7
    };
    size_t fields[32 * KIB / sizeof(size_t)];
    fields[MAPPED_BYTES] = fields[USED_BYTES] = 0;
    ask(c, call, fields);
    if (call->kind != OP_MALLINFO2 || c->is_in_motion)
        return true;
    /* A count that has gone below zero. */
    size_t most = max_size(fields[MAPPED_BYTES], fields[USED_BYTES]);
    if (most >= BEYOND_ANY_MEMORY)
        return broke(c, RULE_STATISTICS, call, "it tells of %zu bytes in use, which no memory has",
                     most);
    size_t told = fields[MAPPED_BYTES] + fields[USED_BYTES];
    return !told || told >= bytes_live(c) ||
           broke(c, DEVIATION_STATISTICS_LOW, call, "tells of %zu bytes in use, with %zu live",
                 told, bytes_live(c));
}

static bool judge_free_bytes(contract *c, const op *call, size_t told)
{
    size_t room = c->calls->range.size, live = bytes_live(c);
    for (size_t i = 0; i < c->regions.count; i++)
        room += (size_t)(c->regions.items[i].end - c->regions.items[i].start);
    return (!c->regions.count && !room) || told <= room - min_size(room, live) ||
           broke(c, RULE_FREE_BYTES, call, "it tells of %zu free bytes, with %zu of its %zu live",
                 told, live, room);
}

bool judge_query(contract *c, const op *call)
{
    if (op_has(call, 'B'))
        return judge_statistics(c, call);
    if (op_has(call, 'V'))
        return op_has(call, 'h') ? judge_visit(c, call) : judge_walk(c, call);
    size_t told = ask(c, call, NULL);
    /* 0 is how some say that no block can be so large, but mimalloc's manual has no such answer. */
    if (op_has(call, 's'))
        return told >= call->size ||
               (!told && is_huge(call) && row_of(call)->api != MIMALLOC_API) ||
               broke(c, RULE_GOOD_SIZE, call, "it tells of %zu bytes, fewer than were asked for",
                     told);
    if (call->kind == OP_MI_HEAP_CONTAINS_BLOCK)
        return (uint8_t)told || broke(c, RULE_VISIT, call, "it denies that the heap has the block");
    if (c->is_in_motion)
        return true;
    if (call->kind == OP_FREE_BYTES)
        return judge_free_bytes(c, call, told);
    return call->kind != OP_LARGEST_FREE || !told || would_grant_now(c, told) ||
           host_was_short(c) ||
           broke(c, RULE_LARGEST_FREE, call,
                 "it tells of %zu bytes, and refuses a request for them", told);
}

bool judge_foretold_size(contract *c, const op *call, size_t usable)
{
    op question = *call;
    question.kind = OP_NALLOCX;
    question.source = NO_SLOT;
    if (!c->calls->functions[OP_NALLOCX] || !c->calls->measures[call->kind] || op_resizes(call))
        return true;
    size_t told = ask(c, &question, NULL);
    return told == usable ||
           broke(c, RULE_GOOD_SIZE, call, "the block has %zu bytes, where nallocx tells of %zu",
                 usable, told);
}
