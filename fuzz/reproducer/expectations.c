#include "fuzz/reproducer/expectations.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_DRAINED = 200
};

/* pthread_create allocates, so threads would shift every address. */
bool can_expect_placement(const trace *t)
{
    for (size_t i = 0; i < t->count; i++)
        if (t->items[i].thread != MAIN_THREAD || row_of(&t->items[i])->api != C_API)
            return false;
    return true;
}

typedef VECTOR(size_t) size_list;

static void list_request(void *context, const allocfuzz_chunk *chunk)
{
    size_list *requests = context;
    if (strcmp(chunk->bin_kind, "top") != 0 && requests->count < MAX_DRAINED)
        VECTOR_PUSH(requests, chunk->size - sizeof(size_t));
}

void append_draining_calls(trace *t, predictor *model)
{
    size_list requests = {0};
    uint32_t slot = 0;
    model->reset(model);
    for (size_t i = 0; i < t->count; i++) {
        predictor_follow(model, &t->items[i]);
        if (t->items[i].slot != NO_SLOT && t->items[i].slot >= slot)
            slot = t->items[i].slot + 1;
    }
    model->walk_bins(model, list_request, &requests);
    for (size_t i = 0; i < requests.count + 3; i++) {
        size_t size = i == 0                ? 24
                      : i <= requests.count ? requests.items[i - 1]
                                            : 24 + 2048 * (i % 2);
        VECTOR_PUSH(t, (op){OP_MALLOC, MAIN_THREAD, slot++, NO_SLOT, .size = size});
    }
    model->reset(model);
    free(requests.items);
}

static size_t break_of(predictor *model)
{
    allocfuzz_system *system = sandbox_system(model->memory);
    return (size_t)system->sbrk(system, 0) - (size_t)system->origin;
}

static size_t expect(FILE *out, bool applies, const char *what, size_t value)
{
    if (applies)
        fprintf(out, " \\\n        EXPECT(%s, %#zx)", what, value);
    return applies;
}

size_t write_expectations(FILE *out, predictor *model, const op *call)
{
    size_t old_break = break_of(model);
    outcome result = predictor_follow(model, call);
    /* A mapping's address is the kernel's choice, and an aligned block's size depends on it. */
    bool is_in_break = result.offset < SANDBOX_REGION;
    bool has_known_size =
        is_in_break || (result.offset != NO_BLOCK && !op_resizes(call) && call->alignment <= PAGE);
    size_t count = expect(out, has_known_size, "USABLE_SIZE", result.usable);
    count += expect(out, is_in_break, "PLACE", result.offset);
    count += expect(out, op_does(call, NUDGE), "RESULT", (size_t)result.code);
    return count +
           expect(out, break_of(model) != old_break || op_does(call, GIVE) || call->kind == OP_TRIM,
                  "BREAK", break_of(model));
}
