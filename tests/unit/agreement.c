#include "oracle/agreement.h"

#include "tests/unit/support.h"

static const parties THREE = {3, {"target", "model", "glibc"}};
static const outcome USUAL = {0x10, 24, PAGE, 0};

/* Each differs in the later aspects too, because only the first that differs is to be named. */
static const struct {
    const char *kind, *says;
    outcome odd;
} ASPECTS[] = {
    {"failure", "NULL", {NO_BLOCK, 0, 0, 12}},
    {"placement", "the block at 0x30", {0x30, 40, 0, 12}},
    {"usable-size", "40 usable bytes", {0x10, 40, 0, 12}},
    {"heap-size", "0 bytes from the system", {0x10, 24, 0, 12}},
    {"result", "12 as the result or errno", {0x10, 24, PAGE, 12}},
};

static void assert_alone(const finding *f, const char *kind, size_t party, const char *says)
{
    char opening[128];
    snprintf(opening, sizeof opening, "%s stands alone with %s;", THREE.names[party], says);
    assert_int_equal(f->judge, BY_PREDICTORS);
    assert_string_equal(f->kind, kind);
    assert_string_equal(f->culprit, THREE.names[party]);
    assert_contains(f->detail, opening);
}

TEST(whoever_stands_alone_is_blamed_for_the_first_aspect_that_differs)
{
    assert_true(same_outcome(&USUAL, &USUAL));
    for (size_t i = 0; i < COUNT_OF(ASPECTS); i++) {
        assert_false(same_outcome(&USUAL, &ASPECTS[i].odd));
        for (size_t alone = 0; alone < THREE.count; alone++) {
            outcome outcomes[] = {USUAL, USUAL, USUAL};
            outcomes[alone] = ASPECTS[i].odd;
            finding f;
            assert_false(report_outcomes(&f, &THREE, outcomes));
            assert_alone(&f, ASPECTS[i].kind, alone, ASPECTS[i].says);
        }
    }
}

TEST(whoever_stands_alone_is_blamed_for_its_footprint)
{
    finding f;
    assert_true(agree_on_footprint(&f, &THREE, (size_t[]){PAGE, PAGE, PAGE}));
    for (size_t alone = 0; alone < THREE.count; alone++) {
        size_t footprints[] = {PAGE, PAGE, PAGE};
        footprints[alone] = 7;
        assert_false(agree_on_footprint(&f, &THREE, footprints));
        assert_alone(&f, "footprint", alone, "7 bytes on its books");
    }
}

TEST(without_a_majority_no_predictor_is_blamed)
{
    const outcome outcomes[] = {{.offset = 0x10}, {.offset = 0x20}, {.offset = 0x30}};
    finding f;
    report_outcomes(&f, &THREE, outcomes);
    assert_string_equal(f.culprit, "");
    assert_contains(f.detail, "all three differ");
    report_outcomes(&f, &(parties){2, {"target", "model"}}, outcomes);
    assert_string_equal(f.culprit, "");
    assert_string_equal(f.detail, "target has the block at 0x10 where model has the block at 0x20");
}

/* A list of these ends at a size of 0. */
typedef struct {
    unsigned bin;
    size_t offset, size;
} binned;

enum {
    TARGET_ORIGIN = 0x100000
};

static void visit_all(const binned *b, size_t origin, allocfuzz_visitor *visit, void *context)
{
    for (; b->size; b++)
        visit(context, &(allocfuzz_chunk){.start = (void *)(origin + b->offset),
                                          .size = b->size,
                                          .bin_kind = "fast",
                                          .bin = b->bin});
}

static void walk_target(void *heap, allocfuzz_visitor *visit, void *context)
{
    visit_all(heap, TARGET_ORIGIN, visit, context);
}

static void walk_model(predictor *self, allocfuzz_visitor *visit, void *context)
{
    static const binned chunks[] = {{0, 0x20, 32}, {0, 0x40, 32}, {1, 0x60, 48}, {0}};
    visit_all(chunks, (size_t)sandbox_system(self->memory)->origin, visit, context);
}

TEST(bins_may_come_in_any_order_but_their_chunks_may_not)
{
    struct {
        binned chunks[5];
        const char *difference;
    } cases[] = {
        {{{0, 0x20, 32}, {0, 0x40, 32}, {1, 0x60, 48}}, NULL},
        {{{1, 0x60, 48}, {0, 0x20, 32}, {0, 0x40, 32}}, NULL},
        {{{0, 0x40, 32}, {0, 0x20, 32}, {1, 0x60, 48}},
         "place 1 of fast bin 0 holds the 32-byte chunk at 0x40, where model has the 32-byte chunk "
         "at 0x20"},
        {{{0, 0x20, 32}, {1, 0x60, 48}}, "place 2 of fast bin 0 holds nothing"},
        {{{0, 0x20, 32}, {0, 0x40, 32}, {1, 0x60, 64}}, "bin 1 holds the 64-byte chunk"},
        {{{0, 0x20, 32}, {0, 0x40, 32}, {1, 0x60, 48}, {1, 0x90, 48}},
         "at 0x90, where model has nothing"},
        {{{0}}, "place 1 of fast bin 0 holds nothing"},
    };
    const allocfuzz_target target = {.walk_bins = walk_target};
    predictor model = {
        .name = "model", .memory = sandbox_new(SANDBOX_ADDRESSES), .walk_bins = walk_model};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        finding f = {0};
        bool agree = agree_on_bins(&f, &target, cases[i].chunks, (void *)TARGET_ORIGIN, &model);
        assert_int_equal(agree, !cases[i].difference);
        assert_string_equal(f.kind, agree ? "" : "bin-contents");
        if (cases[i].difference)
            assert_contains(f.detail, cases[i].difference);
    }
    sandbox_free(model.memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(whoever_stands_alone_is_blamed_for_the_first_aspect_that_differs),
        cmocka_unit_test(whoever_stands_alone_is_blamed_for_its_footprint),
        cmocka_unit_test(without_a_majority_no_predictor_is_blamed),
        cmocka_unit_test(bins_may_come_in_any_order_but_their_chunks_may_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
