#include "fuzz/children/crash_log.h"
#include "base/bits.h"

#include "tests/unit/support.h"

#include <signal.h>
#include <sys/wait.h>

#define ASAN "=====\n==71==ERROR: AddressSanitizer: "
#define TSAN "=====\nWARNING: ThreadSanitizer: "
#define STACK                                                               \
    "    #0 0x55d0 in __asan_memcpy (/opt/worker+0xa41e) (BuildId: 52c1)\n" \
    "    #1 0x55e4 in split alloc/heap.c:41:9\n"                            \
    "    #2 0x55f8 in take alloc/malloc.c:90:5\n"

typedef struct {
    const char *log, *kind, *detail, *location;
} sample;

static const sample REPORTS[] = {
    {ASAN "heap-buffer-overflow on address 0x6020\nREAD of size 8\n" STACK,
     "asan-heap-buffer-overflow", "AddressSanitizer reports heap-buffer-overflow",
     "alloc/heap.c:41"},
    {ASAN "negative-size-param: (size=-8)\n", "asan-negative-size-param",
     "AddressSanitizer reports negative-size-param", ""},
    {ASAN "SEGV on unknown address 0x0\n" STACK, "crash", "AddressSanitizer reports SEGV",
     "alloc/heap.c:41"},
    {ASAN "stack-overflow on address 0x7ffc\n", "crash", "AddressSanitizer reports stack-overflow",
     ""},
    {ASAN "use-after-poison on address 0x7f10\nWRITE of size 8\n" STACK, "touched-live-block",
     "it wrote bytes that belong to a live block", "alloc/heap.c:41"},
    {ASAN "use-after-poison on address 0x7f10\nREAD of size 8\n", "touched-live-block",
     "it read bytes that belong to a live block", ""},
    {"noise\nalloc/bins.c:12:7: undefined behaviour: shift exponent 64 is too large\n" STACK,
     "undefined-behaviour", "shift exponent 64 is too large", "alloc/bins.c:12"},
    {TSAN "data race (pid=71)\n  Write of size 8 by thread T1:\n"
          "    #0 memset <null> (worker+0x41)\n    #1 push alloc/fast.c:8 (worker+0x9c)\n",
     "data-race", "ThreadSanitizer reports data race", "alloc/fast.c:8"},
    {TSAN "lock-order-inversion (potential deadlock) (pid=71)\n", "thread-error",
     "ThreadSanitizer reports lock-order-inversion", ""},
};

static void assert_explained(int wait_status, sample s)
{
    finding f;
    read_crash_log(&f, wait_status, s.log, true);
    assert_string_equal(f.kind, s.kind);
    assert_string_equal(f.detail, s.detail);
    assert_string_equal(f.location, s.location);
    assert_int_equal(f.judge, BY_PROCESS);
}

TEST(a_sanitizers_report_decides_however_the_process_ended)
{
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        assert_explained(W_EXITCODE(1, 0), REPORTS[i]);
        assert_explained(W_EXITCODE(0, SIGKILL), REPORTS[i]);
    }
}

/* A run may be killed as soon as its log names a cause. */
TEST(once_a_growing_log_names_a_cause_its_kind_is_final)
{
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        char log[512] = "";
        for (size_t at = 0; at + 1 < sizeof log && REPORTS[i].log[at]; at++) {
            log[at] = REPORTS[i].log[at];
            finding f;
            read_crash_log(&f, W_EXITCODE(0, 0), log, true);
            assert_string_equal(f.kind, log_names_cause(log) ? REPORTS[i].kind : "exit");
        }
        assert_true(log_names_cause(log));
    }
}

TEST(without_a_report_the_status_and_the_last_line_are_told)
{
    assert_explained(W_EXITCODE(0, SIGSEGV),
                     (sample){"", "crash", "it died of signal 11 (Segmentation fault)", ""});
    assert_explained(W_EXITCODE(0, SIGABRT),
                     (sample){"first\nbad chunk\n\n", "abort",
                              "it died of signal 6 (Aborted), after printing: bad chunk", ""});
    assert_explained(W_EXITCODE(0, 0),
                     (sample){"", "exit", "it ended the process with status 0", ""});
    assert_explained(
        W_EXITCODE(3, 0),
        (sample){"bye", "exit", "it ended the process with status 3, after printing: bye", ""});
}

TEST(a_death_that_the_allocator_did_not_cause_is_the_harnesss_fault)
{
    finding f;
    read_crash_log(&f, W_EXITCODE(0, SIGKILL), "", true);
    assert_true(f.is_harness_fault);
    read_crash_log(&f, W_EXITCODE(1, 0), "==7==ERROR: AddressSanitizer failed to allocate 0x10\n",
                   true);
    assert_true(f.is_harness_fault);
    read_crash_log(&f, W_EXITCODE(0, SIGSEGV), "", true);
    assert_false(f.is_harness_fault);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_death_that_the_allocator_did_not_cause_is_the_harnesss_fault),
        cmocka_unit_test(a_sanitizers_report_decides_however_the_process_ended),
        cmocka_unit_test(once_a_growing_log_names_a_cause_its_kind_is_final),
        cmocka_unit_test(without_a_report_the_status_and_the_last_line_are_told),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
