#include "trace/import/functions.h"

#include "trace/recorder/format.h"

/* Functions that are read as malloc or as free. */
static const char *const LIKE_MALLOC[] = {
    "_Znwm*", "_Znam*", "_Znwj*", "_Znaj*", "operator new*", "__builtin_new", "__builtin_vec_new",
    NULL};
static const char *const LIKE_FREE[] = {
    "cfree",   "free_sized",       "free_aligned_sized", "_ZdlPv*",
    "_ZdaPv*", "operator delete*", "__builtin_delete",   "__builtin_vec_delete",
    NULL};

bool name_matches(const char *pattern, const char *name, size_t length)
{
    size_t same = 0;
    while (same < length && pattern[same] == name[same] && pattern[same] != '*')
        same++;
    return pattern[same] == '*' || (same == length && !pattern[same]);
}

static bool is_among(const char *const *patterns, const char *name, size_t length)
{
    while (*patterns && !name_matches(*patterns, name, length))
        patterns++;
    return *patterns;
}

/* OP_KINDS if it is not one of the allocator's. */
static op_kind kind_read_for(const char *name, size_t length)
{
    FOR_EACH_KIND (kind)
        if (is_traced(kind) && CALL_ROWS[kind].api != NO_API &&
            name_matches(op_kind_name(kind), name, length))
            return kind;
    if (is_among(LIKE_MALLOC, name, length))
        return OP_MALLOC;
    return is_among(LIKE_FREE, name, length) ? OP_FREE : OP_KINDS;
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
    op_kind kind = kind_read_for(bare, length);
    if (kind == OP_KINDS)
        return false;
    *found = (traced_function){kind, CALL_ROWS[kind].operands};
    if (kind == OP_MALLOC && mentions(bare, length, "align_val_t"))
        *found = (traced_function){OP_ALIGNED_ALLOC, "sa"};
    bool is_placement = mentions(bare, length, "mPv") || mentions(bare, length, "PvS_") ||
                        mentions(bare, length, ", void*)");
    return !is_placement;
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
    call->request = op_of(function.kind, 0);
    for (const char *role = function.operands; *role && *role != 'S'; role++) {
        if (role != function.operands && !scan_text(at, ","))
            return false;
        skip_blanks(at);
        char meant = scan_label(at, *role);
        uint64_t value;
        if (!scan_number(at, &value))
            return false;
        role += *role == 'r' && meant != 'r';
        if (operand_of(call, meant))
            *operand_of(call, meant) = value;
    }
    op_tidy(&call->request);
    return true;
}
