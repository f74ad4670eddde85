#include "trace/pasted/own_names.h"

#include "trace/operands.h"

#include <ctype.h>

static const char *const KNOWN_PREFIXES[] = {"je_", "tc_", "mi_", "mm_", "rp", "dl", "pvPort"};

/* As AlignedAlloc is aligned_alloc. The name ends at a space too. */
static bool is_spelling_of(const char *word, const char *name)
{
    for (; *word && *name; word++, name++) {
        name += *name == '_' && *word != '_';
        if (tolower((unsigned char)*word) != *name)
            return false;
    }
    return !*word && (!*name || *name == ' ');
}

static op_kind kind_after_prefix(const char *word, const char *prefix)
{
    if (!*prefix || strncasecmp(word, prefix, strlen(prefix)) != 0)
        return OP_KINDS;
    word += strlen(prefix);
    FOR_EACH_KIND (kind) {
        const call_row *row = &CALL_ROWS[kind];
        if (row->api != C_API && row->api != JEMALLOC_API)
            continue;
        if (is_spelling_of(word, row->name))
            return kind;
        for (const char *name = row->symbols; name; name = strchr(name, ' '))
            if (is_spelling_of(word, name += *name == ' '))
                return kind;
    }
    return OP_KINDS;
}

/* In Hungarian notation, what returns nothing is a v and not a pv. */
static op_kind kind_under(const char *word, const char *prefix)
{
    op_kind kind = kind_after_prefix(word, prefix);
    if (kind != OP_KINDS || strncmp(prefix, "pv", 2) != 0)
        return kind;
    kind = kind_after_prefix(word, prefix + 1);
    return kind != OP_KINDS && CALL_ROWS[kind].verb == GIVE ? kind : OP_KINDS;
}

op_kind kind_of_own_name(const own_names *own, const char *word)
{
    FOR_EACH_KIND (kind)
        if (own->names && strcmp(own->names + kind * own->stride, word) == 0)
            return kind;
    op_kind kind = kind_under(word, own->prefix ? own->prefix : "");
    for (size_t i = 0; i < COUNT_OF(KNOWN_PREFIXES) && kind == OP_KINDS; i++)
        kind = kind_under(word, KNOWN_PREFIXES[i]);
    return kind;
}

bool resolve_function(lexer *lex)
{
    if (!expand_macros(lex))
        return false;
    const token *next = peek(lex, 0);
    if (next->kind != TOKEN_WORD || next->class != WORD_NAME || next->value ||
        peek(lex, 1)->kind != '(')
        return true;
    op_kind kind = kind_of_own_name(&lex->own, next->text);
    if (kind != OP_KINDS) {
        token *function = &lex->ahead[lex->taken % LOOKAHEAD];
        function->class = WORD_FUNCTION;
        function->value = kind;
    }
    return true;
}

bool take_as_plain_call(op *call)
{
    op plain = *call;
    plain.kind = (uint16_t)kind_of_own_name(&(own_names){0}, row_of(call)->name);
    if (plain.kind == OP_KINDS || row_of(&plain)->api != C_API ||
        strcmp(operands_of(&plain).letters, operands_of(call).letters) != 0)
        return false;
    *call = plain;
    return true;
}
