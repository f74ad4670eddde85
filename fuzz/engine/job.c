#include "fuzz/engine/job.h"

#include "base/clock.h"
#include "fuzz/findings/shrink.h"
#include "fuzz/replay/tolerance.h"
#include "trace/binary.h"
#include "trace/rust_calls.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SLOW_TO_FAIL 0.3
#define SECONDS_OF_DELAY 2.0

static job *with_places(job *j)
{
    for (size_t place = 0; place < MAX_SUSPECTS; place++)
        j->places[place] = (uint8_t)place;
    return j;
}

job *job_new_for_children(void)
{
    return with_places(new_shared(sizeof(job)));
}

job *job_new(int *descriptor)
{
    *descriptor = memfd_create("allocfuzz-job", 0);
    if (*descriptor < 0 || ftruncate(*descriptor, sizeof(job)) != 0)
        die("cannot share memory with the engine: %s", strerror(errno));
    return with_places(map_shared(sizeof(job), *descriptor));
}

job *job_inherit(void)
{
    const char *number = getenv(JOB_VARIABLE);
    return number ? map_shared(sizeof(job), (int)strtol(number, NULL, 10)) : NULL;
}

void job_free(job *j)
{
    free_shared(j, sizeof *j);
}

bool job_knows(const job *j, const finding *f)
{
    for (size_t i = 0; i < j->known_count; i++)
        if (same_failure(&j->known[i], f))
            return true;
    return false;
}

void job_learn(job *j, const finding *f)
{
    if (j->known_count == MAX_KNOWN || job_knows(j, f))
        return;
    j->known[j->known_count] = *f;
    j->known_count++;
}

void job_fit_trace(const job *j, trace *t)
{
    if (profile_offers(&j->profile, OP_RUST_ALLOC))
        recast_trace_for_rust(t);
    if (j->settings.foreign.library[0] && profile_drop_unrunnable(&j->profile, t))
        trace_repair(t);
}

bool job_steer_round_bugs(const job *j, trace *t)
{
    return steer(t, j->triggers, j->trigger_count);
}

#define PLACE_OF(j, number) ((j)->places[(number) % MAX_SUSPECTS])
#define SUSPECT_NUMBERED(j, number) (&(j)->suspects[PLACE_OF(j, number)])
#define FOR_EACH_SUSPECT(s, j)                                             \
    for (size_t number_ = (j)->examined; number_ < (j)->raised; number_++) \
        for (const job_suspect *(s) = SUSPECT_NUMBERED(j, number_); (s); (s) = NULL)

/* It fails as a bug that is steered round does, so it may well be that bug again. */
static bool looks_known(const job *j, const finding *f)
{
    for (size_t i = 0; i < j->trigger_count; i++)
        if (j->triggers[i].signature == signature_of(f) && j->triggers[i].site == f->site)
            return true;
    return false;
}

static bool is_slow(const job_suspect *s)
{
    return is_hasty_kind(&s->claimed) || is_growth(s->claimed.kind) || s->seconds > SLOW_TO_FAIL;
}

/* A long trace takes long to shrink, and a slow one longer still. Those let others go first, but
 * only others that come soon after them. So does one that looks known. */
static double turn_of(const job *j, const job_suspect *s)
{
    const size_t long_trace = 200;
    double effort = strcmp(s->claimed.kind, "memory-hog") == 0 ? 4
                    : is_slow(s)
                        ? 2
                        : (double)min_size(s->last_length, long_trace) / (double)long_trace;
    return s->met_at + SECONDS_OF_DELAY * (effort + looks_known(j, &s->claimed));
}

bool job_should_wait_for_others(const job *j)
{
    bool should = j->settings.foreign.library[0] && !j->most_traces;
    FOR_EACH_SUSPECT (s, j)
        should &= is_slow(s) && now() < s->met_at + SECONDS_OF_DELAY / 2;
    return should;
}

job_suspect *job_next_suspect(job *j)
{
    size_t best = j->examined;
    /* The very first keeps its place unless it is slow, so that a seed gives the same first finding
     * on any machine. */
    bool may_be_passed = j->examined || is_slow(SUSPECT_NUMBERED(j, best));
    for (size_t number = best + 1; may_be_passed && number < j->raised; number++)
        if (turn_of(j, SUSPECT_NUMBERED(j, number)) < turn_of(j, SUSPECT_NUMBERED(j, best)))
            best = number;
    uint8_t place = PLACE_OF(j, best);
    PLACE_OF(j, best) = PLACE_OF(j, j->examined);
    PLACE_OF(j, j->examined) = place;
    return &j->suspects[place];
}

bool job_steer_round_suspects(const job *j, trace *t)
{
    bool has_changed = false;
    FOR_EACH_SUSPECT (s, j)
        has_changed |= steer(t, &s->guess, 1);
    return has_changed;
}

void job_tolerate_suspects(const job *j, run_settings *settings)
{
    FOR_EACH_SUSPECT (s, j)
        tolerate(settings, &s->claimed, every_call());
    /* One slip can be undefined at dozens of lines, which would otherwise stop every trace. */
    if (job_waiting(j) == MAX_SUSPECTS)
        tolerate(settings, &(finding){.kind = "undefined-behaviour"}, every_call());
}

/* It counts once `raised` has risen. */
static job_suspect *write_suspect(job *j, const finding *f, const uint8_t *data, size_t size)
{
    job_suspect *s = SUSPECT_NUMBERED(j, j->raised);
    s->claimed = *f;
    s->guess = (trigger){0};
    s->met_at = now();
    s->seconds = 0;
    s->choice = j->choice;
    s->last_length = 0;
    s->input.size = min_size(size, MAX_JOB_INPUT);
    memcpy(s->input.data, data, s->input.size);
    return s;
}

bool job_raise(job *j, const finding *f, const trace *history, size_t last, double seconds)
{
    const trace failing = {history->items + last, history->count - last, .capacity = 0};
    trigger guess = guess_trigger(&failing, f->call - min_size(last, f->call));
    bool is_worth_it =
        job_waiting(j) < (looks_known(j, f) ? MAX_SUSPECTS - PLACES_FOR_NEW_KINDS : MAX_SUSPECTS);
    FOR_EACH_SUSPECT (s, j)
        is_worth_it &= signature_of(&s->claimed) != signature_of(f) || !set_is_empty(&guess.kinds);
    if (!is_worth_it)
        return false;
    bytes encoded = {0};
    trace_encode(history, &encoded);
    job_suspect *s = write_suspect(j, f, encoded.items, encoded.count);
    s->guess = guess;
    s->seconds = seconds;
    s->last_length = failing.count;
    j->raised++;
    free(encoded.items);
    return true;
}

bool job_collect(job *j)
{
    if (!atomic_exchange(&j->running, false))
        return false;
    if (job_waiting(j))
        return true;
    write_suspect(j, j->status.verdict == RUN_FOUND ? &j->status.finding : &(finding){0},
                  j->current.data, j->current.size);
    j->raised++;
    return true;
}
