/* jemalloc's flags in a text trace: its macros, or their number, joined by '|'. */
#include "trace/statement.h"

#include "base/bits.h"

#include <string.h>

enum {
    LG_ALIGN_BITS = 0x3f,
    ZERO_BIT = 0x40,
    NO_CACHE_BIT = 0x100
};

static bool take_word(lexer *lex, const char *word)
{
    return next_is(lex, TOKEN_WORD) && strcmp(peek(lex, 0)->text, word) == 0 && take(lex);
}

static bool parse_number(lexer *lex, op *call)
{
    uint64_t bits;
    if (!parse_one_flag(lex, &bits))
        return false;
    if (bits & LG_ALIGN_BITS)
        call->alignment = fit_alignment_to_width((uint64_t)1 << (bits & LG_ALIGN_BITS));
    call->flags |= (bits & ZERO_BIT ? FLAG_ZERO : 0) | (bits & NO_CACHE_BIT ? FLAG_NO_CACHE : 0);
    return !(bits & ~(uint64_t)(LG_ALIGN_BITS | ZERO_BIT | NO_CACHE_BIT)) ||
           lexer_fail(lex, call->line,
                      "name an arena or a cache, as in MALLOCX_ARENA(h) after h = arenas_create()");
}

static bool parse_flag(lexer *lex, statement *s)
{
    op *call = &s->call;
    uint64_t shift = 0;
    if (!expand_macros(lex))
        return false;
    if (take_word(lex, "MALLOCX_ZERO"))
        return call->flags |= FLAG_ZERO;
    if (take_word(lex, "MALLOCX_TCACHE_NONE"))
        return call->flags |= FLAG_NO_CACHE;
    if (take_word(lex, "MALLOCX_ALIGN")) {
        uint64_t alignment = 0;
        bool ok = expect(lex, '(') && parse_integer(lex, &alignment) && expect(lex, ')');
        call->alignment = fit_alignment_to_width(alignment);
        return ok;
    }
    if (take_word(lex, "MALLOCX_LG_ALIGN")) {
        bool ok = expect(lex, '(') && parse_integer(lex, &shift) && expect(lex, ')');
        call->alignment = fit_alignment_to_width((uint64_t)1 << shift % 64);
        return ok && (shift < 64 || lexer_fail(lex, call->line, "MALLOCX_LG_ALIGN takes 0 to 63"));
    }
    if (!take_word(lex, "MALLOCX_ARENA") && !take_word(lex, "MALLOCX_TCACHE"))
        return parse_number(lex, call);
    if (s->has_heap)
        return lexer_fail(lex, call->line, "a call may name an arena or a cache, but not both");
    return expect(lex, '(') && parse_heap(lex, s) && expect(lex, ')');
}

bool parse_jemalloc_flags(lexer *lex, statement *s)
{
    if (!expand_macros(lex))
        return false;
    bool is_wrapped =
        next_is(lex, '(') && strncmp(peek(lex, 1)->text, "MALLOCX_", 8) == 0 && take(lex);
    bool ok = parse_flag(lex, s);
    while (ok && take_if(lex, '|'))
        ok = parse_flag(lex, s);
    return ok && (!is_wrapped || expect(lex, ')'));
}
