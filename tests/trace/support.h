/* Assertions and generators that the trace tests share. */
#pragma once

#include "base/random.h"
#include "tests/trace/rules.h"
#include "trace/binary.h"
#include "trace/read.h"

/* Last, because cmocka defines a macro named like the function fail. */
#include "tests/unit.h"

#define TEST(name) static void name(__attribute__((unused)) void **state)

extern const read_options STRICT;
extern const read_options WITH_MISUSE;

trace parsed(const char *text, read_options options);
void assert_written(const trace *t, const char *expected);
void assert_reads_as(const char *text, read_options options, const char *expected);
/* The error must start with `expected`. The file's name is "t". */
void assert_refused(const char *text, read_options options, const char *expected);
void assert_legal_and_detached(const trace *t);
void assert_identical(const trace *a, const trace *b);

void fill_randomly(rng *r, uint8_t *data, size_t size);
/* Calls of every kind with extreme values, and with no regard for the rules on slots. */
trace wild_trace(rng *r, size_t count);
/* `text`, so many times over, between `before` and `after`. The caller frees it. */
char *repeated(const char *before, const char *text, size_t times, const char *after);
