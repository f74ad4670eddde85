/* Each rule of the checker fires on a pool that breaks it, and no damage kills the checker. */
#include "alloc/mtpool/mtpool.h"
#include "alloc/mtpool/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

enum {
    CHUNKS = 3
};

static bench_heap under_test = {&mtpool_target, NULL, NULL};
static mtpool *pool;
static mt_stack *smallest, *largest;
static mt_block *used;

/* Two ids, of which one is vacant, with blocks in use and one freed across threads. */
static void build(void)
{
    size_t first = 1, second = MT_GLOBAL;
    pool = fresh_heap(&under_test);
    used = (mt_block *)mt_allocate(pool, &first, MT_SMALLEST) - 1;
    mt_allocate(pool, &first, MT_LARGEST);
    mt_allocate(pool, &second, MT_LARGEST);
    mt_deallocate(pool, &first, mt_allocate(pool, &second, MT_LARGEST), MT_LARGEST);
    mt_thread_exit(pool, &second);
    smallest = &pool->members[first]->stacks[0];
    largest = &pool->members[first]->stacks[MT_BINS - 1];
}

static void push_a_forgery(void)
{
    mt_block *forged = used + 1;
    forged->next = smallest->top;
    smallest->top = forged;
    smallest->count++;
}

static void a_sound_pool_passes(void **state)
{
    (void)state;
    FIRES("sound", assert_int_equal(pool->chunk_count, CHUNKS));
}

static void broken_stacks_are_named(void **state)
{
    (void)state;
    FIRES("wild-link", smallest->top->owner = 0x4141414141414140);
    FIRES("wild-link", smallest->top->owner++);
    FIRES("wrong-bin", smallest->top->next = largest->top);
    FIRES("listed-twice", smallest->top->next = smallest->top);
    FIRES("free-count", smallest->count++);
    FIRES("not-a-block", push_a_forgery());
}

static void broken_owners_are_named(void **state)
{
    (void)state;
    FIRES("lost-block", used->owner = MT_GLOBAL);
    FIRES("lost-block", used->owner = pool->id_count);
    FIRES("used-count", used->owner = pool->vacant);
    FIRES("used-count", largest->used--);
    FIRES("vacant-ids", pool->vacant = pool->id_count);
    FIRES("vacant-ids", pool->members[pool->vacant]->next_vacant = pool->vacant);
}

static void broken_chunks_are_named(void **state)
{
    (void)state;
    FIRES("chunk-list", pool->chunk_count++);
    FIRES("chunk-list", pool->chunks->older = NULL);
    FIRES("chunk-list", pool->chunks->bin = MT_BINS);
    FIRES("chunk-list", pool->chunks->older->older->older = pool->chunks);
}

static void the_checker_survives_any_damage(void **state)
{
    (void)state;
    assert_true(check_random_damage(&under_test, build, (size_t)CHUNKS * MT_CHUNK, 20000) > 15000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_pool_passes),
        cmocka_unit_test(broken_stacks_are_named),
        cmocka_unit_test(broken_owners_are_named),
        cmocka_unit_test(broken_chunks_are_named),
        cmocka_unit_test(the_checker_survives_any_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
