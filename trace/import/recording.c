/* Reads the recorder's files: merges the logs by their stamps, holding one chunk for each. */
#include "trace/import/history.h"
#include "trace/import/import.h"
#include "trace/recorder/format.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    uint64_t stamp; /* of `next`, the event that is due */
    uint64_t order; /* in the file, which settles ties */
    uint64_t address;
    seen_call call;
    bool is_in_call;
    uint8_t tag;
    const uint8_t *next, *end;
    uint8_t data[];
} cursor;

typedef struct {
    history history;
    VECTOR(cursor *) heap; /* a binary heap, the earliest first */
    map desks;             /* stamp -> cursor */
    VECTOR(seen_call) unfinished;
    uint64_t offset, length;
    chunk_header coming;
    uint8_t version;
    bool has_coming, is_cut;
} recording_reader;

bool has_recording_header(const input *in)
{
    return input_at_hand(in) >= sizeof RECORDING_MAGIC &&
           memcmp(in->next, RECORDING_MAGIC, sizeof RECORDING_MAGIC) == 0;
}

static bool is_before(const cursor *a, const cursor *b)
{
    return a->stamp != b->stamp ? a->stamp < b->stamp : a->order < b->order;
}

static void swap(cursor **heap, size_t a, size_t b)
{
    cursor *kept = heap[a];
    heap[a] = heap[b];
    heap[b] = kept;
}

static void sift_down(recording_reader *r)
{
    cursor **heap = r->heap.items;
    for (size_t i = 0, child; (child = 2 * i + 1) < r->heap.count; i = child) {
        child += child + 1 < r->heap.count && is_before(heap[child + 1], heap[child]);
        if (!is_before(heap[child], heap[i]))
            return;
        swap(heap, i, child);
    }
}

static void push(recording_reader *r, cursor *c)
{
    VECTOR_PUSH(&r->heap, c);
    for (size_t i = r->heap.count - 1; i && is_before(c, r->heap.items[(i - 1) / 2]);
         i = (i - 1) / 2)
        swap(r->heap.items, i, (i - 1) / 2);
}

static void report_damage(recording_reader *r, uint64_t offset)
{
    history_fail(&r->history, 0, "the recording is damaged in the chunk at byte %zu",
                 (size_t)offset);
}

static bool take_number(cursor *c, uint64_t *value)
{
    *value = 0;
    for (unsigned shift = 0; shift < 64 && c->next < c->end; shift += 7) {
        *value |= (uint64_t)(*c->next & 0x7f) << shift;
        if (*c->next++ < 0x80)
            return true;
    }
    return false;
}

static bool take_operand(cursor *c, seen_call *call, char letter)
{
    uint64_t value;
    bool ok = take_number(c, &value);
    set_operand(call, letter, value);
    return ok;
}

static bool take_operands(cursor *c, seen_call *call)
{
    for (const char *letter = "pnieasvx"; *letter; letter++)
        if (event_has(c->tag, *letter) && !take_operand(c, call, *letter))
            return false;
    if (event_has(c->tag, 'p'))
        call->source = c->address = address_after(c->address, call->source);
    return true;
}

/* Reads up to the operands of the next event. False at the end of the chunk. */
static bool advance(cursor *c)
{
    if (c->next == c->end || !*c->next)
        return false;
    uint8_t tag = *c->next++;
    uint64_t rise = 0;
    if (tag & TAG_STAMPED && !take_number(c, &rise))
        return false;
    c->tag = tag & (TAG_STAMPED - 1);
    c->stamp += rise;
    return true;
}

static bool play_event(recording_reader *r, cursor *c)
{
    history *h = &r->history;
    bool is_result = c->tag == TAG_RESULT || c->tag == TAG_NULL_RESULT;
    op_kind kind = kind_of_tag(c->tag);
    seen_call read = {op_of(kind, 0), .thread = c->call.thread};
    bool is_call = r->version == 1 ? is_basic(kind) : is_traced(kind);
    if (is_result != c->is_in_call || !c->tag || !(is_result || is_call) ||
        !take_operands(c, &read))
        return false;
    c->is_in_call = !is_result && kind_allocates(kind);
    if (is_result) {
        history_leave(h, &c->call, RETURNED, read.source);
        /* The exception was allocated inside the call, and is freed outside it. */
        if (!read.source && op_is(&c->call.request, THROWS))
            h->unseen_until = h->unseen_until > h->calls + 2 ? h->unseen_until : h->calls + 2;
    } else {
        c->call = read;
        history_enter(h, &c->call);
    }
    return true;
}

static void peek_chunk(recording_reader *r)
{
    input *in = r->history.job->in;
    r->has_coming = r->offset < r->length && input_has(in, sizeof r->coming);
    r->is_cut |= r->offset < r->length && !r->has_coming;
    if (r->has_coming)
        memcpy(&r->coming, in->next, sizeof r->coming);
}

static void start_chunk(recording_reader *r, cursor *c)
{
    cursor *desk = (cursor *)(uintptr_t)map_take(&r->desks, c->stamp);
    if (desk) {
        free(c);
        c = desk;
    }
    if (r->coming.is_desk && c->stamp)
        map_put(&r->desks, c->stamp, (uintptr_t)c);
    else if (!r->coming.is_desk && advance(c))
        push(r, c);
    else
        free(c);
}

static bool is_chunk_due(const recording_reader *r)
{
    return r->has_coming &&
           (r->coming.is_desk || !r->heap.count || r->heap.items[0]->stamp > r->coming.stamp);
}

static void load_chunk(recording_reader *r)
{
    input *in = r->history.job->in;
    if (r->coming.size < sizeof r->coming || r->coming.size > LARGEST_CHUNK) {
        report_damage(r, r->offset);
        return;
    }
    r->is_cut = !input_has(in, r->coming.size);
    size_t size = min_size(r->coming.size, input_at_hand(in)) - sizeof r->coming;
    cursor *c = new_zeroed(1, sizeof *c + size);
    *c = (cursor){r->coming.stamp, r->offset, .call.thread = r->coming.thread_log, .next = c->data,
                  .end = c->data + size};
    memcpy(c->data, in->next + sizeof r->coming, size);
    in->next += sizeof r->coming + size;
    r->offset += r->coming.size;
    start_chunk(r, c);
    peek_chunk(r);
}

static void play_earliest(recording_reader *r)
{
    cursor *c = r->heap.items[0];
    bool is_sound = play_event(r, c);
    if (!is_sound && !(r->is_cut && c->next == c->end))
        report_damage(r, c->order);
    if (!is_sound || !advance(c)) {
        if (c->is_in_call)
            VECTOR_PUSH(&r->unfinished, c->call);
        free(c);
        r->heap.items[0] = r->heap.items[--r->heap.count];
    }
    sift_down(r);
}

/* The call in which a program crashed is the one that matters most. */
static void keep_unfinished(recording_reader *r)
{
    for (size_t i = 0; i < r->unfinished.count; i++) {
        history_leave(&r->history, &r->unfinished.items[i], RETURNED_HIDDEN, 0);
        remarks_add(&r->history.remarks, LAST_CALL, 0);
    }
}

static bool read_header(const reading *job, recording_header *header)
{
    input *in = job->in;
    if (!input_has(in, sizeof *header))
        return fail(job->why, "%s: the recording is cut off inside its header", in->name);
    memcpy(header, in->next, sizeof *header);
    in->next += sizeof *header;
    return (header->version && header->version <= RECORDING_VERSION) ||
           fail(
               job->why,
               "%s: is a recording of version %u, and this allocfuzz reads up to version %d; use a "
               "newer allocfuzz",
               in->name, header->version, RECORDING_VERSION);
}

bool read_recording(const reading *job)
{
    recording_header header = {0};
    if (!read_header(job, &header))
        return false;
    recording_reader r = {.history.job = job,
                          .offset = sizeof header,
                          .length = header.length,
                          .version = header.version};
    peek_chunk(&r);
    while (!r.history.is_over && (r.has_coming || r.heap.count)) {
        if (is_chunk_due(&r))
            load_chunk(&r);
        else
            play_earliest(&r);
        /* Other logs' chunks may be among what is lost, with the calls that gave out addresses. */
        if (r.is_cut && r.history.thread_count)
            r.history.unseen_until = UINT64_MAX;
    }
    keep_unfinished(&r);
    if (r.is_cut && !job->options.quiet)
        notice("%s: the recording is cut off; reading the calls that are left", job->in->name);
    if (header.error && !job->options.quiet)
        notice("%s: the recorder stopped before the program did: %s", job->in->name,
               strerror(header.error));
    for (size_t i = 0; i < r.heap.count; i++)
        free(r.heap.items[i]);
    for (size_t i = 0; i < r.desks.capacity; i++)
        free((cursor *)(uintptr_t)r.desks.entries[i].value);
    map_free(&r.desks);
    free(r.heap.items);
    free(r.unfinished.items);
    return history_close(&r.history);
}
