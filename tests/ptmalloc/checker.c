/* Each rule of the checker fires on a heap that breaks it, and no damage kills the checker. */
#include "alloc/ptmalloc/layout.h"
#include "alloc/ptmalloc/target.h"
#include "tests/checking.h"
#include "tests/unit.h"

static bench_heap under_test = {&ptmalloc_target, NULL, NULL};
static ptmalloc *pt;
static pt_thread other;
static chunk *cached, *fast, *small, *large, *larger, *unsorted, *used;

static chunk *take(size_t request)
{
    chunk *c = chunk_of(ptmalloc_target.malloc(pt, request));
    ptmalloc_target.malloc(pt, 40);
    return c;
}

static void give(chunk *c)
{
    ptmalloc_target.free(pt, block_of(c));
}

/* A heap with a chunk in every kind of bin, and a second arena. */
static void build(void)
{
    chunk *tiny[8], *middling[8];
    pt = fresh_heap(&under_test);
    for (size_t i = 0; i < 8; i++) {
        tiny[i] = take(24);
        middling[i] = take(200);
    }
    large = take(1976);
    larger = take(1992);
    unsorted = take(1500);
    used = take(3000);
    for (size_t i = 0; i < 8; i++)
        give(middling[i]);
    small = middling[7];
    give(large);
    give(larger);
    ptmalloc_target.malloc(pt, 5000);
    for (size_t i = 0; i < 8; i++)
        give(fast = tiny[i]);
    cached = tiny[6];
    give(unsorted);
    ptmalloc_target.thread_start(pt);
    other = (pt_thread){.pt = pt};
    pt_malloc(&other, 100);
}

static tcache *first_tcache(void)
{
    return &pt->threads->next->cache;
}

static void hide_unsorted(void)
{
    unsorted->next->next = unsorted->next->previous = unsorted->next;
}

static void free_beside_unsorted(void)
{
    chunk *spacer = above(unsorted), *head = bin_head(&pt->main, bin_of(size_of(spacer)));
    head->next = head->previous = spacer;
    spacer->next = spacer->previous = head;
    pt->main.binmap[0] |= (uint64_t)1 << bin_of(size_of(spacer)) % 64;
    above(spacer)->below_size = size_of(spacer);
    above(spacer)->head &= ~(size_t)BELOW_IN_USE;
}

static void cache_a_forgery(void)
{
    chunk *forged = chunk_at(used, 64);
    forged->head = MIN_CHUNK;
    set_hidden_next(forged, NULL);
    set_hidden_next(fast, forged);
}

static void a_sound_heap_passes(void **state)
{
    (void)state;
    FIRES("sound", assert_ptr_equal(pt->main.fast[0], fast));
}

static void broken_single_lists_are_named(void **state)
{
    (void)state;
    FIRES("wild-link", cached->hidden_next = 0x4141414141414140);
    FIRES("listed-twice", set_hidden_next(fast, fast));
    FIRES("wrong-bin", pt->main.fast[1] = used);
    FIRES("tcache-key", cached->key = 0);
    FIRES("tcache-count", first_tcache()->counts[0]--);
    FIRES("tcache-count", first_tcache()->counts[0] = 0);
    FIRES("fast-flag", pt->main.has_fast = false);
    FIRES("not-a-chunk", cache_a_forgery());
}

static void build_with_large_cached(void)
{
    ptmalloc_follow(NEWEST_RELEASE);
    pt = fresh_heap(&under_test);
    ptmalloc_follow(DEFAULT_RELEASE);
    pt_tune(pt, TUNABLE_TCACHE_MAX, MIB);
    chunk *mapped = take(300 * KIB);
    large = take(3000);
    larger = take(3500);
    give(mapped);
    give(large);
    give(larger);
}

static void a_large_tcache_bin_must_be_in_order(void **state)
{
    allocfuzz_fault fault;
    (void)state;
    build_with_large_cached();
    assert_true(pt_check(pt, NULL, &fault));
    assert_ptr_equal(hidden_next(large), block_of(larger));
    large->head += 40 * ALIGNMENT;
    assert_false(pt_check(pt, NULL, &fault));
    assert_string_equal(fault.rule, "tcache-order");
}

static void broken_bins_are_named(void **state)
{
    (void)state;
    FIRES("bin-links", small->previous = small);
    FIRES("wrong-bin", small->head += ALIGNMENT);
    FIRES("binmap", pt->main.binmap[1] = 0);
    FIRES("size-ring", large->smaller = large);
    FIRES("size-ring", unsorted->smaller = large);
    FIRES("large-bin-order", large->head += 2 * ALIGNMENT);
}

static void broken_chunks_are_named(void **state)
{
    (void)state;
    FIRES("chunk-size", used->head += MIB);
    FIRES("chunk-flags", used->head |= SECONDARY);
    FIRES("boundary-tag", above(small)->below_size = 32);
    FIRES("binned-in-use", above(small)->head |= BELOW_IN_USE);
    FIRES("cached-not-in-use", above(cached)->head &= ~(size_t)BELOW_IN_USE);
    FIRES("free-not-binned", hide_unsorted());
    FIRES("unmerged", free_beside_unsorted());
}

static void broken_arenas_are_named(void **state)
{
    (void)state;
    FIRES("top", pt->main.top->head -= ALIGNMENT);
    FIRES("heap-extent", pt->main.top->head += PAGE);
    FIRES("heap-sum", pt->main.system_bytes += PAGE);
    FIRES("heap-record", heap_of(other.arena)->arena = &pt->main);
    FIRES("arena-ring", pt->main.next = &pt->main);
    FIRES("idle-arena", pt->idle = other.arena);
}

static void the_checker_survives_any_damage(void **state)
{
    (void)state;
    assert_true(check_random_damage(&under_test, build, 12 * KIB, 20000) > 15000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_heap_passes),
        cmocka_unit_test(broken_single_lists_are_named),
        cmocka_unit_test(a_large_tcache_bin_must_be_in_order),
        cmocka_unit_test(broken_bins_are_named),
        cmocka_unit_test(broken_chunks_are_named),
        cmocka_unit_test(broken_arenas_are_named),
        cmocka_unit_test(the_checker_survives_any_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
