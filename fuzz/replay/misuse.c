/* A double or invalid free: does the allocator stop it? Nothing is defined after one, so it is the
 * trace's last call. The only finding is to let pass what the reference stops. */
#include "base/raw.h"
#include "fuzz/replay/step.h"
#include "fuzz/replay/tolerance.h"

#include <signal.h>
#include <string.h>

enum {
    MIRRORED_BYTES = 64 * 1024
};

static _Thread_local sigjmp_buf *crash_landing;

static void land(int signal_number)
{
    siglongjmp(*crash_landing, signal_number);
}

typedef struct {
    session *session;
    predictor *reference; /* or NULL for the target */
    const op *call;
} attempt;

static misuse_fate make_the_call(const attempt *a, char *reason, size_t size)
{
    session *s = a->session;
    sandbox *volatile memory = a->reference ? a->reference->memory : s->memory;
    const block *source = contract_slot(&s->contract, a->call->source);
    jmp_buf on_stop;
    sigjmp_buf on_crash;
    crash_landing = &on_crash;
    sandbox_catch_stop(memory, &on_stop);
    if (setjmp(on_stop)) {
        snprintf(reason, size, "%s", sandbox_stop_reason(memory));
        return sandbox_objected(memory) ? MISUSE_UNNOTICED : MISUSE_STOPPED;
    }
    int signal_number = sigsetjmp(on_crash, true);
    if (signal_number) {
        bool is_stray = signal_number == SIGABRT && sanitizer_is_spent();
        snprintf(reason, size, "%s",
                 is_stray ? "ASan saw a stray access" : strsignal(signal_number));
        return is_stray || signal_number == SIGSEGV || signal_number == SIGBUS ? MISUSE_CRASHED
                                                                               : MISUSE_STOPPED;
    }
    if (a->reference)
        a->reference->predict(a->reference, a->call, &(outcome){0});
    else
        call_target(s->tested.calls, s->heap, a->call, source);
    return MISUSE_UNNOTICED;
}

static misuse_report try_misuse(attempt a)
{
    static const int signals[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGTRAP, SIGFPE};
    struct sigaction before[COUNT_OF(signals)];
    misuse_report result = {.call = a.session->calls};
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &(struct sigaction){.sa_handler = land}, &before[i]);
    excuse_sanitizer_reports(true);
    result.fate = make_the_call(&a, result.reason, sizeof result.reason);
    excuse_sanitizer_reports(false);
    sandbox_catch_stop(a.session->memory, NULL);
    crash_landing = NULL;
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &before[i], NULL);
    return result;
}

static bool reference_lets_it_pass(session *s, predictor *p, const op *call)
{
    misuse_report theirs = try_misuse((attempt){s, p, call});
    return theirs.fate != MISUSE_STOPPED ||
           report(&s->status->finding, BY_PREDICTORS, "misuse-not-stopped", "%s stops it: %s",
                  p->name, theirs.reason);
}

bool judge_misuse(session *s, const op *call)
{
    const block *source = contract_slot(&s->contract, call->source);
    size_t address = (size_t)source->start + call->size;
    const extent *live = extents_from(&s->contract.live, address);
    if (!source->start)
        return true;
    s->is_over = true;
    s->status->tally.made[OP_FREE] += s->role == ACTOR_TARGET;
    if (live && live->start == address) {
        s->status->misuse = (misuse_report){MISUSE_HIT_LIVE_BLOCK, s->calls, ""};
        return true;
    }
    s->status->misuse = try_misuse((attempt){s, NULL, call});
    for (size_t i = 0; s->predicts && i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        if (p->can_be_misused && s->status->misuse.fate == MISUSE_UNNOTICED &&
            !reference_lets_it_pass(s, p, call))
            return conclude(s);
    }
    return true;
}

/* What an allocator makes of a stray pointer depends on the bytes that it finds there. */
void mirror_block(session *s, const call_result *result)
{
    for (size_t i = 0; s->predicts && result->block && i < s->tested.predictor_count; i++) {
        predictor *p = s->tested.predictors[i];
        if (p->can_be_misused)
            raw_copy((char *)sandbox_system(p->memory)->origin +
                         contract_offset(&s->contract, result->block),
                     result->block, min_size(result->usable, MIRRORED_BYTES));
    }
}
