/* The bulk calls with arguments that no trace can give them, and the judge of their blocks. */
#include "alloc/dlmalloc/batch.h"
#include "alloc/dlmalloc/chunk.h"
#include "alloc/dlmalloc/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

#include <errno.h>
#include <string.h>

static bench_heap under_test = {&dlmalloc_target, NULL, NULL};
static dl_space *space;
static dl_batch batch;

static void a_total_that_overflows_is_refused(void **state)
{
    (void)state;
    const size_t halves[] = {SIZE_MAX / 2, SIZE_MAX / 2, 100};
    void *list[3] = {0};
    space = fresh_heap(&under_test);
    errno = 0;
    assert_null(dl_independent_comalloc(space, 3, halves, list));
    assert_int_equal(errno, ENOMEM);
    assert_null(dl_independent_calloc(space, 2, SIZE_MAX, list));
    assert_null(dl_independent_calloc(space, SIZE_MAX / WORD + 2, 1, NULL));
    assert_null(list[0]);
    assert_int_equal(space->footprint, 0);
}

static void a_bulk_free_empties_its_list_and_the_heap(void **state)
{
    (void)state;
    void *list[1000], *const none[COUNT_OF(list)] = {0};
    space = fresh_heap(&under_test);
    assert_ptr_equal(dl_independent_calloc(space, COUNT_OF(list), 4000, list), list);
    assert_int_equal(space->mappings, 0);
    dl_bulk_free(space, list, COUNT_OF(list));
    assert_memory_equal(list, none, sizeof list);
    assert_ptr_equal(space->top, space->segment.base);
    assert_int_equal(space->footprint, PAGE);
}

static void start_batch(void)
{
    space = fresh_heap(&under_test);
    batch = (dl_batch){space, .sizes = {100, 100, 100}};
    dl_independent_calloc(space, 3, 100, batch.blocks);
}

/* Admits the batch, then flips a bit of the byte if there is one. */
static const char *verdict(char *changed)
{
    jmp_buf landing;
    sandbox_catch_stop(under_test.memory, &landing);
    if (setjmp(landing)) {
        sandbox_catch_stop(under_test.memory, NULL);
        return sandbox_stop_reason(under_test.memory);
    }
    dl_admit_batch(&batch, BATCH_ADJACENT | BATCH_ZEROED);
    if (changed)
        *changed ^= 1;
    dl_check_marks(&batch);
    sandbox_catch_stop(under_test.memory, NULL);
    return "sound";
}

#define STOPS(words, damage)                           \
    do {                                               \
        start_batch();                                 \
        damage;                                        \
        assert_non_null(strstr(verdict(NULL), words)); \
    } while (0)

static void each_fault_of_a_batch_stops_the_run(void **state)
{
    (void)state;
    STOPS("sound", (void)0);
    STOPS("misaligned", batch.blocks[1] = chunk_at(batch.blocks[1], WORD));
    STOPS("outside", batch.blocks[1] = chunk_at(batch.blocks[1], GIB));
    STOPS("too small", batch.sizes[2] += ALIGNMENT);
    STOPS("not neighbours", batch.blocks[1] = NULL);
    STOPS("not zeroed", ((char *)batch.blocks[2])[99] = 1);
    start_batch();
    assert_non_null(strstr(verdict((char *)batch.blocks[1] + 99), "changed"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_total_that_overflows_is_refused),
        cmocka_unit_test(a_bulk_free_empties_its_list_and_the_heap),
        cmocka_unit_test(each_fault_of_a_batch_stops_the_run),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
