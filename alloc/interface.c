#include "alloc/interface.h"

#include "trace/rust_calls.h"

#include <string.h>

// clang-format off
#define FIELD(name) {#name, offsetof(allocfuzz_target, name)}
// clang-format on

typedef struct {
    const char *name;
    size_t offset;
} table_field;

/* The fields that may take each call. The first that is filled in does. */
static const table_field FIELDS[OP_KINDS][2] = {
    [OP_MALLOC] = {FIELD(malloc)},
    [OP_CALLOC] = {FIELD(calloc)},
    [OP_REALLOC] = {FIELD(realloc)},
    [OP_REALLOCARRAY] = {FIELD(reallocarray)},
    [OP_MEMALIGN] = {FIELD(memalign)},
    [OP_ALIGNED_ALLOC] = {FIELD(aligned_alloc)},
    [OP_POSIX_MEMALIGN] = {FIELD(posix_memalign)},
    [OP_VALLOC] = {FIELD(valloc)},
    [OP_PVALLOC] = {FIELD(pvalloc)},
    [OP_FREE] = {FIELD(free), FIELD(free_sized)},
    [OP_USABLE_SIZE] = {FIELD(usable_size)},
    [OP_TRIM] = {FIELD(trim)},
    [OP_MALLOPT] = {FIELD(mallopt)},
    [OP_THREAD_EXIT] = {FIELD(thread_exit)},
    [OP_FREE_SIZED] = {FIELD(free_sized)},
    [OP_FREE_ALIGNED_SIZED] = {FIELD(free_aligned_sized)},
    [OP_ALIGNED_REALLOC] = {FIELD(aligned_realloc)},
    [OP_RESIZE] = {FIELD(resize)},
    [OP_RESET] = {FIELD(reset)},
    [OP_ADD_REGION] = {FIELD(add_region)},
    [OP_FREE_BYTES] = {FIELD(free_bytes)},
    [OP_LARGEST_FREE] = {FIELD(largest_free)},
    [OP_WALK] = {FIELD(walk)},
    [OP_NEW_HEAP] = {FIELD(new_heap)},
    [OP_DESTROY_HEAP] = {FIELD(destroy_heap)},
    [OP_MERGE_HEAP] = {FIELD(merge_heap)},
    [OP_OWN_FUNCTION] = {FIELD(functions)},
    [OP_HEAP_RESET] = {FIELD(reset)},
    [OP_HEAP_MALLOC] = {FIELD(malloc)},
    [OP_HEAP_CALLOC] = {FIELD(calloc)},
    [OP_HEAP_MEMALIGN] = {FIELD(memalign), FIELD(aligned_alloc)},

};

static any_function *function_in(const allocfuzz_target *table, const table_field *field)
{
    any_function *function = NULL;
    if (field->name)
        memcpy(&function, (const char *)table + field->offset, sizeof function);
    return function;
}

static const table_field *field_of(const allocfuzz_target *table, op_kind kind)
{
    static const table_field none;
    if (CALL_ROWS[kind].letters & LETTER('h') && !table->new_heap)
        return &none;
    static const table_field take = FIELD(take_range), give = FIELD(give_range);
    if (table->range_size &&
        (kind_allocates(kind) || CALL_ROWS[kind].verb == GIVE || kind == OP_USABLE_SIZE))
        return kind == OP_MALLOC ||
                       (kind == OP_MEMALIGN && table->largest_alignment >= sizeof(void *))
                   ? &take
               : kind == OP_FREE ? &give
                                 : &none;
    if (kind == OP_ALIGNED_ALLOC && !table->aligned_alloc && table->free_aligned_sized)
        return FIELDS[OP_MEMALIGN];
    return &FIELDS[kind][!function_in(table, &FIELDS[kind][0])];
}

const char *field_for(const allocfuzz_target *table, op_kind kind)
{
    return function_in(table, field_of(table, kind)) ? field_of(table, kind)->name : NULL;
}

interface interface_of_table(const allocfuzz_target *table)
{
    interface calls = {.take_handle = true,
                       .range = {(size_t)table->range_size, (size_t)table->largest_alignment}};
    FOR_EACH_KIND (kind)
        calls.functions[kind] = function_in(table, field_of(table, kind));
    calls.cannot_free_null = calls.functions[OP_FREE] != (any_function *)table->free;
    finish_interface(&calls);
    return calls;
}

static op_kind nearest_allocation(const interface *calls, const op *call)
{
    static const op_kind aligning[] = {OP_MEMALIGN, OP_POSIX_MEMALIGN, OP_ALIGNED_ALLOC};
    bool is_aligned = op_has_alignment(call) || op_is(call, STARTS_A_PAGE);
    if (op_resizes(call))
        return OP_REALLOC;
    for (size_t i = 0; is_aligned && !call->offset && i < COUNT_OF(aligning); i++)
        if (target_offers(calls, aligning[i]))
            return aligning[i];
    return op_zeroes(call) && target_offers(calls, OP_CALLOC) ? OP_CALLOC : OP_MALLOC;
}

bool target_adapt(const interface *calls, op *call)
{
    if (calls->functions[OP_RUST_ALLOC])
        return recast_for_rust(call) || target_offers(calls, call->kind);
    if (target_offers(calls, call->kind) || call->kind == OP_REALLOC)
        return true;
    if (!op_allocates(call) && !op_does(call, GIVE))
        return false;
    *call = op_recast(*call, op_allocates(call) ? nearest_allocation(calls, call) : OP_FREE);
    if (op_has_alignment(call))
        call->alignment = max_size(call->alignment, sizeof(void *));
    return true;
}
