#include "fuzz/measure/bare.h"

#include "base/clock.h"

#include <stdlib.h>
#include <string.h>

#define LARGEST_FILLED (256 * MIB)

enum {
    BATCH = 1024
};

typedef struct {
    void *start;
    size_t size;
} held;

static void make_call(session *s, op call, held *slots)
{
    if (call.kind >= OP_THREAD_EXIT || !target_adapt(s->subject.target, &call))
        return;
    held source = call.source == NO_SLOT ? (held){0} : slots[call.source];
    call_result result = call_target(s->subject.target, s->heap, &call, source.start, source.size);
    size_t size = op_bytes(&call), kept = min_size(source.size, size);
    bool ends_source = call.kind == OP_FREE || (op_resizes(&call) && (result.block || !size));
    if (ends_source && call.source != NO_SLOT)
        slots[call.source] = (held){0};
    if (op_allocates(&call) && (result.block || call.slot != call.source))
        slots[call.slot] = (held){result.block, result.block ? size : 0};
    if (result.block && size <= LARGEST_FILLED)
        memset((char *)result.block + kept, 1, size - kept);
}

static size_t status_field(const char *format)
{
    char line[256];
    size_t kibibytes = 0;
    FILE *file = fopen("/proc/self/status", "re");
    while (file && fgets(line, sizeof line, file) && sscanf(line, format, &kibibytes) != 1)
        continue;
    if (file)
        fclose(file);
    return kibibytes * KIB;
}

/* Code that is paged in on the way is no part of the heap. */
static size_t resident_data(const char *total)
{
    size_t all = status_field(total);
    return all - min_size(all, status_field("RssFile: %zu") + status_field("RssShmem: %zu"));
}

void run_bare(session *s, FILE *diary, costs *result)
{
    held *slots = new_zeroed(result->slots + 1, sizeof *slots);
    diary_entry *batch = new_zeroed(BATCH, sizeof *batch);
    explicit_bzero(slots, result->slots * sizeof *slots);
    explicit_bzero(batch, BATCH * sizeof *batch);
    size_t before = resident_data("VmRSS: %zu");
    s->status->live_bytes = s->status->bulk_bytes = result->peak_usable;
    rewind(diary);
    for (size_t count; (count = fread(batch, sizeof *batch, BATCH, diary));) {
        double start = now();
        for (size_t i = 0; i < count; i++, s->status->beats++)
            make_call(s, batch[i].call, slots);
        result->seconds += now() - start;
    }
    if (result->gauge == HEAP_RESIDENT)
        result->peak_heap =
            max_size(resident_data("VmHWM: %zu"), before + result->peak_usable) - before;
    free(batch);
    free(slots);
}
