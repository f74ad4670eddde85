#include "trace/import/history.h"

#include "trace/directives.h"
#include "trace/forecast.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

enum {
    REMEMBERED_FREES = 1 << 18, /* at least; as many as there are live blocks, if that is more */
    MOST_SPENT_SLOTS = 1024,
    SLOT_BITS = 24,
    FLAG_BITS = 3,
};

/* No sandbox grants more, so a larger request fails in every replay. */
#define LARGEST_REQUEST BY_WIDTH(16 * GIB, ADDRESS_SPACE - 1)

/* How an address was given up. It packs into a map's value. */
typedef struct {
    uint64_t place;
    uint32_t slot;
    bool by_realloc;
    bool was_unknown; /* the block is older than the log */
    bool keeps_slot;  /* for an OP_MISUSE_FREE to name */
} release;

static uint64_t packed(release r)
{
    return (r.place << SLOT_BITS | r.slot) << FLAG_BITS | (uint64_t)r.by_realloc << 2 |
           (uint64_t)r.was_unknown << 1 | r.keeps_slot;
}

static release unpacked(uint64_t value)
{
    return (release){value >> (SLOT_BITS + FLAG_BITS), (value >> FLAG_BITS) % MAX_SLOTS, value & 4,
                     value & 2, value & 1};
}

void history_fail(history *h, uint32_t line, const char *format, ...)
{
    if (h->is_over)
        return;
    failure cause;
    va_list args;
    va_start(args, format);
    vsnprintf(cause.text, sizeof cause.text, format, args);
    va_end(args);
    if (line)
        fail(h->job->why, "%s:%u: %s", h->job->in->name, line, cause.text);
    else
        fail(h->job->why, "%s: %s", h->job->in->name, cause.text);
    h->is_over = h->has_failed = true;
}

bool history_next_line(history *h)
{
    if (!h->lines.in)
        lines_open(&h->lines, h->job->in);
    return !h->is_over && next_log_line(&h->lines, &h->line);
}

void history_note(history *h, remark kind)
{
    remarks_add(&h->remarks, kind, h->line.number);
}

static uint64_t place_of(const history *h, const seen_call *call)
{
    return call->line ? call->line : h->calls + 1;
}

static void note(history *h, remark kind, const seen_call *call)
{
    remarks_add(&h->remarks, kind, call->line);
}

static uint16_t thread_of(history *h, const seen_call *call)
{
    uint64_t thread = call->thread ? map_get(&h->threads, call->thread) : MAIN_THREAD;
    if (thread)
        return (uint16_t)thread;
    if (h->vacant_threads.count) {
        thread = h->vacant_threads.items[--h->vacant_threads.count];
    } else if (h->thread_count < MAX_THREAD - MAIN_THREAD) {
        thread = MAIN_THREAD + ++h->thread_count;
    } else {
        note(h, SHARED_THREAD, call);
        return (uint16_t)(MAIN_THREAD + 1 + call->thread % (MAX_THREAD - MAIN_THREAD));
    }
    map_put(&h->threads, call->thread, thread);
    return (uint16_t)thread;
}

void set_operand(seen_call *call, char letter, uint64_t value)
{
    if (letter == 'n' || letter == 'i' || letter == 'e')
        call->request.arg = fit_width(value);
    else if (letter == 's' || letter == 'v')
        call->request.size = fit_width(value);
    else if (letter == 'a')
        call->request.alignment = fit_alignment_to_width(value);
    else if (letter == 'x')
        call->flag_bits = value;
    else if (letter == 'p')
        call->source = value;
}

/* A resize or a question that may not be given its block goes to a function that may. */
static op suited_to_block(const history *h, op call)
{
    const block *source = block_in(&h->forecast, call.source);
    if (source->state != HOLDS_BLOCK || row_of(&call)->takes & source->origin ||
        op_is(&call, IN_PLACE) || !(op_resizes(&call) || op_does(&call, MEASURE)))
        return call;
    op_kind usual = usual_call(row_of(&call)->verb, source->origin);
    return usual == OP_KINDS ? call : op_recast(call, usual);
}

/* Real programs mix calls in ways that no trace may. False if nothing is left of the call. */
static bool mend(history *h, const seen_call *call, op *out)
{
    op trial = *out;
    fitness fit = fit_call(&h->forecast, &trial);
    bool only_fills_in = call->lacks_numbers && trial.kind == out->kind;
    if (!fit.can_be_made || (fit.complaint && !only_fills_in))
        note(h, MENDED_CALL, call);
    *out = suited_to_block(h, *out);
    return forecast_mended_call(&h->forecast, out);
}

static void deliver(history *h, const seen_call *call, uint32_t slot, uint32_t source)
{
    if (h->is_over)
        return;
    op out = call->request;
    out.thread = thread_of(h, call);
    out.slot = slot;
    out.source = source;
    out.line = call->line;
    op_mend_control(&out, &(control_state){0});
    if (!mend(h, call, &out))
        return;
    h->calls++;
    h->is_over = !h->job->sink(h->job->context, &out, (op_names){0});
}

static void deliver_free(history *h, op_kind kind, const seen_call *cause, uint32_t slot)
{
    const block *freed = block_in(&h->forecast, slot);
    if (kind == OP_FREE && freed->state == HOLDS_BLOCK)
        kind = usual_call(GIVE, freed->origin);
    seen_call call = {op_of(kind, 0), cause->thread, cause->line, .lacks_numbers = true};
    deliver(h, &call, NO_SLOT, slot);
}

static uint32_t new_slot(history *h, const seen_call *call)
{
    if (h->vacant.count)
        return h->vacant.items[--h->vacant.count];
    if (h->slot_count < MAX_SLOTS)
        return h->slot_count++;
    history_fail(h, call->line, "the trace holds more than the limit of %d blocks", MAX_SLOTS);
    return 0;
}

/* Only free vacates a slot, and a program does not free the NULL that it was given. A few such
 * slots are left alone, so that a short trace has no call that its log lacks. */
static void spend_slot(history *h, const seen_call *call, uint32_t slot)
{
    if (++h->spent_count <= MOST_SPENT_SLOTS)
        return;
    deliver_free(h, OP_FREE, call, slot);
    VECTOR_PUSH(&h->vacant, slot);
    note(h, ADDED_NULL_FREE, call);
}

static uint64_t release_of(const history *h, uint64_t address)
{
    uint64_t newer = map_get(&h->freed[0], address);
    return newer ? newer : map_get(&h->freed[1], address);
}

static void drop_release(history *h, uint64_t value)
{
    if (unpacked(value).keeps_slot)
        VECTOR_PUSH(&h->vacant, unpacked(value).slot);
}

static void forget_release(history *h, uint64_t address)
{
    drop_release(h, map_take(&h->freed[0], address));
    drop_release(h, map_take(&h->freed[1], address));
}

static void age_releases(history *h)
{
    map oldest = h->freed[1];
    for (size_t i = 0; i < oldest.capacity; i++)
        drop_release(h, oldest.entries[i].value);
    map_free(&oldest);
    h->freed[1] = h->freed[0];
    h->freed[0] = (map){0};
}

static void remember_release(history *h, uint64_t address, release r)
{
    if (history_knows(h, address)) {
        drop_release(h, packed(r));
        return;
    }
    if (h->freed[0].count >= max_size(REMEMBERED_FREES, h->live.count))
        age_releases(h);
    map_put(&h->freed[0], address, packed(r));
}

bool history_is_live(const history *h, uint64_t address)
{
    return map_get(&h->live, address);
}

bool history_knows(const history *h, uint64_t address)
{
    return history_is_live(h, address) || release_of(h, address);
}

void history_disown(history *h, uint64_t address)
{
    map_take(&h->live, address);
}

void history_restart(history *h)
{
    if (h->calls)
        history_note(h, NEW_HEAP);
    map_free(&h->live);
    map_free(&h->shadowed);
    age_releases(h);
    age_releases(h);
    for (size_t i = 0; i < COUNT_OF(h->hidden); i++)
        h->hidden[i].count = 0;
}

/* The newest of the most strictly aligned blocks that could lie at the address. */
static uint32_t take_hidden(history *h, const seen_call *call)
{
    uint64_t freed_at = unpacked(release_of(h, call->source)).place;
    for (int order = __builtin_ctzll(call->source); order >= 0; order--) {
        size_t count = h->hidden[order].count;
        if (!count || h->hidden[order].items[count - 1].line < freed_at)
            continue;
        forget_release(h, call->source);
        note(h, GUESSED_BLOCK, call);
        return h->hidden[order].items[--h->hidden[order].count].slot;
    }
    return NO_SLOT;
}

static uint32_t take_block(history *h, const seen_call *call)
{
    uint64_t newest = map_take(&h->live, call->source);
    if (!newest)
        return take_hidden(h, call);
    uint64_t older = map_take(&h->shadowed, newest);
    if (!older)
        return (uint32_t)(newest - 1);
    uint64_t oldest = map_take(&h->shadowed, older);
    if (oldest)
        map_put(&h->shadowed, newest, oldest);
    map_put(&h->live, call->source, newest);
    return (uint32_t)(older - 1);
}

static void refuse_double_free(history *h, const seen_call *call, release first)
{
    char block[32];
    if (h->has_ids)
        snprintf(block, sizeof block, "id %" PRIu64, call->source - 1);
    else
        snprintf(block, sizeof block, "%#" PRIx64, call->source);
    const char *where = call->line ? "on line" : "at call";
    bool can_replay = op_does(&call->request, GIVE) && !first.by_realloc && !first.was_unknown;
    history_fail(h, call->line,
                 "double free of %s: %s %s %" PRIu64 " takes what %s already freed %s %" PRIu64
                 " (%s)",
                 block, op_kind_name(call->request.kind), where, place_of(h, call),
                 first.by_realloc ? "realloc" : "free", where, first.place,
                 can_replay ? "--misuse replays it" : "even --misuse cannot replay this one");
}

static void meet_dead_source(history *h, const seen_call *call)
{
    release first = unpacked(release_of(h, call->source));
    bool is_free = op_does(&call->request, GIVE);
    /* Many of mimalloc's functions that allocate are not traced, and mi_free takes their blocks. */
    bool may_be_unseen =
        first.place < h->unseen_until || row_of(&call->request)->api == MIMALLOC_API;
    if (!first.place) {
        note(h, is_free ? UNKNOWN_FREE : UNKNOWN_REALLOC, call);
        if (is_free && !h->has_ids)
            remember_release(h, call->source, (release){place_of(h, call), .was_unknown = true});
    } else if (may_be_unseen) {
        remarks_add_pair(&h->remarks, is_free ? DOUBTFUL_FREE : UNKNOWN_REALLOC, call->line,
                         is_free && call->line ? (uint32_t)first.place : 0);
    } else if (is_free && first.keeps_slot) {
        deliver_free(h, OP_MISUSE_FREE, call, first.slot);
    } else {
        refuse_double_free(h, call, first);
    }
}

static void add_free(history *h, const seen_call *call)
{
    if (call->source && call->held == NO_SLOT)
        return;
    release r = {place_of(h, call), call->held, .keeps_slot = h->job->options.misuse};
    deliver(h, call, NO_SLOT, call->held);
    if (!call->source)
        return;
    remember_release(h, call->source, r);
    if (!r.keeps_slot)
        VECTOR_PUSH(&h->vacant, call->held);
}

static void add_usable_size(history *h, const seen_call *call)
{
    if (call->source && !history_is_live(h, call->source))
        note(h, call->request.kind == OP_SALLOCX ? UNKNOWN_SALLOCX : UNKNOWN_USABLE_SIZE, call);
    else
        deliver(h, call, NO_SLOT, (uint32_t)(map_get(&h->live, call->source) - 1));
}

static void add_thread_exit(history *h, const seen_call *call)
{
    if (!map_get(&h->threads, call->thread))
        return;
    deliver(h, call, NO_SLOT, NO_SLOT);
    uint32_t thread = (uint32_t)map_take(&h->threads, call->thread);
    VECTOR_PUSH(&h->vacant_threads, thread);
}

static void take_jemalloc_flags(history *h, seen_call *call)
{
    enum {
        LG_ALIGN_BITS = 0x3f,
        ZERO_BIT = 0x40,
        CACHE_BITS = 0xfff00,
        NO_CACHE = 0x100,
        ARENA_SHIFT = 20
    };
    uint32_t bits = (uint32_t)call->flag_bits, cache = bits & CACHE_BITS;
    call->request.alignment =
        bits & LG_ALIGN_BITS ? fit_alignment_to_width((uint64_t)1 << (bits & LG_ALIGN_BITS)) : 0;
    call->request.flags =
        (bits & ZERO_BIT ? FLAG_ZERO : 0) | (cache == NO_CACHE ? FLAG_NO_CACHE : 0);
    if (cache > NO_CACHE || bits >> ARENA_SHIFT)
        note(h, DROPPED_HEAP, call);
}

void history_enter(history *h, seen_call *call)
{
    if (op_has(&call->request, 'x'))
        take_jemalloc_flags(h, call);
    call->held = NO_SLOT;
    if (call->source && !op_does(&call->request, MEASURE)) {
        call->held = take_block(h, call);
        if (call->held == NO_SLOT)
            meet_dead_source(h, call);
    }
    if (op_does(&call->request, GIVE))
        add_free(h, call);
    else if (op_does(&call->request, MEASURE))
        add_usable_size(h, call);
    else if (call->request.kind == OP_THREAD_EXIT)
        add_thread_exit(h, call);
    else if (op_does(&call->request, NUDGE) || op_does(&call->request, ASK))
        deliver(h, call, NO_SLOT, NO_SLOT);
}

/* The old block at an address that is given out again must have been freed. */
static void clear_address(history *h, const seen_call *call)
{
    uint64_t old = h->has_late_frees ? 0 : map_take(&h->live, call->result);
    if (!old)
        return;
    deliver_free(h, OP_FREE, call, (uint32_t)(old - 1));
    VECTOR_PUSH(&h->vacant, (uint32_t)(old - 1));
    note(h, ADDED_FREE, call);
}

static void place_block(history *h, const seen_call *call, uint64_t address, uint32_t slot)
{
    uint64_t old = map_get(&h->live, address);
    if (old) {
        map_put(&h->shadowed, slot + 1, old);
        note(h, SHARED_ADDRESS, call);
    }
    forget_release(h, address);
    map_put(&h->live, address, slot + 1);
}

static void hide_block(history *h, const seen_call *call, uint32_t slot)
{
    uint64_t alignment = op_has(&call->request, 'r') ? call->request.alignment : 0;
    int order = alignment ? __builtin_ctzll(alignment) : 0;
    VECTOR_PUSH(&h->hidden[order], (hidden_block){slot, call->line});
}

static bool fails_everywhere(const op *call)
{
    bool is_valid = call->alignment >= sizeof(void *) && is_power_of_two(call->alignment);
    return op_bytes(call) > LARGEST_REQUEST || (op_has(call, 'r') && !is_valid) ||
           call->alignment > LARGEST_REQUEST;
}

void history_leave(history *h, seen_call *call, call_ending ending, uint64_t result)
{
    if (!op_allocates(&call->request))
        return;
    if (op_is(&call->request, IN_PLACE))
        result = result >= call->request.size ? call->source : 0;
    call->result = result;
    bool has_source = call->held != NO_SLOT;
    bool gave_null = ending == RETURNED && !call->result;
    bool failed = gave_null && op_bytes(&call->request) > 0;
    bool keeps_source =
        has_source && (!ends_source(&call->request, !gave_null) || ending == NOT_RETURNED);
    if (keeps_source)
        place_block(h, call, call->source, call->held);
    if (ending == NOT_RETURNED || (failed && !fails_everywhere(&call->request))) {
        note(h, failed ? FAILED_CALL : UNFINISHED_CALL, call);
        return;
    }
    clear_address(h, call);
    if (has_source && !keeps_source && call->result != call->source)
        remember_release(h, call->source, (release){place_of(h, call), .by_realloc = true});
    uint32_t slot = has_source ? call->held : new_slot(h, call);
    deliver(h, call, slot, call->held);
    if (ending == RETURNED_HIDDEN)
        hide_block(h, call, slot);
    else if (call->result)
        place_block(h, call, call->result, slot);
    else if (!keeps_source)
        spend_slot(h, call, slot);
}

void history_add(history *h, seen_call call)
{
    history_enter(h, &call);
    history_leave(h, &call, RETURNED, call.result);
}

bool history_close(history *h)
{
    if (!h->job->options.quiet && (h->has_failed || !h->is_over))
        remarks_print(&h->remarks, h->job->in->name);
    lines_close(&h->lines);
    map_free(&h->live);
    map_free(&h->freed[0]);
    map_free(&h->freed[1]);
    map_free(&h->shadowed);
    map_free(&h->threads);
    for (size_t i = 0; i < COUNT_OF(h->hidden); i++)
        free(h->hidden[i].items);
    free(h->forecast.items);
    free(h->vacant.items);
    free(h->vacant_threads.items);
    return !h->has_failed;
}
