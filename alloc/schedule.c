/* The turn goes from thread to thread, and only its holder touches the schedule.
 *
 * A pause must never make a hang. A thread that finds a lock taken, or spins, gives way to a paused
 * one. If it waits in some way that we cannot see, the paused threads notice, and go loose: they
 * finish their calls without the turn. Either way the run is one that real threads could have made.
 */
#include "alloc/schedule.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    RECENT_ADDRESSES = 8,
    STEPS_OF_A_SPIN = 64, /* in a row, each to a recent address */
    LOOK_NANOSECONDS = 1000000,
    LOOKS_AT_A_SLEEPER = 3,
    BUSY_NANOSECONDS = 5000000,
    /* linux/futex.h, which musl's compiler does not see */
    PRIVATE_FUTEX_WAIT = 128,
    PRIVATE_FUTEX_WAKE = 129
};

typedef struct {
    size_t step, directive; /* 0 for none */
} planned_pause;

typedef struct {
    unsigned thread;
    bool will_pause, may_be_paused, exits; /* as far as the calls that were added go */
    int has_turn;
    long id;
    clockid_t clock;

    size_t call; /* under way: its index, plus one */
    size_t steps;
    planned_pause pause, next_pause;
    bool waits, has_waited, is_loose;
    const void *recent[RECENT_ADDRESSES];
    unsigned new_addresses, old_addresses, destructor_rounds;
} scheduled_thread;

SHARED_DATA bool schedule_is_on;
static op stretch_calls[LONGEST_STRETCH];
static struct {
    schedule_terms terms;
    size_t count, next;
    scheduled_thread threads[MOST_SCHEDULED_THREADS];
    size_t thread_count;
    scheduled_thread *running; /* NULL while the turn is on its way */
    scheduled_thread *chosen;  /* to whom it went last */
    unsigned turns;
    bool is_over;
} plan;
/* NULL unless the thread has a call under way, and the turn. */
static _Thread_local scheduled_thread *stepping_thread __attribute__((tls_model("initial-exec")));

#define FOR_EACH_THREAD(t) \
    for (scheduled_thread * (t) = plan.threads; (t) < plan.threads + plan.thread_count; (t)++)
#define GLANCE(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define PUBLISH(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELEASE)

static scheduled_thread *thread_numbered(unsigned thread)
{
    FOR_EACH_THREAD(t)
    if (t->thread == thread)
        return t;
    return NULL;
}

void schedule_begin(schedule_terms terms)
{
    memset(&plan, 0, sizeof plan);
    PUBLISH(schedule_is_on, true);
    plan.terms = terms;
    plan.threads[plan.thread_count++].thread = MAIN_THREAD;
    plan.threads[0].has_turn = 1;
}

static size_t blurred(size_t step)
{
    uint64_t mixed = (plan.terms.blur << 12) + plan.terms.calls_before + plan.count;
    for (int round = 0; round < 2; round++)
        mixed = (mixed ^ mixed >> 29) * 0x9e3779b97f4a7c15U;
    size_t chance = (size_t)(mixed >> 40), reach = (size_t)1 << chance % 5;
    size_t moved = step + chance / 5 % (2 * reach + 1);
    return moved > reach ? moved - reach : 1;
}

bool schedule_add(op call)
{
    bool is_open = !plan.count;
    FOR_EACH_THREAD(t)
    is_open |= t->will_pause || t->may_be_paused;
    scheduled_thread *t = thread_numbered(call.thread);
    if (!is_open || plan.count == LONGEST_STRETCH || op_needs_stillness(&call) ||
        op_does(&call, MISUSE) || call.kind == OP_FORK ||
        (t ? t->exits && !op_switches(&call) : plan.thread_count == MOST_SCHEDULED_THREADS))
        return false;
    t = t ? t : &plan.threads[plan.thread_count++];
    t->thread = call.thread;
    t->exits |= call.kind == OP_THREAD_EXIT;
    if (call.kind == OP_PAUSE_AT) {
        t->will_pause = !t->exits;
    } else if (call.kind == OP_RESUME) {
        t->may_be_paused = false;
    } else if (call.kind != OP_RESUME_TO) {
        t->may_be_paused = t->will_pause;
        t->will_pause = false;
    }
    if (plan.terms.blur && op_switches(&call) && call.size)
        call.size = blurred(call.size);
    stretch_calls[plan.count++] = call;
    return true;
}

/* Whose turn it is */

/* A call that must end before `call` can start, or before the stretch can end if that is NULL. */
static scheduled_thread *thread_in_the_way(const op *call)
{
    FOR_EACH_THREAD(t)
    {
        const op *open = t->call ? &stretch_calls[t->call - 1] : NULL;
        if (open && (!call || open->thread == call->thread || shares_a_slot(open, call))) {
            t->pause.step = 0;
            return t;
        }
    }
    return NULL;
}

static scheduled_thread *start_call(scheduled_thread *t)
{
    t->call = ++plan.next;
    t->pause = t->next_pause;
    t->steps = t->next_pause.step = 0;
    t->has_waited = false;
    memset(t->recent, 0, sizeof t->recent);
    return t;
}

/* NULL when the stretch is over. */
static scheduled_thread *choose_thread(void)
{
    FOR_EACH_THREAD(t)
    if (t->waits)
        return t;
    while (plan.next < plan.count) {
        const op *call = &stretch_calls[plan.next];
        scheduled_thread *t = thread_numbered(call->thread);
        if (!op_switches(call)) {
            scheduled_thread *first = thread_in_the_way(call);
            return first ? first : start_call(t);
        }
        planned_pause asked = {call->size, plan.terms.calls_before + ++plan.next};
        if (call->kind == OP_PAUSE_AT) {
            t->next_pause = asked;
        } else if (t->call && (call->kind == OP_RESUME || asked.step > t->steps)) {
            t->pause = asked;
            return t;
        }
    }
    return thread_in_the_way(NULL);
}

/* Passing the turn */

static void wake(scheduled_thread *t)
{
    PUBLISH(t->has_turn, 1);
    syscall(SYS_futex, &t->has_turn, PRIVATE_FUTEX_WAKE, 1);
}

void schedule_abandon(void)
{
    PUBLISH(plan.is_over, true);
    PUBLISH(schedule_is_on, false);
    FOR_EACH_THREAD(t)
    wake(t);
}

static void pass_turn(scheduled_thread *own, scheduled_thread *next)
{
    PUBLISH(plan.running, NULL);
    PUBLISH(plan.chosen, next);
    PUBLISH(plan.turns, plan.turns + 1);
    if (!next) {
        schedule_abandon();
        return;
    }
    next->waits = false;
    next->old_addresses = 0;
    *plan.terms.running_call = plan.terms.calls_before + next->call;
    if (next == own)
        own->has_turn = 1;
    else
        wake(next);
}

/* With no stdio, which would allocate. */
static bool is_asleep(const scheduled_thread *t)
{
    char path[48] = "/proc/self/task/", text[128] = "", *end = path + strlen(path);
    for (long power = 1000000000; power; power /= 10)
        if (t->id >= power)
            *end++ = (char)('0' + t->id / power % 10);
    memcpy(end, "/stat", sizeof "/stat");
    int file = open(path, O_RDONLY | O_CLOEXEC);
    const char *name_end = read(file, text, sizeof text - 1) > 0 ? strrchr(text, ')') : NULL;
    close(file);
    return !name_end || name_end[2] == 'S';
}

/* What a paused thread has seen of the present turn. */
typedef struct {
    unsigned turn, sleeps;
    int64_t first_time; /* of the processor, plus one */
} turn_watch;

/* A loose thread takes the turn only after its call, which may be waiting for a paused one. */
static const scheduled_thread *thread_that_others_await(void)
{
    const scheduled_thread *running = GLANCE(plan.running), *chosen = GLANCE(plan.chosen);
    return running ? running : chosen && GLANCE(chosen->is_loose) ? chosen : NULL;
}

/* By its state and its processor time, so that a busy machine changes nothing. */
static bool is_turn_stuck(turn_watch *w)
{
    unsigned turn = GLANCE(plan.turns);
    const scheduled_thread *t = thread_that_others_await();
    struct timespec spent = {0};
    if (!t || turn != w->turn)
        *w = (turn_watch){.turn = turn};
    if (!t || clock_gettime(t->clock, &spent) != 0)
        return false;
    int64_t time = (int64_t)spent.tv_sec * 1000000000 + spent.tv_nsec + 1;
    w->first_time = w->first_time ? w->first_time : time;
    w->sleeps = is_asleep(t) ? w->sleeps + 1 : 0;
    return turn == GLANCE(plan.turns) &&
           (w->sleeps == LOOKS_AT_A_SLEEPER || time - w->first_time > BUSY_NANOSECONDS);
}

/* False if it is to go on without the turn. */
static bool await_turn(scheduled_thread *own, bool is_paused)
{
    turn_watch watch = {0};
    while (!__atomic_exchange_n(&own->has_turn, 0, __ATOMIC_ACQUIRE)) {
        const long timeout[2] = {0, LOOK_NANOSECONDS};
        if (GLANCE(plan.is_over) || (syscall(SYS_futex, &own->has_turn, PRIVATE_FUTEX_WAIT, 0,
                                             is_paused ? timeout : NULL) &&
                                     errno == ETIMEDOUT && is_turn_stuck(&watch)))
            return false;
    }
    if (GLANCE(plan.is_over))
        return false;
    PUBLISH(plan.running, own);
    return true;
}

/* In the middle of a call. */
static void stand_by(scheduled_thread *own, scheduled_thread *next)
{
    int error = errno;
    stepping_thread = NULL;
    pass_turn(own, next);
    PUBLISH(own->is_loose, !await_turn(own, true));
    stepping_thread = own->is_loose ? NULL : own;
    errno = error;
}

static void end_turn(scheduled_thread *own)
{
    stepping_thread = NULL;
    if (GLANCE(plan.is_over) || (own->is_loose && !await_turn(own, false)))
        return;
    own->call = 0;
    PUBLISH(own->is_loose, false);
    pass_turn(own, choose_thread());
}

/* The calls */

static pthread_key_t exit_key;

/* It asks to be called again until the last round, so that the allocator's destructors are done. */
static void end_exit(void *context)
{
    scheduled_thread *own = context;
    if (++own->destructor_rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(exit_key, own);
    else
        end_turn(own);
}

static void make_exit_key(void)
{
    pthread_key_create(&exit_key, end_exit);
}

bool schedule_ends_thread(unsigned thread)
{
    const scheduled_thread *t = thread_numbered(thread);
    /* A call may be given to a thread that has yet to ask for its first. */
    return t && t->id && t->call && stretch_calls[t->call - 1].kind == OP_THREAD_EXIT;
}

size_t schedule_next_call(unsigned thread)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    scheduled_thread *own = thread_numbered(thread);
    if (schedule_ends_thread(thread)) {
        pthread_once(&once, make_exit_key);
        pthread_setspecific(exit_key, own);
        return NO_CALL;
    }
    if (own->id) {
        end_turn(own);
    } else {
        own->id = syscall(SYS_gettid);
        pthread_getcpuclockid(pthread_self(), &own->clock);
        if (thread == MAIN_THREAD && await_turn(own, false))
            end_turn(own);
    }
    if (!await_turn(own, false))
        return NO_CALL;
    stepping_thread = own;
    return own->call - 1;
}

/* The steps */

static void log_switch(const scheduled_thread *own, size_t directive, const void *place)
{
    switch_log *log = plan.terms.log;
    if (log->count < MOST_LOGGED_SWITCHES)
        log->items[log->count] = (thread_switch){plan.terms.calls_before + own->call, directive,
                                                 own->steps, (size_t)place};
    log->count++;
}

bool schedule_give_way(const void *place)
{
    scheduled_thread *own = stepping_thread;
    for (size_t i = 1; own && i < plan.thread_count; i++) {
        scheduled_thread *next =
            &plan.threads[((size_t)(own - plan.threads) + i) % plan.thread_count];
        if (!next->call)
            continue;
        if (!own->has_waited)
            log_switch(own, 0, place);
        own->waits = own->has_waited = true;
        stand_by(own, next);
        return true;
    }
    return false;
}

static bool is_spinning(scheduled_thread *own, const void *address)
{
    for (size_t i = 0; i < RECENT_ADDRESSES; i++)
        if (own->recent[i] == address)
            return ++own->old_addresses >= STEPS_OF_A_SPIN;
    own->recent[own->new_addresses++ % RECENT_ADDRESSES] = address;
    own->old_addresses = 0;
    return false;
}

__attribute__((noinline)) static void count_step(scheduled_thread *own, const void *address,
                                                 const void *place)
{
    if (++own->steps == own->pause.step) {
        log_switch(own, own->pause.directive, place);
        stand_by(own, choose_thread());
    } else if (is_spinning(own, address)) {
        schedule_give_way(place);
    }
}

void schedule_step(const void *address, const void *place)
{
    if (stepping_thread)
        count_step(stepping_thread, address, place);
}

int schedule_lock(int (*attempt)(void *lock), void *lock, const void *place)
{
    int result = EBUSY;
    schedule_step(lock, place);
    while (stepping_thread && (result = attempt(lock)) == EBUSY && schedule_give_way(place))
        continue;
    if (result != EBUSY)
        schedule_step(lock, place);
    return result;
}
