/* What the table of releases decides and placement does not show. */
#include "alloc/ptmalloc/ptmalloc.h"
#include "alloc/ptmalloc/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

#include <errno.h>

static bench_heap under_test = {&ptmalloc_target, NULL, NULL};

/* The free is its thread's first call, so it asks for an arena to hold a tcache. */
static int errno_after_a_refused_free(unsigned release)
{
    ptmalloc_follow(release);
    ptmalloc *pt = fresh_heap(&under_test);
    void *block = ptmalloc_target.malloc(pt, 1);
    ptmalloc_target.thread_start(pt);
    sandbox_set_limit(under_test.memory, 1);
    errno = 0;
    pt_free(&(pt_thread){.pt = pt}, block);
    return errno;
}

static void free_keeps_errno_from_2_33(void **state)
{
    (void)state;
    assert_int_equal(errno_after_a_refused_free(32), ENOMEM);
    assert_int_equal(errno_after_a_refused_free(33), 0);
}

static void a_version_names_its_release(void **state)
{
    (void)state;
    assert_int_equal(release_named("2.41"), 41);
    assert_int_equal(release_named("2.41.9000"), 41);
    assert_int_equal(release_named("2.41x"), 0);
    assert_int_equal(release_named("3.41"), 0);
    assert_int_equal(release_named("2."), 0);
    assert_int_equal(release_named("2.4294967337"), 0);
}

static void a_release_gets_the_nearest_row(void **state)
{
    (void)state;
    assert_int_equal(rules_of_release(17).since, OLDEST_RELEASE);
    assert_int_equal(rules_of_release(40).since, 38);
    assert_int_equal(rules_of_release(99).since, NEWEST_RELEASE);
    assert_int_equal(rules_of_release(0).since, rules_of_release(DEFAULT_RELEASE).since);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(free_keeps_errno_from_2_33),
        cmocka_unit_test(a_version_names_its_release),
        cmocka_unit_test(a_release_gets_the_nearest_row),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
