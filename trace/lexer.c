#include "trace/lexer.h"

#include "base/bits.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

void lexer_open(lexer *lex, input *in, failure *why)
{
    *lex = (lexer){.why = why};
    lines_open(&lex->lines, in);
    dictionary_fill(&lex->words);
}

void lexer_close(lexer *lex)
{
    lines_close(&lex->lines);
}

bool lexer_fail(lexer *lex, uint32_t line, const char *format, ...)
{
    if (lex->failed)
        return false;
    lex->failed = true;
    failure cause;
    va_list args;
    va_start(args, format);
    vsnprintf(cause.text, sizeof cause.text, format, args);
    va_end(args);
    return fail(lex->why, "%s:%u: %s", lex->lines.in->name, line, cause.text);
}

bool lexer_expected(lexer *lex, const char *what)
{
    const token *found = peek(lex, 0);
    if (found->kind == TOKEN_END || found->kind == TOKEN_NEWLINE)
        return lexer_fail(lex, lex->last_line, "expected %s before the end of the line", what);
    if (found->kind == '|')
        return lexer_fail(lex, found->line, "unexpected '|'; the operators are + - * and <<");
    /* After an unclosed parenthesis the next token is on a later line, and is not to blame. */
    if (found->line != lex->last_line && lex->open_parentheses)
        return lexer_fail(lex, lex->last_line, "expected %s, but found '%s' on line %u", what,
                          found->text, found->line);
    return lexer_fail(lex, found->line, "expected %s, but found '%s'", what, found->text);
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_word_character(char c)
{
    return ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || is_digit(c) || c == '_';
}

static const char *line_end(const lexer *lex)
{
    return lex->lines.text.items + lex->lines.text.count;
}

static bool start_line(lexer *lex)
{
    line_status status = lines_next(&lex->lines);
    if (status == LINE_TOO_LONG)
        lexer_fail(lex, lex->lines.number, "the line is longer than the limit of %d characters",
                   MAX_LINE_LENGTH);
    lex->next = status == LINE_READ ? lex->lines.text.items : NULL;
    return status == LINE_READ;
}

static bool skip_block_comment(lexer *lex)
{
    uint32_t first_line = lex->lines.number;
    lex->next += 2;
    do {
        const char *close = memmem(lex->next, (size_t)(line_end(lex) - lex->next), "*/", 2);
        if (close) {
            lex->next = close + 2;
            return true;
        }
    } while (start_line(lex));
    return lexer_fail(lex, first_line, "the comment that starts here is never closed with */");
}

/* Returns 0 at the start of a token, or else TOKEN_NEWLINE or TOKEN_END. */
static int skip_blanks(lexer *lex)
{
    while (!lex->failed && (lex->next || start_line(lex))) {
        const char *c = lex->next;
        while (*c == ' ')
            c++;
        lex->next = c;
        if (c[0] == '/' && c[1] == '*') {
            skip_block_comment(lex);
        } else if (c == line_end(lex) || c[0] == '#' || (c[0] == '/' && c[1] == '/')) {
            lex->next = NULL;
            if (!lex->open_parentheses)
                return TOKEN_NEWLINE;
        } else {
            return 0;
        }
    }
    return TOKEN_END;
}

static bool is_integer_suffix(const char *suffix)
{
    static const char *const suffixes[] = {"", "u", "l", "ul", "lu", "ll", "ull", "llu"};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        if (strcasecmp(suffix, suffixes[i]) == 0)
            return true;
    return false;
}

static bool convert_number(lexer *lex, token *t)
{
    char *suffix;
    errno = 0;
    t->kind = TOKEN_NUMBER;
    t->value = strtoull(t->text, &suffix, 0);
    if (errno == ERANGE)
        return lexer_fail(lex, t->line, "the number %s does not fit in 64 bits", t->text);
    if (*suffix && !is_integer_suffix(suffix))
        return lexer_fail(lex, t->line,
                          "'%s' is not a decimal, hexadecimal (0x) or octal (leading 0) number",
                          t->text);
    return true;
}

static bool scan_word_or_number(lexer *lex, token *t)
{
    const char *start = lex->next;
    size_t length = 0;
    for (; length < MAX_NAME_LENGTH && is_word_character(start[length]); length++)
        t->text[length] = start[length];
    t->text[length] = 0;
    lex->next += length;
    if (is_word_character(*lex->next))
        return lexer_fail(lex, t->line, "'%.20s...' is longer than the limit of %d characters",
                          t->text, MAX_NAME_LENGTH);
    if (is_digit(*start))
        return convert_number(lex, t);
    t->hash = word_hash(t->text);
    const keyword *word = dictionary_find(&lex->words, t->text, t->hash);
    t->kind = TOKEN_WORD;
    t->class = word->class;
    t->value = word->value;
    return true;
}

static bool refuse_character(lexer *lex, uint8_t c)
{
    uint32_t line = lex->lines.number;
    if (c > 0x7f)
        return lexer_fail(lex, line, "a character that is not ASCII stands outside a comment");
    if (c < ' ' || c == 0x7f)
        return lexer_fail(lex, line, "unexpected control character 0x%02x", c);
    if (strchr("/%^~<>", c))
        return lexer_fail(lex, line, "unexpected '%c'; the operators are + - * and <<", c);
    return lexer_fail(lex, line, "unexpected '%c'", c);
}

static bool scan_punctuation(lexer *lex, token *t)
{
    static const bool is_single[256] = {
        ['('] = true, [')'] = true, [','] = true, [';'] = true, ['='] = true, ['*'] = true,
        ['+'] = true, ['-'] = true, ['&'] = true, ['@'] = true, ['|'] = true,
    };
    uint8_t c = (uint8_t)*lex->next;
    bool is_shift = c == '<' && lex->next[1] == '<';
    if (!is_single[c] && !is_shift)
        return refuse_character(lex, c);
    lex->next += 1 + is_shift;
    lex->open_parentheses += c == '(';
    lex->open_parentheses -= c == ')' && lex->open_parentheses;
    t->kind = c;
    t->text[0] = (char)c;
    t->text[1] = is_shift ? '<' : 0;
    t->text[2] = 0;
    return true;
}

void lexer_scan(lexer *lex)
{
    token *t = &lex->ahead[lex->scanned++ % LOOKAHEAD];
    t->kind = skip_blanks(lex);
    t->class = WORD_NAME;
    t->line = lex->lines.number;
    if (t->kind)
        return;
    if (!(is_word_character(*lex->next) ? scan_word_or_number(lex, t) : scan_punctuation(lex, t)))
        t->kind = TOKEN_END;
}
