/* Each rule is shown by one call and two replies to it: one that breaks the rule, and the nearest
 * one that keeps it. The allocator is a puppet that does what the reply says. */
#include "alloc/interface.h"
#include "alloc/system/sandbox.h"
#include "oracle/hosted_contract.h"

#include "tests/unit/support.h"

#include <errno.h>

/* Every case starts with one live block, in slot 0. Places are offsets in the pool. */
enum {
    OLD = 64,
    OLD_SIZE = 40,
    OLD_USABLE = 48,
    NEW = 256,
    POOL_SIZE = 4 * PAGE,
    STALE = 0xee,
};

typedef struct {
    size_t at; /* 0 for NULL */
    size_t usable;
    int code;
    size_t copies;  /* bytes, from the old block */
    size_t clears;  /* bytes of the new one */
    size_t damages; /* the place of a byte to flip, or 0 */
    bool is_full;   /* so that a control call is refused too */
    bool stores_nothing;
} reply;

typedef struct {
    rule_id rule;
    op call;
    reply broken, sound;
} trial;

// clang-format off
#define CALL(kind, first, bytes) {kind, MAIN_THREAD, 1, NO_SLOT, .size = (bytes), \
    .arg = (kind) == OP_CALLOC ? (first) : 0, .alignment = (kind) == OP_CALLOC ? 0 : (first)}
#define MALLOC(size) CALL(OP_MALLOC, 0, size)
#define POSIX(alignment, size) CALL(OP_POSIX_MEMALIGN, alignment, size)
#define REALLOC(bytes) {OP_REALLOC, MAIN_THREAD, 1, 0, .size = (bytes)}
#define ON_OLD(kind) {kind, MAIN_THREAD, NO_SLOT, 0, .size = 0}
// clang-format on
#define AT(place, bytes) .at = (place), .usable = (bytes)

static const trial TRIALS[] = {
    {RULE_OVERLAP, MALLOC(16), {AT(OLD + 32, 16)}, {AT(OLD + OLD_USABLE, 16)}},
    {RULE_OVERLAP, MALLOC(16), {AT(OLD - 16, 17)}, {AT(OLD - 16, 16)}},
    {RULE_OVERLAP, MALLOC(0), {AT(OLD, 0)}, {AT(NEW, 0)}},
    {RULE_MISALIGNED, MALLOC(16), {AT(NEW + 8, 16)}, {AT(NEW + 16, 16)}},
    {RULE_MISALIGNED, CALL(OP_MEMALIGN, 64, 8), {AT(NEW + 32, 8)}, {AT(NEW + 64, 8)}},
    {RULE_MISALIGNED, CALL(OP_VALLOC, 0, 8), {AT(PAGE / 2, 8)}, {AT(PAGE, 8)}},
    {RULE_MISALIGNED, CALL(OP_ALIGNED_ALLOC, 1, 64), {AT(NEW + 1, 64)}, {AT(NEW + 16, 64)}},
    {RULE_MISALIGNED, CALL(OP_ALIGNED_ALLOC, 3, 64), {AT(NEW + 4, 64)}, {.code = EINVAL}},
    {RULE_MISALIGNED, POSIX(8, 64), {AT(NEW + 4, 64)}, {AT(NEW + 8, 64)}},
    {RULE_USABLE_TOO_SMALL, CALL(OP_PVALLOC, 0, 8), {AT(PAGE, 8)}, {AT(PAGE, PAGE)}},
    {RULE_USABLE_TOO_SMALL, MALLOC(24), {AT(NEW, 23)}, {AT(NEW, 24)}},
    {RULE_USABLE_SHRANK,
     ON_OLD(OP_USABLE_SIZE),
     {.usable = OLD_USABLE - 1},
     {.usable = OLD_USABLE}},
    {RULE_OUTSIDE_HEAP, MALLOC(16), {AT(POOL_SIZE - 16, 17)}, {AT(POOL_SIZE - 16, 16)}},
    {RULE_BLOCK_CHANGED,
     MALLOC(16),
     {AT(NEW, 16), .damages = OLD},
     {AT(NEW, 16), .damages = OLD - 1}},
    {RULE_BLOCK_CHANGED,
     MALLOC(16),
     {AT(NEW, 16), .damages = OLD + OLD_USABLE - 1},
     {AT(NEW, 16), .damages = OLD + OLD_USABLE}},
    {RULE_CALLOC_NOT_ZERO,
     CALL(OP_CALLOC, 3, 7),
     {AT(NEW, 24), .clears = 20},
     {AT(NEW, 24), .clears = 21}},
    {RULE_REALLOC_LOST_DATA,
     REALLOC(64),
     {AT(NEW, 64), .copies = OLD_SIZE - 1},
     {AT(NEW, 64), .copies = OLD_USABLE}},
    {RULE_REALLOC_LOST_DATA,
     REALLOC(20),
     {AT(OLD, 24), .damages = OLD + 19},
     {AT(OLD, 24), .damages = OLD + 20}},
    {RULE_FAILED_REALLOC_DAMAGED, REALLOC(GIB), {.code = ENOMEM, .damages = OLD}, {.code = ENOMEM}},
    {RULE_IMPOSSIBLE_SIZE, MALLOC(SIZE_MAX - 8), {AT(NEW, 16)}, {.code = ENOMEM}},
    {RULE_IMPOSSIBLE_SIZE, CALL(OP_CALLOC, SIZE_MAX / 2 + 2, 2), {AT(NEW, 2)}, {.code = ENOMEM}},
    {RULE_USABLE_TOO_LARGE, MALLOC(16), {AT(NEW, SIZE_MAX - 7)}, {AT(NEW, 24)}},
    {RULE_RESULT_CODE, POSIX(24, 16), {AT(NEW, 16)}, {.code = EINVAL}},
    {RULE_RESULT_CODE, POSIX(4, 16), {.code = ENOMEM}, {.code = EINVAL}},
    {RULE_RESULT_CODE, POSIX(32, 16), {.code = -1}, {.code = ENOMEM}},
    {RULE_RESULT_CODE, POSIX(32, 16), {.code = 0}, {AT(NEW, 16)}},
    {RULE_RESULT_CODE, POSIX(16, 16), {.code = EINVAL}, {AT(NEW, 16)}},
    {RULE_RESULT_CODE, POSIX(4, 16), {.code = ENOMEM}, {.code = ENOMEM, .is_full = true}},
    {RULE_RESULT_CODE, POSIX(SIZE_MAX, 1), {AT(NEW, 16)}, {.code = ENOMEM}},
    {RULE_RESULT_CODE, POSIX(32, 0), {.stores_nothing = true}, {.code = 0}},
    {DEVIATION_ERRNO, CALL(OP_ALIGNED_ALLOC, 3, 64), {.code = 0}, {.code = EINVAL}},
    {DEVIATION_ODD_ALIGNMENT_GRANTED,
     CALL(OP_ALIGNED_ALLOC, 3, 64),
     {AT(NEW, 64)},
     {.code = EINVAL}},
    {DEVIATION_ODD_ALIGNMENT_REFUSED,
     CALL(OP_MEMALIGN, 48, 8),
     {.code = EINVAL},
     {.code = EINVAL, .is_full = true}},
    {DEVIATION_ALIGNED_SIZE_REFUSED,
     CALL(OP_ALIGNED_ALLOC, 64, 65),
     {.code = EINVAL},
     {.code = EINVAL, .is_full = true}},
    {DEVIATION_HUGE_ALIGNMENT_INVALID, POSIX(32, 16), {.code = EINVAL}, {AT(NEW, 16)}},
    {DEVIATION_FREE_ERRNO, ON_OLD(OP_FREE), {.code = ENOMEM}, {.code = 0}},
    {DEVIATION_REALLOC_NULL_ZERO, CALL(OP_REALLOC, 0, 0), {.code = ENOMEM}, {AT(NEW, 16)}},
    {DEVIATION_ZERO_SIZE_NULL, MALLOC(0), {.code = ENOMEM}, {.code = ENOMEM, .is_full = true}},
    {DEVIATION_ERRNO, MALLOC(GIB), {.code = 0}, {.code = ENOMEM}},
    {DEVIATION_SMALL_ALIGNMENT, MALLOC(8), {AT(NEW + 8, 8)}, {AT(NEW, 8)}},
    {DEVIATION_ZERO_SIZE_NULL, MALLOC(0), {.code = 0}, {.is_full = true}},
    {DEVIATION_REALLOC_ZERO_BLOCK, REALLOC(0), {AT(NEW, 16)}, {.code = 0}},
    {DEVIATION_ODD_ALIGNMENT_REFUSED, CALL(OP_MEMALIGN, 48, 8), {.code = EINVAL}, {AT(NEW, 8)}},
    {DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED,
     CALL(OP_MEMALIGN, 48, 8),
     {AT(NEW + 32, 8)},
     {AT(NEW + 64, 8)}},
    {DEVIATION_ALIGNED_SIZE_REFUSED,
     CALL(OP_ALIGNED_ALLOC, 64, 65),
     {.code = EINVAL},
     {AT(NEW, 65)}},
    {DEVIATION_HUGE_ALIGNMENT_INVALID, POSIX(GIB, 16), {.code = EINVAL}, {.code = ENOMEM}},
    {DEVIATION_RESULT_WRITTEN, POSIX(32, 16), {.at = NEW, .code = ENOMEM}, {.code = ENOMEM}},
    {DEVIATION_SLACK_LOST,
     REALLOC(64),
     {AT(NEW, 64), .copies = OLD_SIZE},
     {AT(NEW, 64), .copies = OLD_USABLE}},
};

static sandbox *memory;
static target_facts facts = {.sets_errno = true, .sampling = {PAGE, 64, 4}};
static finding found;
static deviation_log deviations;

static char *place(size_t offset)
{
    return (char *)sandbox_system(memory)->pool + offset;
}

static void *puppet_malloc(void *heap, size_t size)
{
    (void)size;
    const reply *r = heap;
    memmove(place(r->at), place(OLD), r->copies);
    memset(place(r->at), 0, r->clears);
    if (r->damages)
        *place(r->damages) ^= 1;
    errno = r->code;
    return r->at ? place(r->at) : NULL;
}

static void *puppet_with_argument(void *heap, size_t argument, size_t size)
{
    (void)argument;
    return puppet_malloc(heap, size);
}

static void *puppet_realloc(void *heap, void *old, size_t size)
{
    assert_true(!old || old == place(OLD));
    return puppet_malloc(heap, size);
}

static int puppet_posix_memalign(void *heap, void **result, size_t alignment, size_t size)
{
    if (!((const reply *)heap)->stores_nothing)
        *result = puppet_with_argument(heap, alignment, size);
    return ((const reply *)heap)->code;
}

static size_t puppet_usable_size(void *heap, void *start)
{
    (void)start;
    return ((const reply *)heap)->usable;
}

static void puppet_free(void *heap, void *start)
{
    const reply *r = heap;
    memset(start, STALE, OLD_USABLE);
    errno = r->code ? r->code : errno;
}

static bool puppet_would_grant(void *answer, op refused, op control)
{
    assert_memory_not_equal(&refused, &control, sizeof control);
    return !((const reply *)answer)->is_full;
}

static const allocfuzz_target PUPPET = {
    .malloc = puppet_malloc,
    .free = puppet_free,
    .calloc = puppet_with_argument,
    .realloc = puppet_realloc,
    .memalign = puppet_with_argument,
    .aligned_alloc = puppet_with_argument,
    .posix_memalign = puppet_posix_memalign,
    .valloc = puppet_malloc,
    .pvalloc = puppet_malloc,
    .usable_size = puppet_usable_size,
};

static bool play(hosted_contract *c, op call, reply answer)
{
    static uint64_t calls;
    interface puppet = interface_of_table(&PUPPET);
    c->terms.control_context = &answer;
    contract_make_room(c, call.slot);
    if (!contract_before(&c->core, &call))
        return false;
    const block *source = contract_slot(c, call.source);
    call_result result = call_target(&puppet, &answer, &call, source);
    if (!contract_after(&c->core, &call, &result, ++calls))
        return false;
    contract_fill(&c->core, &call);
    return true;
}

static hosted_contract with_one_block(contract_terms terms)
{
    sandbox_reset(memory, POOL_SIZE, 0);
    memset(place(0), STALE, POOL_SIZE);
    found = (finding){0};
    deviations = (deviation_log){0};

    terms.system = sandbox_system(memory);
    terms.deviations = &deviations;
    terms.would_grant = puppet_would_grant;
    static const interface none;
    hosted_contract c = {.core = {.facts = facts, .calls = &none}, .terms = terms, .found = &found};
    op first = MALLOC(OLD_SIZE);
    first.slot = 0;
    assert_true(play(&c, first, (reply){AT(OLD, OLD_USABLE)}));
    return c;
}

/* The kind of the finding, or "". */
static const char *verdict(contract_terms terms, op call, reply answer)
{
    hosted_contract c = with_one_block(terms);
    bool kept = play(&c, call, answer) && contract_check_all(&c);
    contract_free(&c);
    assert_int_equal(kept, !found.kind[0]);
    return found.kind;
}

static const contract_terms LENIENT = {.denied = 0};
static const contract_terms STRICT = {.denied = EVERY_DEVIATION};

static void assert_verdict(contract_terms terms, const trial *t, reply answer, const char *expected)
{
    if (strcmp(verdict(terms, t->call, answer), expected) != 0)
        fail_msg("trial %td gave \"%s\", not \"%s\": %s", t - TRIALS, found.kind, expected,
                 found.detail);
}

/* test_interfaces.py makes each of these fire. */
static bool needs_other_interface(rule_id id)
{
    return id > (id < FIRST_DEVIATION ? RULE_UNBOUNDED_GROWTH : DEVIATION_ADDRESS_GROWTH);
}

TEST(every_rule_has_a_clause_and_a_trial)
{
    bool tried[RULES] = {0};
    for (size_t i = 0; i < COUNT_OF(TRIALS); i++)
        tried[TRIALS[i].rule] = true;
    for (rule_id id = 0; id < RULES; id++) {
        /* Growth shows only over the rounds of a replay. */
        assert_true(tried[id] || is_growth(CONTRACT_RULES[id].name) || needs_other_interface(id));
        assert_int_equal(rule_named(CONTRACT_RULES[id].name), id);
        assert_ptr_equal(clause_for(id, OP_KINDS), CONTRACT_RULES[id].clause);
    }
    assert_int_equal(rule_named("crash"), RULES);
}

TEST(each_function_is_held_to_its_own_clause)
{
    assert_contains(clause_for(RULE_MISALIGNED, OP_MALLOC), "C23 7.24.3:");
    assert_contains(clause_for(RULE_MISALIGNED, OP_ALIGNED_ALLOC), "C23 7.24.3.1:");
    assert_contains(clause_for(RULE_MISALIGNED, OP_POSIX_MEMALIGN), "POSIX.1-2024 posix_memalign");
    assert_contains(clause_for(RULE_MISALIGNED, OP_MEMALIGN), "memalign(3)");
}

TEST(a_cap_on_alignment_is_not_below_one_that_was_granted)
{
    hosted_contract c = with_one_block(LENIENT);
    op again = POSIX(32, 16);
    again.slot = 2;
    assert_true(play(&c, (op)POSIX(64, 16), (reply){AT(NEW, 16)}));
    assert_false(play(&c, again, (reply){.code = EINVAL}));
    assert_string_equal(found.kind, "result-code");
    contract_free(&c);
}

TEST(one_deviation_can_be_denied_alone)
{
    contract_terms terms = {.denied = RULE_BIT(DEVIATION_ZERO_SIZE_NULL)};
    assert_string_equal(verdict(terms, (op)MALLOC(0), (reply){0}), "zero-size-null");
    assert_string_equal(verdict(terms, (op)MALLOC(1), (reply){0}), "");
}

TEST(on_strict_terms_every_broken_reply_is_a_finding)
{
    for (const trial *t = TRIALS; t < TRIALS + COUNT_OF(TRIALS); t++) {
        assert_verdict(STRICT, t, t->broken, CONTRACT_RULES[t->rule].name);
        assert_int_equal(found.judge, BY_CONTRACT);
    }
}

TEST(on_strict_terms_every_sound_reply_passes)
{
    for (const trial *t = TRIALS; t < TRIALS + COUNT_OF(TRIALS); t++)
        assert_verdict(STRICT, t, t->sound, "");
}

TEST(on_lenient_terms_a_violation_is_a_finding_and_a_deviation_is_only_logged)
{
    for (const trial *t = TRIALS; t < TRIALS + COUNT_OF(TRIALS); t++) {
        assert_verdict(LENIENT, t, t->broken,
                       t->rule < FIRST_DEVIATION ? CONTRACT_RULES[t->rule].name : "");
        for (size_t id = FIRST_DEVIATION; id < RULES; id++)
            assert_int_equal(deviations.of[id - FIRST_DEVIATION].example[0] != 0, id == t->rule);
    }
}

TEST(the_log_keeps_the_first_example_of_a_deviation)
{
    hosted_contract c = with_one_block(LENIENT);
    assert_true(play(&c, (op)MALLOC(100), (reply){0}));
    assert_true(play(&c, (op)MALLOC(200), (reply){0}));
    assert_contains(deviations.of[DEVIATION_ERRNO - FIRST_DEVIATION].example, "malloc(100)");
    contract_free(&c);
}

TEST(a_target_is_held_to_the_alignment_and_errno_that_it_claims)
{
    target_facts usual = facts;
    facts = (target_facts){.min_alignment = 8, .sampling = usual.sampling};
    assert_string_equal(verdict(STRICT, (op)MALLOC(32), (reply){AT(NEW + 8, 32)}), "");
    assert_string_equal(verdict(STRICT, (op)MALLOC(1), (reply){AT(NEW + 4, 1)}), "misaligned");
    assert_string_equal(verdict(STRICT, (op)MALLOC(32), (reply){0}), "");
    facts = usual;
}

TEST(damage_is_found_before_a_free_can_hide_it)
{
    hosted_contract c = with_one_block(STRICT);
    *place(OLD + 5) ^= 1;
    assert_false(play(&c, (op)ON_OLD(OP_FREE), (reply){0}));
    assert_string_equal(found.kind, "block-changed");
    assert_contains(found.detail, "byte 5 of the live 48-byte block at 0x40");
    contract_free(&c);
}

TEST(freed_memory_may_be_written_and_given_out_again)
{
    hosted_contract c = with_one_block(STRICT);
    assert_true(play(&c, (op)ON_OLD(OP_FREE), (reply){0}));
    assert_int_equal(contract_slot(&c, 0)->state, HELD_BLOCK);
    assert_true(play(&c, (op)MALLOC(16), (reply){AT(OLD, 16)}));
    assert_true(contract_check_all(&c));
    assert_int_equal(c.live_bytes, 16);
    contract_free(&c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_rule_has_a_clause_and_a_trial),
        cmocka_unit_test(each_function_is_held_to_its_own_clause),
        cmocka_unit_test(a_cap_on_alignment_is_not_below_one_that_was_granted),
        cmocka_unit_test(one_deviation_can_be_denied_alone),
        cmocka_unit_test(on_strict_terms_every_broken_reply_is_a_finding),
        cmocka_unit_test(on_strict_terms_every_sound_reply_passes),
        cmocka_unit_test(on_lenient_terms_a_violation_is_a_finding_and_a_deviation_is_only_logged),
        cmocka_unit_test(the_log_keeps_the_first_example_of_a_deviation),
        cmocka_unit_test(a_target_is_held_to_the_alignment_and_errno_that_it_claims),
        cmocka_unit_test(damage_is_found_before_a_free_can_hide_it),
        cmocka_unit_test(freed_memory_may_be_written_and_given_out_again),
    };
    memory = sandbox_new(SANDBOX_ZEROED);
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    sandbox_free(memory);
    return failures;
}
