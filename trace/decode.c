/* From records to calls. A record's label is its call's slot. Where the label does not fit, the
 * call is mended in a way that leaves the later records their meaning:
 *
 * - An allocation into a taken label gets a spare one, above all others.
 * - A call on a vacant label takes the next live one. If it ends that block, the label is marked
 *   as stolen, so that the block's own free does not go on to steal a third, and so on.
 */
#include "base/bits.h"
#include "trace/directives.h"
#include "trace/forecast.h"
#include "trace/formats.h"
#include "trace/labels.h"
#include "trace/record.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    label_table labels;
    uint32_t spare; /* the lowest label from which all are unused; at least SHORT_LABELS */
    uint32_t last_freed;
    size_t records;
    unsigned pending; /* a bit for each prefix_kind that waits for a call */
    uint64_t prefixes[PREFIX_KINDS];
    bool misuse, is_version_2;
    live_blocks *held; /* for version 2 */
    control_state so_far;
} decoder;

static void decoder_start(decoder *d, label_table labels, bool misuse, const uint8_t *data,
                          size_t size)
{
    *d =
        (decoder){.labels = labels, .spare = SHORT_LABELS, .last_freed = NO_SLOT, .misuse = misuse};
    d->is_version_2 = size >= BINARY_RECORD_SIZE && memcmp(data, binary_header, MAGIC_SIZE) == 0 &&
                      data[MAGIC_SIZE] == 2;
    labels_reserve(&d->labels, SHORT_LABELS);
}

/* Each record can reach one label further than the one before. */
static uint32_t reach_label(decoder *d, uint64_t label)
{
    if (label >= min_size(SHORT_LABELS + d->records, MAX_SLOTS))
        label %= SHORT_LABELS;
    labels_reserve(&d->labels, (size_t)label + 1);
    return (uint32_t)label;
}

static bool has_prefix(const decoder *d, prefix_kind kind)
{
    return d->pending & 1U << kind;
}

static void take_prefix(decoder *d, record r)
{
    uint64_t bits;
    memcpy(&bits, &r, sizeof bits);
    unsigned kind = r.code == CODE_ARG_PREFIX                        ? PREFIX_ARG
                    : r.code == CODE_PREFIX && r.thread < PREFIX_ARG ? r.thread
                    : r.code == CODE_ALIGNMENT_PREFIX                ? PREFIX_ALIGNMENT
                    : r.code == CODE_WIDE && d->is_version_2         ? PREFIX_WIDE
                                                                     : PREFIX_KINDS;
    if (kind == PREFIX_KINDS)
        return;
    d->prefixes[kind] = bits >> (kind == PREFIX_WIDE ? 0 : kind >= PREFIX_ARG ? 8 : 16);
    d->pending |= 1U << kind;
}

static uint64_t prefix_or_zero(const decoder *d, prefix_kind kind)
{
    return has_prefix(d, kind) ? d->prefixes[kind] : 0;
}

static void widen(const decoder *d, record r, op *call)
{
    wide_record w;
    memcpy(&w, &d->prefixes[PREFIX_WIDE], sizeof w);
    if (w.kind >= OP_KINDS || !is_wide(w.kind) || carrier_of(&(op){.kind = w.kind}) != call->kind)
        return;
    call->kind = w.kind;
    call->heap = w.heap;
    call->flags = w.flags;
    call->size = fit_width(has_prefix(d, PREFIX_SIZE) ? d->prefixes[PREFIX_SIZE] << 16 | r.mantissa
                                                      : record_size(r));
    call->arg = fit_width(prefix_or_zero(d, PREFIX_ARG) << 8 | r.aux);
    call->offset = (uint32_t)(prefix_or_zero(d, PREFIX_OFFSET) << 16 | w.offset);
    call->alignment = fit_alignment_to_width(has_prefix(d, PREFIX_ALIGNMENT)
                                                 ? d->prefixes[PREFIX_ALIGNMENT] << 8 | w.alignment
                                             : w.alignment ? (uint64_t)1 << (w.alignment - 1) % 64
                                                           : 0);
    op_tidy(call);
}

static uint32_t apply_prefixes(decoder *d, record r, op *call)
{
    code_meaning meaning = code_meanings[r.code];
    if (has_prefix(d, PREFIX_SIZE) && meaning.sized)
        call->size = fit_width(d->prefixes[PREFIX_SIZE] << 16 | r.mantissa);
    if (has_prefix(d, PREFIX_ARG) && meaning.aux)
        *aux_field(call, meaning.aux) =
            fit_alignment_to_width(d->prefixes[PREFIX_ARG] << 8 | r.aux);
    if (has_prefix(d, PREFIX_WIDE))
        widen(d, r, call);
    if (has_prefix(d, PREFIX_THREAD))
        call->thread = (uint16_t)(d->prefixes[PREFIX_THREAD] % MAX_THREAD + 1);
    if (has_prefix(d, PREFIX_LABEL))
        return reach_label(d, d->prefixes[PREFIX_LABEL] << 16 | r.label);
    return r.label;
}

static inline bool fill(decoder *d, uint32_t label, op *call)
{
    if (labels_get(&d->labels, label) >= LABEL_LIVE)
        label = d->spare;
    if (label >= d->spare) {
        if (label == MAX_SLOTS)
            return false;
        d->spare = label + 1;
        labels_reserve(&d->labels, d->spare);
    }
    call->slot = label;
    labels_set(&d->labels, label, LABEL_LIVE);
    return true;
}

/* The live label that stands for `label`, or NO_SLOT. */
static inline uint32_t find_block(const decoder *d, uint32_t label)
{
    label_state state = labels_get(&d->labels, label);
    if (state == LABEL_LIVE)
        return label;
    if (state == LABEL_STOLEN || state == LABEL_MOVED_STOLEN)
        return NO_SLOT;
    return labels_next_live(&d->labels, label < d->spare ? label : d->spare - 1, d->spare);
}

static inline bool release(decoder *d, uint32_t label, op *call)
{
    uint32_t source = call->source = find_block(d, label);
    if (source != NO_SLOT) {
        d->last_freed = source;
        labels_set(&d->labels, source, source == label ? LABEL_FREED : LABEL_STOLEN);
    }
    return true;
}

static bool resize(decoder *d, uint32_t label, op *call)
{
    call->slot = call->source = find_block(d, label);
    return call->source != NO_SLOT || fill(d, label, call);
}

static bool move(decoder *d, uint32_t label, record r, op *call)
{
    uint64_t target =
        has_prefix(d, PREFIX_TARGET) ? d->prefixes[PREFIX_TARGET] : default_target(label, r);
    call->source = find_block(d, label);
    if (!fill(d, reach_label(d, target), call))
        return false;
    if (call->source != NO_SLOT)
        labels_set(&d->labels, call->source,
                   call->source == label ? LABEL_MOVED : LABEL_MOVED_STOLEN);
    return true;
}

static bool holds_pointer(const decoder *d, uint32_t label)
{
    label_state state = label == NO_SLOT ? LABEL_UNUSED : labels_get(&d->labels, label);
    return state == LABEL_LIVE || state == LABEL_FREED || state == LABEL_STOLEN;
}

static bool abuse(decoder *d, uint32_t label, op *call)
{
    if (!holds_pointer(d, label))
        label = call->size ? find_block(d, label) : d->last_freed;
    if (!d->misuse || !holds_pointer(d, label))
        return false;
    if (call->size == 0 && labels_get(&d->labels, label) == LABEL_LIVE) {
        call->kind = OP_FREE;
        return release(d, label, call);
    }
    call->source = label;
    return true;
}

/* Directives have sizes of their own: the usual ones would starve the heap or repeat for ever. */
static bool direct(decoder *d, record r, op *call)
{
    size_t size = r.mantissa % DIRECTIVE_COUNTS + 1U;
    if (r.aux >= DIRECTIVE_NONE)
        return false;
    if (r.aux >= DIRECTIVE_CONCURRENT) {
        call->kind = OP_CONCURRENT;
        call->size = size = 0;
    } else if (r.aux >= DIRECTIVE_REPEAT) {
        call->kind = OP_REPEAT;
    } else if (r.aux >= DIRECTIVE_HEAP_LIMIT) {
        call->kind = OP_HEAP_LIMIT;
        size = (size_t)r.mantissa << HEAP_LIMIT_SHIFT;
    }
    if (!has_prefix(d, PREFIX_SIZE))
        call->size = size;
    return op_mend_control(call, &d->so_far);
}

static bool decode_tunable(decoder *d, record r, op *call)
{
    *call =
        (op){OP_TUNABLE,  MAIN_THREAD, NO_SLOT, NO_SLOT, .size = (size_t)r.form << 16 | r.mantissa,
             .arg = r.aux};
    return r.code == CODE_TUNABLE && r.thread == TUNABLE_MARK && r.label == TUNABLE_LABEL &&
           op_mend_control(call, &d->so_far);
}

static bool finish_rare_call(decoder *d, record r, uint32_t label, op *call)
{
    switch (code_meanings[r.code].action) {
    case ACTION_RESIZE:
        return resize(d, label, call);
    case ACTION_MOVE:
        return move(d, label, r, call);
    case ACTION_INSPECT:
        call->source = find_block(d, label);
        return true;
    case ACTION_MISUSE:
        return abuse(d, label, call);
    case ACTION_DIRECTIVE:
        return direct(d, r, call);
    default:
        if (call->kind == OP_THREAD_EXIT && call->thread == MAIN_THREAD)
            call->thread = (uint16_t)(2 + r.thread % SHORT_THREADS);
        return op_mend_control(call, &d->so_far);
    }
}

/* A free that is dropped leaves its label taken, as it would be in a file without that free. */
static bool mend(decoder *d, op *call)
{
    bool is_kept = forecast_mended_call(d->held, call);
    if (!is_kept && op_does(call, GIVE) && call->source != NO_SLOT)
        labels_set(&d->labels, call->source, LABEL_MOVED);
    return is_kept;
}

/* False when the record gives no call. */
__attribute__((always_inline)) static inline bool decode_record(decoder *d, const uint8_t *data,
                                                                op *call)
{
    record r;
    memcpy(&r, data, sizeof r);
    code_meaning meaning = code_meanings[r.code];
    d->records++;
    if (meaning.action == ACTION_PREFIX || meaning.action == ACTION_NONE) {
        take_prefix(d, r);
        return decode_tunable(d, r, call);
    }
    *call = (op){
        .kind = meaning.kind,
        .thread = record_thread(r),
        .slot = NO_SLOT,
        .source = NO_SLOT,
        .size = fit_width(record_size(r)) * meaning.sized,
    };
    if (meaning.aux)
        *aux_field(call, meaning.aux) = aux_to_arg(meaning.aux, r.aux);
    uint32_t label = d->pending ? apply_prefixes(d, r, call) : r.label;
    bool made = meaning.action == ACTION_FILL   ? fill(d, label, call)
                : meaning.action == ACTION_FREE ? release(d, label, call)
                                                : finish_rare_call(d, r, label, call);
    d->pending = 0;
    made = made && (!d->is_version_2 || mend(d, call));
    d->so_far.has_called |= made && !op_is_directive(call);
    return made;
}

void trace_decode(const uint8_t *data, size_t size, bool misuse, trace *t)
{
    /* Kept from trace to trace, because this runs once for each execution of a fuzzer. */
    static _Thread_local label_table empty_labels;
    size_t records = size / BINARY_RECORD_SIZE;
    decoder d;
    decoder_start(&d, empty_labels, misuse, data, size);
    d.held = d.is_version_2 ? empty_forecast() : NULL;
    trace_drop_names(t);
    VECTOR_RESERVE(t, records);

    op *calls = t->items;
    size_t count = 0;
    for (size_t i = 0; i < records; i++)
        count += decode_record(&d, data + i * BINARY_RECORD_SIZE, &calls[count]);
    t->count = count;

    label_table labels = empty_labels = d.labels;
    for (size_t i = 0; i < count; i++)
        labels_wipe(&labels, calls[i].slot == NO_SLOT ? 0 : calls[i].slot);
}

bool read_records(const reading *job)
{
    input *in = job->in;
    decoder d;
    live_blocks held = {0};
    decoder_start(&d, (label_table){0}, job->options.misuse, in->next, input_at_hand(in));
    d.held = &held;
    for (bool wanted = true; wanted && input_has(in, BINARY_RECORD_SIZE);) {
        op call;
        if (decode_record(&d, in->next, &call))
            wanted = job->sink(job->context, &call, (op_names){0});
        in->next += BINARY_RECORD_SIZE;
    }
    labels_free(&d.labels);
    free(held.items);
    return true;
}
