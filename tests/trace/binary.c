/* The binary form: what it promises to the engines, and to users who store it. */
#include "tests/trace/support.h"

#include <stdlib.h>
#include <string.h>

enum {
    RECORDS = 256,
    SHORT_LABELS = 65536,
};

TEST(stored_records_keep_their_meaning)
{
    static const uint8_t file[][BINARY_RECORD_SIZE] = {
        {0x89, 'A', 'F', 'Z', '\r', '\n', 0, 1},
        {0x00, 0, 0, 0, 0, 0, 0xa0, 0xff},
        {0x58, 252, 1, 0, 0x14, 232, 0x00, 0x10},
        {0x64, 0, 0, 0, 0, 247, 1, 0},
        {0x7c, 0, 0, 0, 1, 254, 0xf7, 0xff},
        {0x8a, 0, 1, 0, 3, 64, 10, 1},
        {0xff, 0, 0x34, 0x12, 0, 0, 0, 0},
        {0xfe, 1, 0, 0, 0, 0, 0, 0},
        {0xff, 3, 99, 0, 0, 0, 0, 0},
        {0x93, 0, 3, 0, 4, 0, 0x78, 0x56},
        {0x85, 1, 2, 3, 4, 5, 6, 7},
        {0x98, 0, 0, 0, 0, 0, 0, 0},
        {0x98, 0, 1, 0, 0, 0, 0, 0},
        {0xfb, 0, 1, 0, 0, 0, 0, 0},
        {0xfc, 0, 2, 0, 0, 0, 16, 0},
        {0xf9, 0, 0, 0, 1, 255, 0xff, 0xff},
        {0xfa, 1, 0, 0, 0, 0, 0, 0},
        {0xfd, 253, 0, 0, 64, 0, 0, 1},
        {0xff, 0, 0xff, 0xff, 0, 0, 0, 0},
        {0xfd, 0, 0, 0, 80, 0, 0, 0},
        {0xfd, 0, 0, 0, 84, 0, 0, 0},
    };
    trace t = {0};
    trace_decode((const uint8_t *)file, sizeof file, true, &t);
    assert_written(&t, "a = malloc(32)\n"
                       "@2 b = calloc(4, 4096)\n"
                       "a = realloc(a, 131073)\n"
                       "c = realloc(a, SIZE_MAX - 8)\n"
                       "p65536 = memalign(64, 10)\n"
                       "@100 posix_memalign(&d, 260, 305419896)\n"
                       "free(b)\n"
                       "free(NULL)\n"
                       "free(b)\n"
                       "free(c + 16)\n"
                       "mallopt(M_TRIM_THRESHOLD, -1)\n"
                       "@3 thread_exit()\n"
                       "heap_limit(65536)\n"
                       "repeat(1048576)\n");
    trace_free(&t);
}

/* Random records, of which many are prefixes or directives and many name the same few labels. */
static void fill_densely(rng *r, uint8_t *data, size_t records)
{
    fill_randomly(r, data, records * BINARY_RECORD_SIZE);
    for (uint8_t *record = data; records--; record += BINARY_RECORD_SIZE) {
        if (rng_one_in(r, 5)) {
            record[0] |= 0xf8;
            record[1] %= 5;
        }
        if (!rng_one_in(r, 8)) {
            record[2] %= 16;
            record[3] = 0;
        }
    }
}

static uint64_t hash_of_decoded(const uint8_t *data, size_t size)
{
    trace t = {0};
    trace_decode(data, size, true, &t);
    uint64_t hash = 0;
    for (const op *call = t.items; call < t.items + t.count; call++) {
        const uint64_t fields[] = {hash,         call->thread, call->slot,
                                   call->source, call->size,   call->arg + call->alignment};
        const char *name = op_kind_name(call->kind);
        hash = hash_bytes(fields, sizeof fields) ^ hash_bytes(name, strlen(name));
    }
    trace_free(&t);
    return hash;
}

/* If this fails, files that users have stored now mean something else. Mend the decoder. */
TEST(every_code_and_form_keeps_its_meaning)
{
    static uint8_t data[SHORT_LABELS * BINARY_RECORD_SIZE];
    rng r = {3};
    fill_randomly(&r, data, sizeof data);
    assert_int_equal(hash_of_decoded(data, sizeof data), 0xf6cbdfb5af9f985e);
    fill_densely(&r, data, SHORT_LABELS);
    assert_int_equal(hash_of_decoded(data, sizeof data), 0x8e5a7273b2686fe1);
}

TEST(any_bytes_decode_to_a_legal_trace_with_bounded_slots)
{
    rng r = {4};
    uint8_t data[RECORDS * BINARY_RECORD_SIZE];
    trace t = {0};
    for (size_t round = 0; round < 2000; round++) {
        bool misuse = round % 2;
        fill_densely(&r, data, RECORDS);
        trace_decode(data, rng_below(&r, sizeof data), misuse, &t);
        assert_legal_and_detached(&t);
        for (const op *call = t.items; call < t.items + t.count; call++) {
            assert_true(call->slot == NO_SLOT || call->slot < SHORT_LABELS + RECORDS);
            assert_true(misuse || call->kind != OP_MISUSE_FREE);
        }
    }
    trace_free(&t);
}

TEST(random_bytes_are_mostly_useful_calls_on_one_thread)
{
    static uint8_t data[10000 * BINARY_RECORD_SIZE];
    trace t = {0};
    fill_randomly(&(rng){5}, data, sizeof data);
    trace_decode(data, sizeof data, false, &t);
    size_t frees = 0;
    size_t elsewhere = 0;
    size_t directives = 0;
    for (const op *call = t.items; call < t.items + t.count; call++) {
        frees += call->kind == OP_FREE && call->source != NO_SLOT;
        elsewhere += call->thread != MAIN_THREAD;
        directives += op_is_directive(call);
    }
    assert_in_range(t.count, 9500, 10000);
    assert_in_range(frees, 3000, 4000);
    assert_in_range(elsewhere, 1, 300);
    assert_in_range(directives, 1, 30);
    trace_free(&t);
}

static void assert_round_trip(const trace *t)
{
    bytes file = {0};
    trace back = {0};
    failure why;
    trace_encode(t, &file);
    trace_decode(file.items, file.count, true, &back);
    assert_identical(t, &back);
    assert_true(trace_load_bytes("t", file.items, file.count, WITH_MISUSE, &back, &why));
    assert_identical(t, &back);
    trace_free(&back);
    free(file.items);
}

TEST(repaired_and_decoded_traces_encode_without_loss)
{
    rng r = {6};
    for (size_t round = 0; round < 300; round++) {
        trace t = wild_trace(&r, round ? round - 1 : 200000); /* the long one has wide slots */
        trace_repair(&t);
        assert_round_trip(&t);
        uint8_t data[RECORDS * BINARY_RECORD_SIZE];
        fill_randomly(&r, data, sizeof data);
        trace_decode(data, sizeof data, true, &t);
        trace_repair(&t);
        assert_round_trip(&t);
        trace_free(&t);
    }
}

TEST(slots_out_of_reach_are_renumbered)
{
    trace t = parsed("a = malloc(1); free(a)", STRICT);
    t.items[0].slot = t.items[1].source = MAX_SLOTS - 1;
    bytes file = {0};
    trace_encode(&t, &file);
    trace_decode(file.items, file.count, false, &t);
    assert_written(&t, "a = malloc(1)\nfree(a)\n");
    trace_free(&t);
    free(file.items);
}

TEST(usual_calls_take_one_record_each)
{
    trace t = parsed("a = malloc(131072); b = calloc(4, 16); c = realloc(a, SIZE_MAX - 8)\n"
                     "@5 d = memalign(4096, 1 << 40); e = aligned_alloc(24, PTRDIFF_MAX)\n"
                     "mallopt(M_TOP_PAD, -1); fail_system(1); heap_limit(1 << 20); free(c)",
                     STRICT);
    bytes file = {0};
    trace_encode(&t, &file);
    assert_int_equal(file.count, (1 + t.count) * BINARY_RECORD_SIZE);
    trace_free(&t);
    free(file.items);
}

TEST(a_file_cut_anywhere_is_a_prefix_of_the_trace)
{
    trace t = wild_trace(&(rng){7}, 100);
    trace cut = {0};
    bytes file = {0};
    trace_repair(&t);
    trace_encode(&t, &file);
    for (size_t size = 0; size <= file.count; size++) {
        trace_decode(file.items, size, true, &cut);
        assert_in_range(cut.count, 0, t.count);
        assert_identical(&cut, &(trace){.items = t.items, .count = cut.count});
    }
    trace_free(&cut);
    trace_free(&t);
    free(file.items);
}

TEST(the_header_gives_no_call_wherever_it_stands)
{
    trace t = parsed("a = malloc(0x12345678); free(a)", STRICT);
    trace back = {0};
    bytes file = {0};
    trace_encode(&t, &file);
    uint8_t spaced[16][BINARY_RECORD_SIZE];
    for (size_t i = 0; i < file.count / 4; i++)
        memcpy(spaced[i], file.items + (i % 2 ? 0 : i * 4), BINARY_RECORD_SIZE);
    trace_decode((const uint8_t *)spaced, 2 * file.count, false, &back);
    assert_identical(&t, &back);
    trace_free(&back);
    trace_free(&t);
    free(file.items);
}

/* The calls of `after` that `before` does not have near the same place. */
static size_t changed_calls(const trace *before, const trace *after)
{
    size_t changed = 0;
    for (size_t i = 0; i < after->count; i++) {
        bool found = false;
        for (size_t j = i > 2 ? i - 2 : 0; j <= i + 2 && j < before->count; j++)
            found |= same_call(&after->items[i], &before->items[j]);
        changed += !found;
    }
    return changed;
}

/* Removes a record, copies one over another, or changes a byte. */
static size_t damage(rng *r, uint8_t *data, size_t size)
{
    uint8_t *record = data + rng_below(r, size / BINARY_RECORD_SIZE - 1) * BINARY_RECORD_SIZE;
    uint8_t *next = record + BINARY_RECORD_SIZE;
    uint64_t choice = rng_below(r, 3);
    if (choice == 0)
        memmove(record, next, (size_t)(data + size - next));
    else if (choice == 1)
        memcpy(next, record, BINARY_RECORD_SIZE);
    else
        fill_randomly(r, record + rng_below(r, BINARY_RECORD_SIZE), 1);
    return choice == 0 ? size - BINARY_RECORD_SIZE : size;
}

static size_t changes_after_damage(rng *r, const uint8_t *data, size_t size)
{
    trace before = {0};
    trace after = {0};
    uint8_t *copy = memcpy(new_zeroed(size, 1), data, size);
    trace_decode(data, size, false, &before);
    trace_decode(copy, damage(r, copy, size), false, &after);
    size_t changed = changed_calls(&before, &after);
    trace_free(&before);
    trace_free(&after);
    free(copy);
    return changed;
}

TEST(a_small_change_in_random_bytes_is_a_small_change_in_calls)
{
    rng r = {8};
    size_t rounds = 1000;
    size_t changed = 0;
    for (size_t round = 0; round < rounds; round++) {
        uint8_t data[RECORDS * BINARY_RECORD_SIZE];
        fill_randomly(&r, data, sizeof data);
        changed += changes_after_damage(&r, data, sizeof data);
    }
    assert_in_range(changed, 1, 5 * rounds);
}

TEST(mending_does_not_ripple_through_blocks_freed_in_order)
{
    rng r = {9};
    trace t = {0};
    bytes file = {0};
    for (uint32_t i = 0; i < RECORDS / 2; i++)
        VECTOR_PUSH(&t, (op){OP_MALLOC, MAIN_THREAD, i, NO_SLOT, .size = i});
    for (uint32_t i = 0; i < RECORDS / 2; i++)
        VECTOR_PUSH(&t, (op){OP_FREE, MAIN_THREAD, NO_SLOT, i, .size = 0});
    trace_encode(&t, &file);
    for (size_t round = 0; round < 1000; round++)
        assert_in_range(changes_after_damage(&r, file.items, file.count), 0, 4);
    trace_free(&t);
    free(file.items);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stored_records_keep_their_meaning),
        cmocka_unit_test(every_code_and_form_keeps_its_meaning),
        cmocka_unit_test(any_bytes_decode_to_a_legal_trace_with_bounded_slots),
        cmocka_unit_test(random_bytes_are_mostly_useful_calls_on_one_thread),
        cmocka_unit_test(repaired_and_decoded_traces_encode_without_loss),
        cmocka_unit_test(slots_out_of_reach_are_renumbered),
        cmocka_unit_test(usual_calls_take_one_record_each),
        cmocka_unit_test(a_file_cut_anywhere_is_a_prefix_of_the_trace),
        cmocka_unit_test(the_header_gives_no_call_wherever_it_stands),
        cmocka_unit_test(a_small_change_in_random_bytes_is_a_small_change_in_calls),
        cmocka_unit_test(mending_does_not_ripple_through_blocks_freed_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
