#include "alloc/call.h"

#include "base/bits.h"
#include "base/raw.h"

#include <errno.h>

bool target_offers(const allocfuzz_target *target, op_kind kind)
{
    switch (kind) {
    case OP_CALLOC:
        return target->calloc;
    case OP_REALLOC:
        return target->realloc;
    case OP_REALLOCARRAY:
        return target->reallocarray;
    case OP_MEMALIGN:
        return target->memalign;
    case OP_ALIGNED_ALLOC:
        return target->aligned_alloc;
    case OP_POSIX_MEMALIGN:
        return target->posix_memalign;
    case OP_VALLOC:
        return target->valloc;
    case OP_PVALLOC:
        return target->pvalloc;
    case OP_USABLE_SIZE:
        return target->usable_size;
    case OP_TRIM:
        return target->trim;
    case OP_MALLOPT:
        return target->mallopt;
    case OP_THREAD_EXIT:
    case OP_CONCURRENT:
        return target->thread_safe;
    default:
        return true;
    }
}

static void adapt_aligned(const allocfuzz_target *target, op *call)
{
    static const op_kind choices[] = {OP_MEMALIGN, OP_POSIX_MEMALIGN, OP_ALIGNED_ALLOC, OP_MALLOC};
    size_t alignment = op_has_alignment(call) ? max_size(call->arg, sizeof(void *)) : PAGE;
    size_t i = 0;
    while (!target_offers(target, choices[i]))
        i++;
    call->kind = (uint16_t)choices[i];
    call->arg = call->kind == OP_MALLOC ? 0 : alignment;
}

bool target_adapt(const allocfuzz_target *target, op *call)
{
    if (target_offers(target, call->kind) || call->kind == OP_REALLOC)
        return true;
    if (op_has_count(call)) {
        call->size = op_bytes(call);
        call->kind = call->kind == OP_CALLOC ? OP_MALLOC : OP_REALLOC;
        call->arg = 0;
    } else if (op_allocates(call)) {
        adapt_aligned(target, call);
    }
    return op_allocates(call) || call->kind == OP_THREAD_EXIT;
}

/* Only a free that takes no size is expected to accept NULL. */
static void release(const allocfuzz_target *target, void *heap, void *block, size_t size)
{
    if (!target->free_sized)
        target->free(heap, block);
    else if (block)
        target->free_sized(heap, block, size);
}

static void *realloc_by_hand(const allocfuzz_target *target, void *heap, void *old, size_t old_size,
                             size_t size)
{
    void *block = size || !old ? target->malloc(heap, size) : NULL;
    if (old && block)
        raw_copy(block, old, min_size(old_size, size));
    if (old && (block || !size))
        release(target, heap, old, old_size);
    return block;
}

static void *allocate(const allocfuzz_target *target, void *heap, const op *call, void *source,
                      size_t source_size)
{
    switch (call->kind) {
    case OP_CALLOC:
        return target->calloc(heap, call->arg, call->size);
    case OP_REALLOC:
        return target->realloc ? target->realloc(heap, source, call->size)
                               : realloc_by_hand(target, heap, source, source_size, call->size);
    case OP_REALLOCARRAY:
        return target->reallocarray(heap, source, call->arg, call->size);
    case OP_MEMALIGN:
        return target->memalign(heap, call->arg, call->size);
    case OP_ALIGNED_ALLOC:
        return target->aligned_alloc(heap, call->arg, call->size);
    case OP_VALLOC:
        return target->valloc(heap, call->size);
    case OP_PVALLOC:
        return target->pvalloc(heap, call->size);
    default:
        return target->malloc(heap, call->size);
    }
}

static call_result call_posix_memalign(const allocfuzz_target *target, void *heap, const op *call)
{
    void *untouched = &untouched, *block = untouched;
    int code = target->posix_memalign(heap, &block, call->arg, call->size);
    return (call_result){.block = code || block == untouched ? NULL : block,
                         .code = code,
                         .wrote_on_failure = code && block && block != untouched,
                         .left_unset = !code && block == untouched};
}

static call_result call_allocation(const allocfuzz_target *target, void *heap, const op *call,
                                   void *source, size_t source_size)
{
    call_result result = {0};
    if (call->kind == OP_POSIX_MEMALIGN) {
        result = call_posix_memalign(target, heap, call);
    } else {
        errno = 0;
        result.block = allocate(target, heap, call, source, source_size);
        result.code = result.block ? 0 : errno;
        result.is_emulated = call->kind == OP_REALLOC && !target->realloc;
    }
    if (result.block)
        result.usable =
            target->usable_size ? target->usable_size(heap, result.block) : op_promised_bytes(call);
    return result;
}

static call_result call_free(const allocfuzz_target *target, void *heap, void *block, size_t size)
{
    errno = EDOM; /* which no allocator has a reason to store */
    release(target, heap, block, size);
    return (call_result){.changed_errno = errno != EDOM};
}

call_result call_target(const allocfuzz_target *target, void *heap, const op *call, void *source,
                        size_t source_size)
{
    call_result result = {0};
    if (op_allocates(call))
        return call_allocation(target, heap, call, source, source_size);
    if (call->kind == OP_FREE)
        return call_free(target, heap, source, source_size);
    if (call->kind == OP_MISUSE_FREE)
        release(target, heap, (void *)((size_t)source + call->size), source_size);
    else if (call->kind == OP_USABLE_SIZE && source)
        result.usable = target->usable_size(heap, source);
    else if (call->kind == OP_TRIM)
        result.code = target->trim(heap, call->size);
    else if (call->kind == OP_MALLOPT)
        result.code = target->mallopt(heap, (int)call->arg, (int)call->size);
    else if (call->kind == OP_THREAD_EXIT && target->thread_exit)
        target->thread_exit(heap);
    return result;
}
