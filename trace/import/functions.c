#include "trace/import/functions.h"

#include "trace/recorder/format.h"

#include <ctype.h>

static const char *const NEW_NAMES[] = {
    "_Znwm*", "_Znam*", "_Znwj*", "_Znaj*", "operator new*", "__builtin_new", "__builtin_vec_new",
    NULL};
static const char *const DELETE_NAMES[] = {
    "_ZdlPv*", "_ZdaPv*", "operator delete*", "__builtin_delete", "__builtin_vec_delete", NULL};
static const char *const ARRAY_NAMES[] = {
    "_Zna*", "_Zda*", "operator new[]*", "operator delete[]*", "__builtin_vec_*", NULL};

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

static bool mentions(const char *name, size_t length, const char *word)
{
    return memmem(name, length, word, strlen(word));
}

/* By the parts of its name, which differs with the word size and with the tracer's options. */
static op_kind operator_named(call_verb verb, const char *name, size_t length)
{
    bool is_array = is_among(ARRAY_NAMES, name, length);
    bool has_size = verb == TAKE || mentions(name, length, "Pvm") ||
                    mentions(name, length, "Pvj") || mentions(name, length, ", unsigned");
    uint64_t letters = (has_size ? LETTER('s') : 0) |
                       (mentions(name, length, "align_val_t") ? LETTER('a') : 0) |
                       (mentions(name, length, "nothrow_t") ? LETTER('B') : 0);
    FOR_EACH_KIND (kind) {
        const call_row *row = &CALL_ROWS[kind];
        bool is_for_arrays = (row->takes | row->makes) & (FROM_NEW_ARRAY | FROM_ALIGNED_NEW_ARRAY);
        if (row->api == CXX_API && row->verb == verb && is_for_arrays == is_array &&
            (row->letters & (LETTER('s') | LETTER('a') | LETTER('B'))) == letters)
            return kind;
    }
    return verb == TAKE ? OP_NEW : OP_DELETE;
}

/* OP_KINDS if it is not one of the allocator's. */
static op_kind kind_read_for(const char *name, size_t length)
{
    for (op_kind kind = 0; kind <= LAST_OPTIONAL_KIND; kind++)
        if (is_traced(kind) && CALL_ROWS[kind].api != NO_API && CALL_ROWS[kind].api != CXX_API &&
            name_matches(op_kind_name(kind), name, length))
            return kind;
    if (is_among(NEW_NAMES, name, length))
        return operator_named(TAKE, name, length);
    if (is_among(DELETE_NAMES, name, length))
        return operator_named(GIVE, name, length);
    return name_matches("cfree", name, length) ? OP_FREE : OP_KINDS;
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

static bool scan_argument(const char **at, bool is_first, char *role, uint64_t *value)
{
    if (!is_first && !scan_text(at, ","))
        return false;
    skip_blanks(at);
    *role = scan_label(at, *role);
    return scan_number(at, value);
}

bool scan_arguments(const char **at, traced_function function, seen_call *call)
{
    call->request = op_of(function.kind, 0);
    for (const char *role = function.operands; islower((uint8_t)*role); role++) {
        const char *start = *at;
        bool is_first = role == function.operands;
        char meant = *role;
        uint64_t value;
        if (!scan_argument(at, is_first, &meant, &value)) {
            /* valgrind shows only the pointer of a sized or aligned free. */
            if (is_first || !op_does(&call->request, GIVE))
                return false;
            call->lacks_numbers = true;
            *at = start;
            break;
        }
        role += *role == 'r' && meant != 'r';
        set_operand(call, meant, value);
    }
    op_tidy(&call->request);
    return true;
}
