/* From statements to calls: gives names their slots, and refuses what no legal trace does. */
#include "trace/directives.h"
#include "trace/forecast.h"
#include "trace/formats.h"
#include "trace/pasted/fence.h"
#include "trace/pasted/own_names.h"
#include "trace/pasted/program.h"
#include "trace/scope.h"
#include "trace/statement.h"

#include <stdlib.h>
#include <string.h>

static const char NAMELESS[] = "_";

typedef struct {
    const reading *job;
    lexer lex;
    scope names;
    live_blocks held;
    uint32_t heap_names[MAX_HEAP + 1]; /* by hash, since a number is used again */
    control_state so_far;
    uint32_t mode_line; /* of the trace's repeat or concurrent, or 0 */
} text_reader;

/* A heap's name is bound to its number above all slots. */
static bool is_heap(const binding *b)
{
    return b->slot >= MAX_SLOTS && b->slot != NO_SLOT;
}

static bool names_result(const statement *s)
{
    return s->has_result && strcmp(s->result.text, NAMELESS) != 0;
}

static bool refuse_dead_name(text_reader *r, const statement *s, const binding *b)
{
    const token *name = &s->source.name;
    uint32_t freed_at = b ? b->freed_at : scope_freed_at(&r->names, name);
    const char *hint = s->call.kind == OP_FREE ? "--misuse allows a double free"
                                               : "even --misuse allows only free on it";
    if (freed_at)
        return lexer_fail(&r->lex, name->line, "'%s' is not live: it was freed on line %u (%s)",
                          name->text, freed_at, hint);
    if (r->job->options.misuse)
        return lexer_fail(&r->lex, name->line, "'%s' is not live: it was never allocated",
                          name->text);
    return lexer_fail(&r->lex, name->line,
                      "'%s' is not live: it was never allocated, or is already freed%s", name->text,
                      s->call.kind == OP_FREE ? " (--misuse allows a double free)" : "");
}

static bool check_offset(text_reader *r, const statement *s, bool is_null)
{
    if (s->source.offset == 0)
        return true;
    if (is_null)
        return lexer_fail(&r->lex, s->call.line, "cannot add an offset to NULL");
    if (s->call.kind != OP_FREE)
        return lexer_fail(&r->lex, s->call.line, "%s takes a block's name without an offset",
                          op_kind_name(s->call.kind));
    return r->job->options.misuse ||
           lexer_fail(&r->lex, s->call.line,
                      "freeing '%s' at an offset is an invalid free (--misuse allows it)",
                      s->source.name.text);
}

static bool resolve_source(text_reader *r, statement *s)
{
    op *call = &s->call;
    bool misuse = r->job->options.misuse;
    if (s->source.is_null)
        return check_offset(r, s, true);
    binding *b = scope_find(&r->names, &s->source.name);
    if (!b || (b->freed_at && call->kind != OP_FREE))
        return refuse_dead_name(r, s, b);
    if (is_heap(b))
        return lexer_fail(&r->lex, call->line, "'%s' is a heap, not a block", b->name);
    if (!check_offset(r, s, b->slot == NO_SLOT))
        return false;
    call->source = b->slot;
    if (!op_does(call, GIVE) || b->slot == NO_SLOT)
        return true;
    if (b->freed_at || s->source.offset) {
        call->kind = OP_MISUSE_FREE;
        call->size = (size_t)s->source.offset;
        return true;
    }
    b->freed_at = call->line;
    if (!misuse)
        scope_retire(&r->names, b);
    return true;
}

static bool resolve_result(text_reader *r, statement *s)
{
    op *call = &s->call;
    if (op_is(call, IN_PLACE)) {
        s->result = s->source.name;
        s->has_result = true;
    }
    if (call->source != NO_SLOT && s->has_result &&
        strcmp(s->result.text, s->source.name.text) == 0) {
        call->slot = call->source;
        return true;
    }
    call->slot = scope_new_slot(&r->names);
    if (call->slot == NO_SLOT)
        return lexer_fail(&r->lex, call->line, "the trace holds more than the limit of %d blocks",
                          MAX_SLOTS);
    if (names_result(s))
        scope_bind(&r->names, &s->result, call->slot);
    return true;
}

static bool resolve_heap(text_reader *r, statement *s)
{
    const binding *b = scope_find(&r->names, &s->heap);
    if (!b || !is_heap(b) || r->heap_names[b->slot - MAX_SLOTS] != s->heap.hash)
        return lexer_fail(&r->lex, s->call.line, "'%s' is not a live heap", s->heap.text);
    s->call.heap = (uint8_t)(b->slot - MAX_SLOTS);
    return true;
}

/* A name as the writer gives them keeps its number, if that is free. */
static bool name_heap(text_reader *r, statement *s)
{
    const char *name = s->has_result ? s->result.text : "";
    size_t heap = strncmp(name, "heap", 4) == 0 ? strtoul(name + 4, NULL, 10) : 0;
    if (heap - 1 >= MAX_HEAP || r->held.heaps[heap].maker)
        for (heap = 1; heap <= MAX_HEAP && r->held.heaps[heap].maker;)
            heap++;
    if (heap > MAX_HEAP)
        return lexer_fail(&r->lex, s->call.line, "the trace holds more than the limit of %d heaps",
                          MAX_HEAP);
    s->call.heap = (uint8_t)heap;
    r->heap_names[heap] = s->has_result ? s->result.hash : 0;
    if (names_result(s))
        scope_bind(&r->names, &s->result, MAX_SLOTS + s->call.heap);
    return true;
}

static bool fits_32_bits(uint64_t value)
{
    return value <= UINT32_MAX || as_int(value) == value;
}

static bool check_control(text_reader *r, op *call)
{
    if (call->kind == OP_THREAD_EXIT && call->thread == MAIN_THREAD)
        return lexer_fail(&r->lex, call->line,
                          "thread 1 cannot exit; mark another, as in '@2 thread_exit()'");
    if (op_has(call, 'i') && !(fits_32_bits(call->arg) && fits_32_bits(call->size)))
        return lexer_fail(&r->lex, call->line, "mallopt's arguments must fit in an int");
    if (call->kind == OP_REPEAT && call->size > MAX_REPEAT)
        return lexer_fail(&r->lex, call->line, "repeat's count is above the limit of %d",
                          MAX_REPEAT);
    if (call->kind == OP_TUNABLE && call->size > MAX_TUNABLE_VALUE)
        return lexer_fail(&r->lex, call->line, "a tunable's value is above the limit of %d",
                          MAX_TUNABLE_VALUE);
    bool is_legal = op_mend_control(call, &r->so_far);
    if (!is_legal && call->kind == OP_TUNABLE)
        return lexer_fail(&r->lex, call->line,
                          "a tunable is set once, before any call, repeat or concurrent");
    if (!is_legal && call->kind == OP_POOL)
        return lexer_fail(&r->lex, call->line,
                          "the pool is set once, before any call, repeat or concurrent");
    if (!is_legal)
        return lexer_fail(&r->lex, call->line,
                          "a trace may have only one repeat or concurrent, and line %u has one",
                          r->mode_line);
    if (op_sets_mode(call))
        r->mode_line = call->line;
    return true;
}

/* What a resize left is known only when the trace runs, and the call is mended then. */
static bool check_fitness(text_reader *r, op *call)
{
    op mended = *call;
    const char *complaint = fit_call(&r->held, &mended).complaint;
    if (complaint && take_as_plain_call(call))
        return check_fitness(r, call);
    const block *source = block_in(&r->held, call->source);
    bool is_unsure = source->was_resized && source->state != LOST_BLOCK && op_does(call, GIVE) &&
                     (CALL_ROWS[usual_call(GIVE, source->origin)].api == CXX_API) ==
                         (row_of(call)->api == CXX_API);
    if (complaint && !is_unsure)
        return lexer_fail(&r->lex, call->line, "%s: %s", row_of(call)->name, complaint);
    call->heap = mended.heap;
    call->flags = mended.flags;
    forecast_call(&r->held, call);
    return true;
}

static bool deliver_call(text_reader *r, statement *s)
{
    op *call = &s->call;
    if (op_has_source(call) && !resolve_source(r, s))
        return false;
    if ((s->has_heap && !resolve_heap(r, s)) || (op_is(call, MAKES_HEAP) && !name_heap(r, s)))
        return false;
    if (!(op_allocates(call) ? resolve_result(r, s) : check_control(r, call)) ||
        !check_fitness(r, call))
        return false;
    r->so_far.has_called |= !op_is_directive(call);
    r->names.keeps_slots |= call->kind == OP_PAUSE_AT || call->kind == OP_CONCURRENT;
    op_names names = {0};
    if (call->slot != NO_SLOT)
        names.slot = s->has_result ? s->result.text : NAMELESS;
    if (call->source != NO_SLOT)
        names.source = s->source.name.text;
    return r->job->sink(r->job->context, call, names);
}

static bool deliver(void *context, statement *s)
{
    text_reader *r = context;
    if (s->kind == STATEMENT_CALL)
        return deliver_call(r, s);
    if (names_result(s))
        scope_bind(&r->names, &s->result, NO_SLOT);
    return true;
}

bool read_text(const reading *job)
{
    text_reader *r = new_zeroed(1, sizeof *r);
    r->job = job;
    r->names.keeps_slots = job->options.concurrent;
    fenced_code code = find_fenced_code(job->in, job->options.own);
    lexer_open(&r->lex, job->in, job->options.own, job->why);
    if (keep_to_fence(&r->lex, code))
        read_program(&r->lex, &r->names, deliver, r, job->options.quiet);
    bool ok = !r->lex.failed;
    lexer_close(&r->lex);
    scope_free(&r->names);
    free(r->held.items);
    free(r);
    return ok;
}
