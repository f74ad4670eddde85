/* A run with no judge: it makes the calls, all on one thread, and fills each block once. */
#include "fuzz/measure/measure.h"

#include "base/clock.h"

#include <stdlib.h>
#include <string.h>

enum {
    BATCH = 1024
};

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
    size_t capacity = result->slots + 1;
    live_blocks slots = {.items = new_zeroed(capacity, sizeof *slots.items), .capacity = capacity};
    diary_entry *batch = new_zeroed(BATCH, sizeof *batch);
    explicit_bzero(slots.items, slots.capacity * sizeof *slots.items);
    explicit_bzero(batch, BATCH * sizeof *batch);
    size_t before = resident_data("VmRSS: %zu");
    s->status->live_bytes = s->status->bulk_bytes = result->peak_usable;
    rewind(diary);
    for (size_t count; (count = fread(batch, sizeof *batch, BATCH, diary));) {
        double start = now();
        for (size_t i = 0; i < count; i++, s->status->beats++)
            if (batch[i].call.kind != OP_THREAD_EXIT)
                make_unjudged_call(s->tested.calls, s->heap, batch[i].call, &slots);
        result->seconds += now() - start;
    }
    if (result->gauge == HEAP_RESIDENT)
        result->peak_heap =
            max_size(resident_data("VmHWM: %zu"), before + result->peak_usable) - before;
    free(batch);
    free(slots.items);
}
