#include "trace/import/functions.h"

#include "trace/import/scan.h"

static const struct {
    const char *name; /* a last "*" stands for any ending */
    traced_function function;
} FUNCTIONS[] = {
    {"malloc", {OP_MALLOC, "s"}},
    {"free", {OP_FREE, "p"}},
    {"calloc", {OP_CALLOC, "as"}},
    {"realloc", {OP_REALLOC, "ps"}},
    {"reallocarray", {OP_REALLOCARRAY, "pas"}},
    {"memalign", {OP_MEMALIGN, "as"}},
    {"aligned_alloc", {OP_ALIGNED_ALLOC, "as"}},
    {"posix_memalign", {OP_POSIX_MEMALIGN, "-as"}},
    {"valloc", {OP_VALLOC, "s"}},
    {"pvalloc", {OP_PVALLOC, "s"}},
    {"cfree", {OP_FREE, "p"}},
    {"free_sized", {OP_FREE, "p"}},
    {"free_aligned_sized", {OP_FREE, "p"}},
    {"malloc_usable_size", {OP_USABLE_SIZE, "p"}},
    {"malloc_trim", {OP_TRIM, "s"}},
    {"mallopt", {OP_MALLOPT, "as"}},
    {"_Znwm*", {OP_MALLOC, "s"}},
    {"_Znam*", {OP_MALLOC, "s"}},
    {"_Znwj*", {OP_MALLOC, "s"}},
    {"_Znaj*", {OP_MALLOC, "s"}},
    {"operator new*", {OP_MALLOC, "s"}},
    {"__builtin_new", {OP_MALLOC, "s"}},
    {"__builtin_vec_new", {OP_MALLOC, "s"}},
    {"_ZdlPv*", {OP_FREE, "p"}},
    {"_ZdaPv*", {OP_FREE, "p"}},
    {"operator delete*", {OP_FREE, "p"}},
    {"__builtin_delete", {OP_FREE, "p"}},
    {"__builtin_vec_delete", {OP_FREE, "p"}},
};

static bool matches(const char *pattern, const char *name, size_t length)
{
    size_t same = 0;
    while (same < length && pattern[same] == name[same] && pattern[same] != '*')
        same++;
    return pattern[same] == '*' || (same == length && !pattern[same]);
}

static bool mentions(const char *name, size_t length, const char *word)
{
    return memmem(name, length, word, strlen(word));
}

bool find_function(const char *name, size_t length, traced_function *found)
{
    const char *bare = name;
    if (length > strlen("__libc_") && scan_text(&bare, "__libc_"))
        length -= (size_t)(bare - name);
    for (size_t i = 0; i < COUNT_OF(FUNCTIONS); i++) {
        if (!matches(FUNCTIONS[i].name, bare, length))
            continue;
        *found = FUNCTIONS[i].function;
        bool is_placement = mentions(bare, length, "mPv") || mentions(bare, length, "PvS_") ||
                            mentions(bare, length, ", void*)");
        if (found->kind == OP_MALLOC && mentions(bare, length, "align_val_t"))
            *found = (traced_function){OP_ALIGNED_ALLOC, "sa"};
        return !is_placement;
    }
    return false;
}

static char scan_label(const char **at, char role)
{
    if (scan_text(at, "size "))
        return 's';
    if (scan_text(at, "al ") || scan_text(at, "alignment "))
        return 'a';
    return role;
}

bool scan_arguments(const char **at, traced_function function, seen_call *call)
{
    call->kind = function.kind;
    for (const char *role = function.arguments; *role; role++) {
        if (role != function.arguments && !scan_text(at, ","))
            return false;
        skip_blanks(at);
        char meant = scan_label(at, *role);
        uint64_t value;
        if (!scan_number(at, &value))
            return false;
        role += *role == '-' && meant != '-';
        if (meant == 'p')
            call->source = value;
        else if (meant == 's')
            call->size = value;
        else if (meant == 'a')
            call->arg = value;
    }
    return true;
}
