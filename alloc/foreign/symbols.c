/* Finding the function for each call by its name. */
#include "alloc/foreign/internal.h"

#include <stdlib.h>
#include <string.h>

/* `names` has spaces between them. */
static bool find_any(foreign *f, op_kind kind, const char *prefix, const char *names)
{
    char *symbol = f->symbols[kind];
    for (const char *name = names; name && *name; name += strspn(name, " ")) {
        int length = (int)strcspn(name, " ");
        if (snprintf(symbol, SYMBOL_LENGTH, "%s%.*s", prefix, length, name) < SYMBOL_LENGTH &&
            survey_defines(&f->file, symbol))
            return true;
        name += length;
    }
    *symbol = 0;
    return false;
}

static bool find_call(foreign *f, op_kind kind, const char *prefix, failure *why)
{
    const char *given = f->spec.names[kind];
    if (*given)
        return find_any(f, kind, "", given) ||
               fail(why, "%s: it does not define %s", f->target.name, given);
    if (CALL_ROWS[kind].api != NO_API && !find_any(f, kind, prefix, op_kind_name(kind)))
        find_any(f, kind, prefix, CALL_ROWS[kind].symbols);
    return true;
}

bool find_calls(foreign *f, const char *prefix, failure *why)
{
    char other[SYMBOL_LENGTH];
    FOR_EACH_KIND (kind) {
        if (!find_call(f, kind, prefix, why))
            return false;
        f->calls.functions[kind] = f->symbols[kind][0] ? abort : NULL;
    }
    finish_interface(&f->calls);
    if (f->spec.init[0] && !survey_defines(&f->file, f->spec.init))
        return fail(why, "%s: it does not define %s", f->target.name, f->spec.init);
    if (f->symbols[OP_MALLOC][0] && f->symbols[OP_FREE][0])
        return true;
    survey_suggest_prefix(&f->file, other, sizeof other);
    return fail(why, "%s: no allocator in it: it does not define %s%s; %s%s", f->target.name,
                prefix, f->symbols[OP_MALLOC][0] ? "free" : "malloc",
                *other ? "try --prefix " : "see --prefix and --function, or use allocfuzz.h",
                other);
}

void bind_calls(foreign *f)
{
    FOR_EACH_KIND (kind)
        if (f->symbols[kind][0])
            f->calls.functions[kind] = (any_function *)foreign_symbol(f, f->symbols[kind]);
}
