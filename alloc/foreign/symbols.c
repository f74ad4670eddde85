/* Finding the function for each call by its name. */
#include "alloc/foreign/internal.h"

#include <ctype.h>
#include <string.h>

/* `names` has spaces between them. */
static bool find_any(const foreign *f, char *symbol, const char *prefix, const char *names)
{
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

/* As AlignedAlloc is aligned_alloc. */
static bool is_spelling_of(const char *word, const char *name)
{
    for (; *word && *name; word++, name++) {
        name += *name == '_' && *word != '_';
        if (tolower((unsigned char)*word) != *name)
            return false;
    }
    return !*word && !*name;
}

static bool find_in_any_case(const foreign *f, char *symbol, const char *prefix, const char *name)
{
    for (const elf_symbol *s = f->file.symbols;
         *prefix && s < f->file.symbols + f->file.symbol_count; s++) {
        const char *word = elf_name(&f->file, s);
        if (strncasecmp(word, prefix, strlen(prefix)) == 0 &&
            is_spelling_of(word + strlen(prefix), name) && find_any(f, symbol, "", word))
            return true;
    }
    return false;
}

/* With 32 bits, a size_t in a C++ name is a j and not an m. */
static bool find_operator(const foreign *f, char *symbol, const call_row *row)
{
    char names[SYMBOL_LENGTH];
    snprintf(names, sizeof names, "%s", row->symbols);
    char *size = names + strlen(row->verb == TAKE ? "_Znw" : "_ZdlPv");
    if (*size == 'm' && POINTER_BITS == 32)
        *size = 'j';
    return find_any(f, symbol, "", names);
}

/* C's calls need the prefix. Those of other interfaces have names that nothing else has. */
static bool find_by_name(const foreign *f, char *symbol, const call_row *row, const char *prefix)
{
    const char *name = row->control ? "mallctl" : row->name;
    /* In Hungarian notation, what returns nothing is a v and not a pv. */
    bool drops_p = row->verb == GIVE && strncmp(prefix, "pv", 2) == 0;
    if (row->api == CXX_API)
        return find_operator(f, symbol, row);
    if (row->api != C_API)
        return (row->api == JEMALLOC_API && find_any(f, symbol, prefix, name)) ||
               find_any(f, symbol, "", name) || find_any(f, symbol, "", row->symbols);
    return find_any(f, symbol, prefix, name) || find_any(f, symbol, prefix, row->symbols) ||
           find_in_any_case(f, symbol, prefix, name) ||
           (drops_p && find_in_any_case(f, symbol, prefix + 1, name));
}

static bool find_given(const foreign *f, char *symbol, const char *given, failure *why)
{
    return !*given || find_any(f, symbol, "", given) ||
           fail(why, "%s: it does not define %s", f->target.name, given);
}

/* A source that does not replace malloc has only these names. */
static const char *known_prefix(const foreign *f)
{
    static const char *const prefixes[] = {"", "mi_", "je_", "tc_", "rp"};
    char symbol[SYMBOL_LENGTH];
    for (size_t i = 0; i < COUNT_OF(prefixes) && !f->spec.names[OP_MALLOC][0]; i++)
        if (find_any(f, symbol, prefixes[i], "malloc"))
            return prefixes[i];
    return "";
}

/* No block is asked for that could not be given back. */
static void offer_calls(foreign *f)
{
    FOR_EACH_KIND (kind) {
        unsigned makes = CALL_ROWS[kind].makes;
        if (makes & ~(unsigned)FROM_C && !f->symbols[usual_call(GIVE, makes)][0])
            f->symbols[kind][0] = 0;
        f->calls.functions[kind] = f->symbols[kind][0] ? OFFERED : NULL;
    }
    finish_interface(&f->calls);
}

bool find_calls(foreign *f, const char *prefix, failure *why)
{
    char other[SYMBOL_LENGTH];
    prefix = *prefix ? prefix : known_prefix(f);
    FOR_EACH_KIND (kind) {
        const call_row *row = &CALL_ROWS[kind];
        if (row->api == RUST_API && f->spec.names[kind][0])
            return fail(why, "%s: only a .rs file or a Cargo package gets %s", f->target.name,
                        row->name);
        if (!find_given(f, f->symbols[kind], f->spec.names[kind], why))
            return false;
        if (!f->symbols[kind][0] && row->api != NO_API && row->api != TABLE_API &&
            row->api != RUST_API)
            find_by_name(f, f->symbols[kind], row, prefix);
    }
    find_any(f, f->init, "", "rpmalloc_initialize");
    find_any(f, f->thread_init, "", "rpmalloc_thread_initialize");
    if (!f->symbols[OP_THREAD_EXIT][0])
        find_any(f, f->symbols[OP_THREAD_EXIT], "", "rpmalloc_thread_finalize");
    if (!find_given(f, f->init, f->spec.init, why) ||
        !find_given(f, f->thread_init, f->spec.thread_init, why))
        return false;
    offer_calls(f);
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
