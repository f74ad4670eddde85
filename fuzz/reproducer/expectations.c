#include "fuzz/reproducer/expectations.h"

#include "trace/write.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_DRAINED = 200
};

/* pthread_create allocates, so threads would shift every address. */
bool can_expect_placement(const trace *t)
{
    for (size_t i = 0; i < t->count; i++)
        if (t->items[i].thread != MAIN_THREAD || t->items[i].kind >= OP_MISUSE_FREE)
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

void write_expectations(FILE *out, predictor *model, const op *call)
{
    size_t old_break = break_of(model);
    outcome result = predictor_follow(model, call);
    op_text name = slot_name(call->slot, NULL);
    /* A mapping's address is the kernel's choice, and an aligned block's size depends on it. */
    if (result.offset < SANDBOX_REGION)
        fprintf(out, "    expect_at(%s, %#zx, %zu);\n", name.text, result.offset, result.usable);
    else if (result.offset != NO_BLOCK && !op_resizes(call) &&
             !(op_has_alignment(call) && call->arg > PAGE))
        fprintf(out, "    expect_usable(%s, %zu);\n", name.text, result.usable);
    if (call->kind == OP_TRIM || call->kind == OP_MALLOPT)
        fprintf(out, "    expect_result(%d);\n", result.code);
    if (break_of(model) != old_break || call->kind == OP_FREE || call->kind == OP_TRIM)
        fprintf(out, "    expect_break(%#zx);\n", break_of(model));
}
