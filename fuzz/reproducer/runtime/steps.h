/* Making the calls, one after another. */
#pragma once
#include "fuzz/reproducer/runtime/host.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>

typedef struct {
    const char *text;
    op call;     /* its blocks count from 1, so that a field left out means none */
    int expects; /* or else it is no call, but a check of the one before */
    size_t expected;
    int slot_stride, source_stride; /* in a loop, from one round to the next */
    uint32_t rounds, period;        /* or else it is the head of a loop over so many calls */
} step;

#define CALL(shown, ...) {shown, .call = {.kind = __VA_ARGS__}},
#define LOOP(times, calls) {.rounds = (times), .period = (calls)},
#define CALL_IN_LOOP(shown, slots, sources, ...) \
    {shown, .call = {.kind = __VA_ARGS__}, .slot_stride = (slots), .source_stride = (sources)},
#define P(index) ((index) + 1)
#define EXPECT(what, value) {.expects = (what), .expected = (value)},

static const step *steps;
static char **arguments;
static size_t failures;
static _Thread_local call_result last_result;

/* From the files that follow, where the calls need them. */
static void direct_memory(const op *call);
static void advance_clock(uint64_t milliseconds);
static void move_pool(const op *call);
static void check_expectation(const step *s);
static void misuse(const op *call);
static void on_thread(unsigned number, size_t from, size_t to);
static size_t run_scheduled(size_t from, size_t to);

/* Not strtoul, which the headers of one glibc may turn into a name that another lacks. */
static size_t read_number(char **text)
{
    size_t number = 0;
    for (*text += **text == ' '; **text >= '0' && **text <= '9'; ++*text)
        number = 10 * number + (size_t)(**text - '0');
    return number;
}

static void check_memory(int signal_number)
{
#ifdef MOST_RESIDENT_KIB
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    require(usage.ru_maxrss <= MOST_RESIDENT_KIB, "it holds far more memory than the blocks need");
#endif
}

static void after_call(void)
{
    static _Thread_local unsigned calls;
    if (hooks.check_heap && !threads_run_at_once)
        hooks.check_heap();
    if (calls++ % 64 == 0 || HANG_SECONDS < 60)
        alarm(HANG_SECONDS);
    check_memory(0);
}

static op call_at(size_t index)
{
    op call = steps[index].call;
    call.thread += !call.thread;
    call.slot--;
    call.source--;
    return call;
}

static void make_call(contract *c, op call, size_t number)
{
    if (block_in(&c->held, call.source)->state != HOLDS_BLOCK)
        call.source = NO_SLOT;
    if (!contract_allows(c, &call))
        return;
    earlier_refusals = __atomic_load_n(&refusals, __ATOMIC_RELAXED);
    contract_before(c, &call);
    last_result = contract_call(c, &call);
    contract_after(c, &call, &last_result, number);
    contract_fill(c, &call);
    if (!c->is_in_motion && c->regions.count)
        (void)contract_check_guards(c);
    if (op_allocates(&call) && !op_is(&call, IN_PLACE) && op_bytes(&call) && !last_result.block)
        __atomic_add_fetch(&failures, 1, __ATOMIC_RELAXED);
    after_call();
}

static void free_if_live(uint32_t slot)
{
    if (block_in(&the_contract.held, slot)->state == HOLDS_BLOCK)
        make_call(&the_contract, (op){OP_FREE, MAIN_THREAD, NO_SLOT, slot, .size = 0}, 0);
}

static void check_recovery(void)
{
    FOR_EACH_BLOCK (b, &the_contract.held)
        return;
    earlier_refusals = refusals;
    (void)contract_check_recovery(&the_contract);
}

static void free_all(void)
{
    for (uint32_t slot = 0; slot < BLOCKS; slot++)
        free_if_live(slot);
    check_recovery();
}

static void take_step(contract *c, size_t index)
{
    op call = call_at(index);
    running_call = steps[index].text ? steps[index].text : running_call;
    if (steps[index].expects)
        check_expectation(&steps[index]);
    else if (call.kind == OP_FREE_ALL)
        free_all();
    else if (call.kind == OP_POOL || call.kind == OP_POOL_AT)
        move_pool(&call);
    else if (call.kind == OP_UNTIL_REFUSED)
        c->until_refused.stage = RUN_IS_NEXT;
    else if (call.kind == OP_ADVANCE_CLOCK)
        advance_clock(call.size);
    else if (op_is_directive(&call))
        direct_memory(&call);
    else if (op_does(&call, MISUSE))
        misuse(&call);
    else
        make_call(c, call, index + 1);
}

static void run_in_order(size_t from, size_t to)
{
    for (size_t end; from < to; from = end) {
        unsigned thread = call_at(from).thread;
        if (steps[from].call.kind == OP_PAUSE_AT) {
            end = run_scheduled(from, to);
            continue;
        }
        for (end = from + 1; end < to && call_at(end).thread == thread &&
                             steps[end - 1].call.kind != OP_THREAD_EXIT &&
                             steps[end].call.kind != OP_PAUSE_AT;)
            end++;
        if (thread != MAIN_THREAD)
            on_thread(thread, from, end);
        while (thread == MAIN_THREAD && from < end)
            take_step(&the_contract, from++);
    }
}

/* One round of a repeat. */
static void run_and_free(size_t from, size_t to)
{
    run_in_order(from, to);
    for (size_t i = from; i < to; i++)
        free_if_live(call_at(i).slot);
    advance_clock(MILLISECONDS_FOR_A_ROUND);
}

static void check_all(void)
{
    for (size_t i = 0; i < BLOCKS; i++)
        if (blocks[i].state == HOLDS_BLOCK)
            contract_check_block(&the_contract, &blocks[i]);
}

static void object_to_exit(void)
{
    require(false, "the allocator ended the process");
}

/* `./repro 0` makes no call. If that fails too, the calls are not what is wrong. */
static void begin(const step *all, int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "0") == 0)
        _exit(0);
    steps = all;
    arguments = argv;
    finish_interface(&its_calls);
    atexit(object_to_exit);
#ifdef MOST_RESIDENT_KIB
    signal(SIGPROF, check_memory);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
#endif
    after_call();
    if (CHECKS_RECOVERY && !hooks.create)
        check_recovery();
}
