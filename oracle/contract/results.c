#include "oracle/contract/results.h"

#include "base/bits.h"
#include "trace/write.h"

#include <errno.h>
#include <string.h>

enum {
    MAX_ALIGN = 16,
    /* A control call costs a process, and a full heap gives one false lead after another. */
    LEADS_ALWAYS_FOLLOWED = 16,
    THEN_ONE_LEAD_IN = 64
};

static bool is_denied(const contract *c, const op *call, rule_id id)
{
    return c->terms.denied & RULE_BIT(id) && !is_tolerated(c, call, id);
}

static sighting *sighting_of(const contract *c, rule_id id)
{
    return &c->terms.deviations->of[id - FIRST_DEVIATION];
}

bool deviate(contract *c, rule_id id, const op *call, const char *what)
{
    if (is_denied(c, call, id))
        return VIOLATION(c, id, "%s", what);
    sighting *first = sighting_of(c, id);
    if (!first->example[0]) {
        first->call = *call;
        first->call.thread = MAIN_THREAD;
        op_text text =
            op_format(&first->call, (op_names){"p", call->source == NO_SLOT ? NULL : "p"});
        snprintf(first->example, sizeof first->example, "%.100s: %s", text.text, what);
    }
    return true;
}

static op request(op_kind kind, size_t arg, size_t size)
{
    return (op){(uint16_t)kind, MAIN_THREAD, 0, NO_SLOT, .size = size, .arg = arg};
}

static bool would_grant(const contract *c, const op *refused, op control)
{
    return c->terms.would_grant &&
           c->terms.would_grant(c->terms.control_context, *refused, control);
}

/* A refusal may have any cause, such as a full heap. It shows the deviation only if `control`,
 * which differs from the call in nothing but that cause, would have been granted. */
static bool deviate_if_granted(contract *c, rule_id id, const op *call, op control,
                               const char *what)
{
    sighting *first = sighting_of(c, id);
    bool is_worth_asking = is_denied(c, call, id) ||
                           (!first->example[0] && (first->false_leads < LEADS_ALWAYS_FOLLOWED ||
                                                   first->false_leads % THEN_ONE_LEAD_IN == 0));
    if (is_worth_asking && would_grant(c, call, control))
        return deviate(c, id, call, what);
    first->false_leads++;
    return true;
}

static bool has_odd_alignment(const op *call)
{
    return op_has_alignment(call) && !is_power_of_two(call->arg);
}

/* The same request with the next valid alignment. */
static op with_valid_alignment(const op *call)
{
    size_t rounded = (size_t)1 << bit_width(max_size(call->arg, sizeof(void *)) - 1);
    return request(call->kind, rounded, call->size);
}

/* Nothing can be learnt from the refusal of a request that may well exceed the machine. */
static bool is_huge(const op *call)
{
    return op_bytes(call) >= GIB || (op_has_alignment(call) && call->arg >= GIB);
}

/* POSIX lets a call report any error that applies, so ENOMEM is right if memory is short too. */
static bool judge_invalid_posix_alignment(contract *c, const op *call, int code)
{
    bool is_right = code == EINVAL ||
                    (code == ENOMEM && (is_huge(call) || is_tolerated(c, call, RULE_RESULT_CODE) ||
                                        !would_grant(c, call, with_valid_alignment(call))));
    return is_right ||
           BREACH(c, call, RULE_RESULT_CODE, "it returned %d for an alignment of %zu, not EINVAL",
                  code, (size_t)call->arg);
}

/* An allocator may cap the alignment, but not below that of every block or of one that it gave. */
static bool judge_valid_posix_alignment_refused(contract *c, const op *call)
{
    if (call->size && !is_huge(call) && call->arg <= max_size(c->widest_posix_alignment, MAX_ALIGN))
        return BREACH(c, call, RULE_RESULT_CODE, "it returned EINVAL for the valid alignment %zu",
                      (size_t)call->arg);
    return deviate(c, DEVIATION_HUGE_ALIGNMENT_INVALID, call, "returns EINVAL");
}

static bool judge_posix_code(contract *c, const op *call, const call_result *result)
{
    bool valid = is_power_of_two(call->arg) && call->arg >= sizeof(void *);
    int code = result->code;
    if (!valid && !judge_invalid_posix_alignment(c, call, code))
        return false;
    if (code && code != EINVAL && code != ENOMEM)
        return BREACH(c, call, RULE_RESULT_CODE, "it returned %d, which is not EINVAL or ENOMEM",
                      code);
    if (!code && !result->block && (call->size || result->left_unset))
        return BREACH(c, call, RULE_RESULT_CODE, "it returned 0 and stored no %s",
                      result->left_unset ? "pointer" : "block");
    if (valid && code == EINVAL && !judge_valid_posix_alignment_refused(c, call))
        return false;
    if (valid && result->block && call->arg <= PAGE)
        c->widest_posix_alignment = max_size(c->widest_posix_alignment, call->arg);
    return !result->wrote_on_failure ||
           deviate(c, DEVIATION_RESULT_WRITTEN, call, "fails and stores a pointer");
}

static bool judge_null_for_no_bytes(contract *c, const op *call, int code)
{
    if (op_resizes(call) && code == ENOMEM) {
        if (!deviate_if_granted(c, DEVIATION_REALLOC_NULL_ZERO, call, request(OP_MALLOC, 0, 0),
                                "fails with ENOMEM, though malloc(0) gives a block"))
            return false;
        if (sighting_of(c, DEVIATION_REALLOC_NULL_ZERO)->example[0])
            return true;
    }
    return deviate_if_granted(c, DEVIATION_ZERO_SIZE_NULL, call,
                              request(call->kind, op_has_count(call), 1), "returns NULL");
}

static bool judge_null_for_alignment(contract *c, const op *call)
{
    if (call->kind == OP_MEMALIGN && has_odd_alignment(call))
        return deviate_if_granted(c, DEVIATION_ODD_ALIGNMENT_REFUSED, call,
                                  with_valid_alignment(call), "returns NULL");
    if (call->kind == OP_ALIGNED_ALLOC && !has_odd_alignment(call) && call->size % call->arg)
        return deviate_if_granted(c, DEVIATION_ALIGNED_SIZE_REFUSED, call,
                                  request(call->kind, call->arg, round_up(call->size, call->arg)),
                                  "fails, though a multiple of the alignment is granted");
    return true;
}

static bool judge_null(contract *c, const op *call, const call_result *result, bool has_source)
{
    int code = result->code;
    if (op_bytes(call) == 0)
        return has_source || op_has_alignment(call) || judge_null_for_no_bytes(c, call, code);
    if (call->kind == OP_POSIX_MEMALIGN || code == ENOMEM)
        return true;
    if (!is_huge(call) && !judge_null_for_alignment(c, call))
        return false;
    /* EINVAL is for an alignment that is not valid, or that the allocator does not support. */
    bool takes_alignment = call->kind >= OP_MEMALIGN;
    return !c->terms.sets_errno || (takes_alignment && code == EINVAL) ||
           deviate(c, DEVIATION_ERRNO, call,
                   takes_alignment ? "fails without EINVAL or ENOMEM" : "fails without ENOMEM");
}

/* What any object that fits in `size` bytes can need. */
static size_t natural_alignment(const contract *c, size_t size)
{
    if (c->terms.min_alignment)
        return c->terms.min_alignment;
    return size >= MAX_ALIGN ? MAX_ALIGN : (size_t)1 << bit_width(size / 2);
}

/* C's rule for objects covers aligned_alloc. memalign and posix_memalign promise only what they
 * are asked for, beside what the allocator states for every block. */
static size_t needed_alignment(const contract *c, const op *call)
{
    size_t natural = natural_alignment(c, op_bytes(call));
    if (call->kind == OP_VALLOC || call->kind == OP_PVALLOC)
        return PAGE;
    if (!op_has_alignment(call))
        return natural;
    return max_size(has_odd_alignment(call) ? 1 : call->arg,
                    call->kind == OP_ALIGNED_ALLOC ? natural : c->terms.min_alignment);
}

static bool judge_odd_alignment(contract *c, const op *call, size_t address)
{
    size_t rounded = (size_t)1 << (bit_width(call->arg - 1) % 64);
    if (call->kind == OP_ALIGNED_ALLOC &&
        !deviate(c, DEVIATION_ODD_ALIGNMENT_GRANTED, call, "returns a block"))
        return false;
    return address % rounded == 0 || deviate(c, DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED, call,
                                             "is not aligned to the next power of two");
}

static bool judge_alignment(contract *c, const op *call, size_t address)
{
    size_t needed = needed_alignment(c, call);
    if (address & (needed - 1))
        return BREACH(c, call, RULE_MISALIGNED,
                      "the block at %#zx is aligned to %zu, and needs %zu",
                      contract_offset(c, (void *)address), address & -address, needed);
    if (has_odd_alignment(call))
        return judge_odd_alignment(c, call, address);
    return address % MAX_ALIGN == 0 || c->terms.min_alignment || op_has_alignment(call) ||
           deviate(c, DEVIATION_SMALL_ALIGNMENT, call, "is not aligned to 16");
}

bool judge_result(contract *c, const op *call, const call_result *result, bool has_source)
{
    if (call->kind == OP_POSIX_MEMALIGN && !judge_posix_code(c, call, result))
        return false;
    if (!result->block)
        return judge_null(c, call, result, has_source);
    size_t size = op_promised_bytes(call);
    if (size >= BEYOND_ANY_MEMORY)
        return VIOLATION(c, RULE_IMPOSSIBLE_SIZE,
                         "it returned a block for a size that no memory has");
    if (!judge_alignment(c, call, (size_t)result->block))
        return false;
    if (result->usable < size)
        return VIOLATION(c, RULE_USABLE_TOO_SMALL,
                         "the block has %zu usable bytes of %zu asked for", result->usable, size);
    if (result->usable >= BEYOND_ANY_MEMORY) {
        VIOLATION(c, RULE_USABLE_TOO_LARGE, "the block claims %zu usable bytes", result->usable);
        note_symptom(c->found, CONTRACT_RULES[RULE_IMPOSSIBLE_SIZE].name);
        return false;
    }
    return size || !has_source || deviate(c, DEVIATION_REALLOC_ZERO_BLOCK, call, "returns a block");
}
