#include "tests/trace/support.h"

#include <stdlib.h>
#include <string.h>

const read_options STRICT = {.quiet = true};
const read_options WITH_MISUSE = {.misuse = true, .quiet = true};

trace parsed(const char *text, read_options options)
{
    trace t = {0};
    failure why;
    if (!trace_load_bytes("t", text, strlen(text), options, &t, &why))
        fail_msg("%s", why.text);
    return t;
}

void assert_written(const trace *t, const char *expected)
{
    char *text = written(t);
    assert_string_equal(text, expected);
    free(text);
}

void assert_reads_as(const char *text, read_options options, const char *expected)
{
    trace t = parsed(text, options);
    assert_written(&t, expected);
    assert_null(broken_rule(&t, false));
    trace_free(&t);
}

void assert_refused(const char *text, read_options options, const char *expected)
{
    trace t = {0};
    failure why = {"no error"};
    bool ok = trace_load_bytes("t", text, strlen(text), options, &t, &why);
    if (ok || strncmp(why.text, expected, strlen(expected)) != 0)
        fail_msg("%.80s\n  gave:     %s\n  expected: %s", text, why.text, expected);
    trace_free(&t);
}

void assert_legal_and_detached(const trace *t)
{
    const char *broken = broken_rule(t, true);
    if (broken)
        fail_msg("%s", broken);
}

void assert_identical(const trace *a, const trace *b)
{
    assert_int_equal(a->count, b->count);
    for (size_t i = 0; i < a->count; i++)
        if (!same_call(&a->items[i], &b->items[i]))
            fail_msg("call %zu, a %s, differs", i, op_kind_name(a->items[i].kind));
}

void fill_randomly(rng *r, uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)rng_next(r);
}

static uint64_t wild_number(rng *r)
{
    uint64_t power = (uint64_t)2 << rng_below(r, 64);
    const uint64_t choices[] = {0, power, power - 600 + rng_below(r, 1200), power >> 56, power - 1};
    return rng_one_in(r, 2) ? RNG_PICK(r, choices) : rng_next(r) % (power - 1);
}

static uint32_t wild_slot(rng *r)
{
    return rng_one_in(r, 12) ? NO_SLOT : (uint32_t)rng_below(r, 12);
}

trace wild_trace(rng *r, size_t count)
{
    trace t = {0};
    while (t.count < count) {
        op call = {.kind = (uint16_t)rng_below(r, OP_KINDS)};
        call.thread = (uint16_t)rng_between(r, MAIN_THREAD, rng_one_in(r, 4) ? MAX_THREAD : 7);
        call.source = wild_slot(r);
        call.slot = rng_one_in(r, 3) ? call.source : wild_slot(r);
        call.size = wild_number(r);
        call.arg = wild_number(r);
        call.alignment = wild_number(r);
        call.offset = (uint32_t)wild_number(r);
        call.heap = (uint8_t)rng_below(r, 4);
        call.flags = (uint8_t)rng_next(r);
        trace_append(&t, &call, (op_names){0});
    }
    return t;
}

char *repeated(const char *before, const char *text, size_t times, const char *after)
{
    char *whole = new_zeroed(strlen(before) + times * strlen(text) + strlen(after) + 1, 1);
    char *end = stpcpy(whole, before);
    while (times--)
        end = stpcpy(end, text);
    stpcpy(end, after);
    return whole;
}
