#include "trace/import/remarks.h"

#include "base/error.h"

#include <inttypes.h>
#include <stdio.h>

static const struct {
    const char *verb, *noun, *reason;
} WORDING[REMARK_KINDS] = {
#define REMARK(constant, ...) {__VA_ARGS__},
#include "trace/import/remarks.def"
};

void remarks_add_pair(remarks *r, remark kind, uint32_t line, uint32_t earlier_line)
{
    if (r->of[kind].count++)
        return;
    r->of[kind].first_line = line;
    r->of[kind].earlier_line = earlier_line;
}

void remarks_add(remarks *r, remark kind, uint32_t line)
{
    remarks_add_pair(r, kind, line, 0);
}

void remarks_print(const remarks *r, const char *path)
{
    for (remark kind = 0; kind < REMARK_KINDS; kind++) {
        uint64_t count = r->of[kind].count;
        const char *first = count > 1 ? "first on " : "";
        char place[80] = "";
        if (r->of[kind].earlier_line)
            snprintf(place, sizeof place, " (%sline %u, after the free on line %u)", first,
                     r->of[kind].first_line, r->of[kind].earlier_line);
        else if (r->of[kind].first_line)
            snprintf(place, sizeof place, " (%sline %u)", first, r->of[kind].first_line);
        if (count)
            notice("%s: %s %" PRIu64 " %s%s%s: %s", path, WORDING[kind].verb, count,
                   WORDING[kind].noun, count > 1 ? "s" : "", place, WORDING[kind].reason);
    }
}
