#include "oracle/contract/results.h"

#include "base/bits.h"
#include "trace/write.h"

#include <errno.h>
#include <string.h>

enum {
    MAX_ALIGN = 16
};

/* No x86-64 process has this much address space, with five-level paging either. */
#define BEYOND_ANY_MEMORY ((size_t)1 << 56)

bool deviate(contract *c, rule_id id, const op *call, const char *what)
{
    if (c->terms.strict && !is_tolerated(c, call, id))
        return VIOLATION(c, id, "%s", what);
    char *example = c->terms.deviations->example[id - FIRST_DEVIATION];
    if (!example[0]) {
        op plain = *call;
        plain.thread = MAIN_THREAD;
        op_text text = op_format(&plain, (op_names){"p", call->source == NO_SLOT ? NULL : "p"});
        snprintf(example, sizeof c->terms.deviations->example[0], "%.100s: %s", text.text, what);
    }
    return true;
}

size_t promised_size(const op *call)
{
    if (call->kind == OP_PVALLOC && call->size < BEYOND_ANY_MEMORY)
        return round_up(call->size, PAGE);
    return op_bytes(call);
}

static bool has_odd_alignment(const op *call)
{
    return op_has_alignment(call) && !is_power_of_two(call->arg);
}

static bool judge_posix_code(contract *c, const op *call, const call_result *result)
{
    bool valid = is_power_of_two(call->arg) && call->arg >= sizeof(void *);
    int code = result->code;
    if (!valid && code != EINVAL && !(code == ENOMEM && call->size >= GIB))
        return BREACH(c, call, RULE_RESULT_CODE,
                      "it returned %d for an alignment of %zu, not EINVAL", code,
                      (size_t)call->arg);
    if (code && code != EINVAL && code != ENOMEM)
        return BREACH(c, call, RULE_RESULT_CODE, "it returned %d, which is not EINVAL or ENOMEM",
                      code);
    if (!code && !result->block && call->size)
        return BREACH(c, call, RULE_RESULT_CODE, "it returned 0 and stored no block");
    if (valid && code == EINVAL && call->size && call->size < GIB && call->arg <= PAGE)
        return BREACH(c, call, RULE_RESULT_CODE, "it returned EINVAL for the valid alignment %zu",
                      (size_t)call->arg);
    if (valid && code == EINVAL &&
        !deviate(c, DEVIATION_HUGE_ALIGNMENT_INVALID, call, "returns EINVAL"))
        return false;
    return !result->wrote_on_failure ||
           deviate(c, DEVIATION_RESULT_WRITTEN, call, "fails and stores a pointer");
}

static bool judge_null(contract *c, const op *call, const call_result *result, bool has_source)
{
    bool out_of_memory = result->code == ENOMEM;
    if (op_bytes(call) == 0 && !op_has_alignment(call))
        return has_source || out_of_memory ||
               deviate(c, DEVIATION_ZERO_SIZE_NULL, call, "returns NULL");
    if (call->kind == OP_POSIX_MEMALIGN || out_of_memory ||
        (op_has_alignment(call) && call->arg > SIZE_MAX / 2 + 1) || op_bytes(call) == 0)
        return true;
    if (has_odd_alignment(call))
        return deviate(c, DEVIATION_ODD_ALIGNMENT_REFUSED, call, "returns NULL");
    if (call->kind == OP_ALIGNED_ALLOC && result->code == EINVAL && call->size % call->arg)
        return deviate(c, DEVIATION_ALIGNED_SIZE_REFUSED, call, "fails with EINVAL");
    return !c->terms.sets_errno || deviate(c, DEVIATION_ERRNO, call, "fails without ENOMEM");
}

/* What any object that fits in `size` bytes can need. */
static size_t natural_alignment(const contract *c, size_t size)
{
    if (c->terms.min_alignment)
        return c->terms.min_alignment;
    return size >= MAX_ALIGN ? MAX_ALIGN : (size_t)1 << bit_width(size / 2);
}

static bool judge_alignment(contract *c, const op *call, size_t address)
{
    size_t needed = natural_alignment(c, op_bytes(call));
    if (has_odd_alignment(call)) {
        size_t rounded = (size_t)1 << (bit_width(call->arg - 1) % 64);
        return address % rounded == 0 || deviate(c, DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED, call,
                                                 "is not aligned to the next power of two");
    }
    if (op_has_alignment(call))
        needed = call->arg;
    else if (call->kind == OP_VALLOC || call->kind == OP_PVALLOC)
        needed = PAGE;
    if (address & (needed - 1))
        return BREACH(c, call, RULE_MISALIGNED,
                      "the block at %#zx is aligned to %zu, and needs %zu",
                      contract_offset(c, (void *)address), address & -address, needed);
    return address % MAX_ALIGN == 0 || c->terms.min_alignment || op_has_alignment(call) ||
           deviate(c, DEVIATION_SMALL_ALIGNMENT, call, "is not aligned to 16");
}

bool judge_result(contract *c, const op *call, const call_result *result, bool has_source)
{
    if (call->kind == OP_POSIX_MEMALIGN && !judge_posix_code(c, call, result))
        return false;
    if (!result->block)
        return judge_null(c, call, result, has_source);
    size_t size = promised_size(call);
    if (size >= BEYOND_ANY_MEMORY)
        return VIOLATION(c, RULE_IMPOSSIBLE_SIZE,
                         "it returned a block for a size that no memory has");
    if (!judge_alignment(c, call, (size_t)result->block))
        return false;
    if (result->usable < size && result->usable < op_bytes(call))
        return VIOLATION(c, RULE_USABLE_TOO_SMALL,
                         "the block has %zu usable bytes of %zu asked for", result->usable, size);
    if (result->usable >= BEYOND_ANY_MEMORY)
        return VIOLATION(c, RULE_IMPOSSIBLE_SIZE, "the block claims %zu usable bytes",
                         result->usable);
    return size || !has_source || deviate(c, DEVIATION_REALLOC_ZERO_BLOCK, call, "returns a block");
}
