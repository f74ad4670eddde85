/* What one call came to, in terms that an allocator, a model and a reference can share. */
#pragma once

#include "alloc/interface.h"
#include "alloc/system/sandbox.h"

#define NO_BLOCK SIZE_MAX

typedef struct {
    size_t offset; /* of the block from the sandbox's origin, or NO_BLOCK */
    size_t usable;
    size_t heap_size; /* bytes held from the system after the call */
    int code;         /* errno after a failed allocation, or else the call's int result */
} outcome;

static inline outcome outcome_of(const call_result *result, sandbox *memory)
{
    size_t offset = (size_t)result->block - (size_t)sandbox_system(memory)->origin;
    return (outcome){result->block ? offset : NO_BLOCK, result->usable,
                     sandbox_used(memory)->granted, result->code};
}
