/* What the unit tests share. Include it last: cmocka defines a macro named like `fail`. */
#pragma once

#include "tests/unit.h"

#include <string.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

static inline void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" lacks \"%s\"", text, part);
}
