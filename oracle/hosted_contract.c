#include "oracle/hosted_contract.h"

#include "alloc/system/sandbox.h"
#include "trace/write.h"

#include <stdlib.h>

void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));

enum {
    POISONED_END = 4096,
    /* A control call costs a process, and a full heap gives one false lead after another. */
    LEADS_ALWAYS_FOLLOWED = 16,
    THEN_ONE_LEAD_IN = 64,
    LEADS_FOLLOWED_AT_EACH_PACE = 8 /* which is then halved */
};

/* The block that this thread is reading or writing. A signal's handler gets no context. */
static _Thread_local struct {
    const contract *contract;
    const block *volatile block;
    rule_id rule; /* that is broken if the bytes asked for cannot be reached */
} touched __attribute__((tls_model("initial-exec")));

static hosted_contract *host_of(const contract *c)
{
    return (hosted_contract *)c;
}

static bool is_finding(const contract_terms *terms, rule_id id, const op *call)
{
    bool is_tolerated = call && terms->tolerated && set_has(&terms->tolerated[id], call->kind);
    return !is_tolerated && (id < FIRST_DEVIATION || terms->denied & RULE_BIT(id));
}

static sighting *sighting_of(const contract_terms *terms, rule_id id)
{
    return id < FIRST_DEVIATION ? NULL : &terms->deviations->of[id - FIRST_DEVIATION];
}

bool broke(contract *c, rule_id id, const op *call, const char *format, ...)
{
    hosted_contract *h = host_of(c);
    sighting *first = sighting_of(&h->terms, id);
    bool ends_run = is_finding(&h->terms, id, call);
    if (!ends_run && (!first || first->example[0]))
        return true;
    char detail[sizeof h->found->detail];
    va_list args;
    va_start(args, format);
    vsnprintf(detail, sizeof detail, format, args);
    va_end(args);
    if (!ends_run) {
        first->call = *call;
        first->call.thread = MAIN_THREAD;
        snprintf(first->example, sizeof first->example, "%.70s: %.125s", op_example(*call).text,
                 detail);
        return true;
    }
    report(h->found, BY_CONTRACT, CONTRACT_RULES[id].name, "%s", detail);
    /* Lists of accepted findings know an impossible usable size by this name too. */
    if (id == RULE_USABLE_TOO_LARGE)
        note_symptom(h->found, CONTRACT_RULES[RULE_IMPOSSIBLE_SIZE].name);
    return false;
}

bool host_would_grant(contract *c, rule_id id, const op *refused, op control)
{
    const contract_terms *terms = &host_of(c)->terms;
    sighting *first = sighting_of(terms, id);
    bool is_worth_asking = is_finding(terms, id, refused);
    if (!is_worth_asking && first) {
        if (first->example[0])
            return true;
        unsigned one_in = (unsigned)THEN_ONE_LEAD_IN << bit_width(
                              first->false_leads / THEN_ONE_LEAD_IN / LEADS_FOLLOWED_AT_EACH_PACE);
        is_worth_asking =
            first->false_leads < LEADS_ALWAYS_FOLLOWED || first->false_leads % one_in == 0;
    }
    control.source = NO_SLOT;
    bool would = is_worth_asking && terms->would_grant &&
                 terms->would_grant(terms->control_context, *refused, control);
    if (first)
        first->false_leads += !would;
    return would;
}

static bool is_elsewhere(const contract_terms *terms, const void *address)
{
    return !terms->system ||
           (terms->has_other_memory && !sandbox_spans((sandbox *)terms->system, address));
}

bool host_holds(const contract *c, const void *start, size_t size)
{
    const contract_terms *terms = &host_of(c)->terms;
    return is_elsewhere(terms, start) || terms->system->owns(terms->system, start, size);
}

size_t host_offset(const contract *c, const void *address)
{
    const contract_terms *terms = &host_of(c)->terms;
    if (c->calls->range.size)
        return (size_t)address - RANGE_START;
    return (size_t)address - (is_elsewhere(terms, address) ? 0 : (size_t)terms->system->origin);
}

/* A block of no bytes still needs an address of its own. */
const block *host_claim(contract *c, uint32_t slot)
{
    hosted_contract *h = host_of(c);
    const block *b = &c->held.items[slot];
    extent range = {(size_t)b->start, (size_t)b->start + max_size(b->usable, 1), slot};
    const extent *clash = h->ignores_overlaps ? NULL : extents_add(&h->live, range);
    h->live_bytes += clash ? 0 : b->usable;
    return clash ? &c->held.items[clash->slot] : NULL;
}

void host_release(contract *c, const block *b)
{
    hosted_contract *h = host_of(c);
    if (!h->ignores_overlaps)
        extents_remove(&h->live, (size_t)b->start);
    h->live_bytes -= b->usable;
}

void host_guard(region bytes, bool is_guarded)
{
    /* OSS-Fuzz takes a program with a direct call of either for an ASan build. */
    void (*volatile mark)(const volatile void *, size_t) =
        is_guarded ? __asan_poison_memory_region : __asan_unpoison_memory_region;
    if (mark)
        mark(bytes.start, (size_t)(bytes.end - bytes.start));
}

void host_lock(const contract *c, const block *b, bool is_locked)
{
    char *end = b->start + b->usable;
    if (!host_of(c)->terms.poisons)
        return;
    host_guard((region){b->start, b->usable <= 2 * POISONED_END ? end : b->start + POISONED_END},
               is_locked);
    if (b->usable > 2 * POISONED_END)
        host_guard((region){end - POISONED_END, end}, is_locked);
}

const block *host_block_from(const contract *c, const void *address)
{
    const extent *e = extents_from(&host_of(c)->live, (size_t)address);
    return e ? &c->held.items[e->slot] : NULL;
}

bool host_was_short(const contract *c)
{
    return sandbox_used((sandbox *)host_of(c)->terms.system)->refusals !=
           host_of(c)->earlier_refusals;
}

void host_expose(contract *c, region bytes)
{
    sandbox_expose((sandbox *)host_of(c)->terms.system, bytes.start, bytes.end);
}

bool host_renew_heap(contract *c)
{
    const contract_terms *terms = &host_of(c)->terms;
    return terms->renew_heap && terms->renew_heap(terms->control_context);
}

void host_touch(const contract *c, const block *b, rule_id if_unreachable)
{
    touched.contract = c;
    touched.rule = if_unreachable;
    touched.block = b;
}

bool contract_explain_fault(const void *address, finding *f)
{
    const block *b = touched.block;
    if (!b)
        return false;
    size_t at = (size_t)address - (size_t)b->start;
    if (at >= b->size && at < b->usable)
        report(f, BY_CONTRACT, CONTRACT_RULES[RULE_USABLE_TOO_LARGE].name,
               "it claims %zu usable bytes for the %zu from call %zu, and byte %zu cannot be used",
               b->usable, b->size, (size_t)b->born, at);
    else
        report(f, BY_CONTRACT, CONTRACT_RULES[touched.rule].name,
               "byte %zu of the live %zu-byte block at %#zx, from call %zu, cannot be used",
               at < b->usable ? at : 0, b->size, host_offset(touched.contract, b->start),
               (size_t)b->born);
    note_symptom(f, "crash");
    return true;
}

bool contract_check_all(hosted_contract *h)
{
    FOR_EACH_EXTENT (e, &h->live)
        if (!contract_check_block(&h->core, contract_slot(h, e->slot)))
            return false;
    return true;
}

void contract_suspend_overlaps(hosted_contract *h)
{
    extents_clear(&h->live);
    h->ignores_overlaps = true;
}

bool contract_resume_overlaps(hosted_contract *h)
{
    h->live_bytes = h->core.held.first = 0;
    h->core.held.end = h->core.held.capacity;
    h->core.just_freed = h->core.just_refused = 0; /* other calls have come between */
    h->ignores_overlaps = false;
    for (uint32_t slot = 0; slot < h->core.held.capacity && !h->ignores_overlaps; slot++)
        if (contract_slot(h, slot)->state == HOLDS_BLOCK && !contract_admit(&h->core, slot))
            h->ignores_overlaps = true;
    return !h->ignores_overlaps;
}

static void forget(hosted_contract *h, size_t slot)
{
    if (contract_slot(h, slot)->state == HOLDS_BLOCK)
        host_lock(&h->core, contract_slot(h, slot), false);
    h->core.held.items[slot] = (block){0};
}

void contract_reset(hosted_contract *h)
{
    for (size_t slot = 0; h->ignores_overlaps && slot < h->core.held.capacity; slot++)
        forget(h, slot);
    FOR_EACH_EXTENT (e, &h->live)
        forget(h, e->slot);
    extents_clear(&h->live);
    h->ignores_overlaps = false;
    contract *c = &h->core;
    h->live_bytes = c->widest_posix_alignment = c->just_freed = c->just_refused = 0;
    c->held = (live_blocks){c->held.items, c->held.capacity, .end = 0};
    c->earlier.is_known = false;
    c->until_refused.stage = NO_RUN;
}

void contract_free(hosted_contract *h)
{
    contract_reset(h);
    contract_set_pool(&h->core, (region){0});
    extents_free(&h->live);
    free(h->core.held.items);
}
