#include "trace/lexer.h"

#include "base/bits.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum {
    SAFE_DIGITS = 19 /* so many cannot overflow */
};

void lexer_open(lexer *lex, input *in, own_names own, failure *why)
{
    *lex = (lexer){.why = why, .own = own, .final_line = UINT32_MAX};
    lines_open(&lex->lines, in);
    dictionary_fill(&lex->words);
}

void lexer_close(lexer *lex)
{
    lines_close(&lex->lines);
    free(lex->inserted.items);
    macros_free(&lex->macros);
    variables_free(&lex->variables);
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
    return fail(lex->why, "%s:%u: %s%s", lex->lines.in->name, line, cause.text,
                lex->is_pasted ? "\n  If this is a program, build it and run it under 'allocfuzz "
                                 "record' to get its trace."
                               : "");
}

bool lexer_expected(lexer *lex, const char *what)
{
    const token *found = peek(lex, 0);
    if (found->kind == TOKEN_END || found->kind == TOKEN_NEWLINE || found->kind == TOKEN_STOP)
        return lexer_fail(lex, lex->last_line, "expected %s before the end of the line", what);
    lex->is_pasted = true;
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

static const char *line_end(const lexer *lex)
{
    return lex->lines.text.items + lex->lines.text.count;
}

static bool start_line(lexer *lex)
{
    line_status status = LINE_NONE;
    while (lex->lines.number < lex->final_line && (status = lines_next(&lex->lines)) != LINE_NONE &&
           lex->lines.number < lex->first_line)
        status = LINE_NONE;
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
            if (c[0] == '#' && c == lex->lines.text.items + strspn(lex->lines.text.items, " "))
                while (macros_read_line(&lex->macros, lex->next, lex->lines.number) &&
                       start_line(lex))
                    continue;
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
    bool is_binary = t->text[0] == '0' && (t->text[1] | 0x20) == 'b' && is_digit(t->text[2]);
    errno = 0;
    t->kind = TOKEN_NUMBER;
    t->value = strtoull(t->text + (is_binary ? 2 : 0), &suffix, is_binary ? 2 : 0);
    if (errno == ERANGE)
        return lexer_fail(lex, t->line, "the number %s does not fit in 64 bits", t->text);
    if (*suffix == '.' || ((*suffix | 0x20) == 'e' && is_digit(suffix[1])))
        t->kind = TOKEN_LITERAL;
    else if (*suffix && !is_integer_suffix(suffix))
        return lexer_fail(lex, t->line,
                          "'%s' is not a decimal, hexadecimal (0x) or octal (leading 0) number",
                          t->text);
    return true;
}

static bool copy_word(lexer *lex, token *t, size_t length)
{
    const char *c = lex->next;
    while (length < MAX_NAME_LENGTH && is_word_character(*c))
        t->text[length++] = *c++;
    t->text[length] = 0;
    lex->next = c;
    return !is_word_character(*c) ||
           lexer_fail(lex, t->line, "'%.20s...' is longer than the limit of %d characters", t->text,
                      MAX_NAME_LENGTH);
}

/* Nearly every number of a long trace is one. */
static bool scan_small_decimal(lexer *lex, token *t)
{
    const char *c = lex->next;
    size_t length = 0;
    uint64_t value = 0;
    for (; length < SAFE_DIGITS && is_digit(c[length]); length++) {
        value = value * 10 + (uint64_t)(c[length] - '0');
        t->text[length] = c[length];
    }
    if ((c[0] == '0' && length > 1) || (c[length] != ')' && c[length] != ',' && c[length] != ' '))
        return false;
    t->text[length] = 0;
    t->kind = TOKEN_NUMBER;
    t->value = value;
    lex->next += length;
    return true;
}

/* Its digits may be grouped, as in 1'000, or have a fraction. */
static bool scan_number(lexer *lex, token *t)
{
    if (scan_small_decimal(lex, t))
        return true;
    bool ok = copy_word(lex, t, 0);
    while (ok && (*lex->next == '.' || (*lex->next == '\'' && is_word_character(lex->next[1])))) {
        size_t length = strlen(t->text);
        if (*lex->next++ == '.' && length < MAX_NAME_LENGTH)
            t->text[length++] = '.';
        ok = copy_word(lex, t, length);
    }
    return ok && convert_number(lex, t);
}

static void make_mark(lexer *lex, token *t, int kind, size_t length)
{
    memcpy(t->text, lex->next, length);
    t->text[length] = 0;
    t->kind = kind;
    lex->next += length;
    lex->open_parentheses += kind == '(';
    lex->open_parentheses -= kind == ')' && lex->open_parentheses;
}

static bool scan_word(lexer *lex, token *t)
{
    if (!copy_word(lex, t, 0))
        return false;
    t->hash = word_hash(t->text);
    const keyword *word = dictionary_find(&lex->words, t->text, t->hash);
    t->kind = TOKEN_WORD;
    t->class = word->class;
    t->value = word->value;
    /* static_cast<T>(x) becomes (T)(x), so that only one kind of cast has to be parsed. */
    if (is_key(t, KEY_CAST) && lex->next[strspn(lex->next, " ")] == '<') {
        lex->next += strspn(lex->next, " ");
        lex->in_cast = lex->is_pasted = true;
        make_mark(lex, t, '(', 1);
    }
    return true;
}

static bool refuse_character(lexer *lex, uint8_t c)
{
    uint32_t line = lex->lines.number;
    if (c > 0x7f)
        return lexer_fail(lex, line, "a character that is not ASCII stands outside a comment");
    if (c < ' ' || c == 0x7f)
        return lexer_fail(lex, line, "unexpected control character 0x%02x", c);
    return lexer_refuse(lex, line, "unexpected '%c'", c);
}

static bool scan_quoted(lexer *lex, token *t)
{
    const char *end = lex->next + 1;
    for (; *end != *lex->next; end += 1 + (end[0] == '\\' && end[1]))
        if (!*end)
            return lexer_fail(lex, t->line, "the quote %c is not closed on this line", *lex->next);
    make_mark(lex, t, TOKEN_LITERAL, 1);
    lex->next = end + 1;
    return true;
}

/* The marks that a plain trace seldom has. They are kept out of the way of the others. */
__attribute__((noinline)) static bool scan_c_mark(lexer *lex, token *t)
{
    static const struct {
        char text[3];
        int kind;
    } pairs[] = {
        {"<<", TOKEN_SHIFT_LEFT}, {">>", TOKEN_SHIFT_RIGHT}, {"<=", TOKEN_AT_MOST},
        {">=", TOKEN_AT_LEAST},   {"==", TOKEN_EQUAL},       {"!=", TOKEN_UNEQUAL},
        {"&&", TOKEN_AND},        {"||", TOKEN_OR},          {"->", TOKEN_ARROW},
    };
    const char *c = lex->next;
    if (!*c || !strchr("+-*/%&|^~!<>=?:.[]{}\"'", *c))
        return refuse_character(lex, (uint8_t)*c);
    int kind = (uint8_t)*c;
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (c[0] == pairs[i].text[0] && c[1] == pairs[i].text[1])
            kind = pairs[i].kind;
    lex->is_pasted |= kind != TOKEN_SHIFT_LEFT;
    if (*c == '"' || *c == '\'')
        return scan_quoted(lex, t);
    size_t length = kind == *c ? 1 : 2;
    bool is_shift = kind == TOKEN_SHIFT_LEFT || kind == TOKEN_SHIFT_RIGHT;
    if (lex->in_cast && kind == '>') {
        lex->in_cast = false;
        kind = ')';
    } else if (c[length] == '=' && (is_shift || (length == 1 && strchr("+-*/%&|^", *c)))) {
        t->value = (uint64_t)kind;
        kind = TOKEN_UPDATE;
        length++;
    }
    make_mark(lex, t, kind, length);
    return true;
}

/* Most marks are of one character. */
static inline bool scan_plain_mark(lexer *lex, token *t)
{
    static const bool stands_alone[256] = {
        ['('] = true, [')'] = true, [','] = true, [';'] = true, ['@'] = true};
    static const bool may_pair[256] = {
        ['+'] = true, ['-'] = true, ['*'] = true, ['='] = true, ['&'] = true, ['|'] = true};
    const uint8_t *c = (const uint8_t *)lex->next;
    if (!stands_alone[*c]) {
        if (!may_pair[*c] || c[1] == '=' || c[1] == '>' || (c[1] == *c && (*c == '&' || *c == '|')))
            return false;
        t->value = c[1] == *c;
    }
    make_mark(lex, t, *c, 1);
    return true;
}

/* "std::" and "::" make no difference to us. */
static bool skip_namespace(lexer *lex)
{
    const char *c = lex->next;
    if (c[0] == 's' && c[1] == 't' && c[2] == 'd')
        c += 3;
    if (c[0] != ':' || c[1] != ':')
        return false;
    lex->next = c + 2;
    return lex->is_pasted = true;
}

static inline bool scan_token(lexer *lex, token *t)
{
    if (scan_plain_mark(lex, t))
        return true;
    return is_digit(*lex->next)            ? scan_number(lex, t)
           : is_word_character(*lex->next) ? scan_word(lex, t)
                                           : scan_c_mark(lex, t);
}

void lexer_scan(lexer *lex)
{
    token *t = &lex->ahead[lex->scanned++ % LOOKAHEAD];
    if (lex->inserted.count && !lex->failed) {
        *t = lex->inserted.items[--lex->inserted.count];
        return;
    }
    do
        t->kind = skip_blanks(lex);
    while (!t->kind && skip_namespace(lex));
    t->class = WORD_NAME;
    t->line = lex->lines.number;
    t->expansions = 0;
    t->is_conditional = lex->macros.open_conditions;
    t->text[0] = 0;
    if (!t->kind && !scan_token(lex, t))
        t->kind = TOKEN_END;
}

bool lexer_scan_text(lexer *lex, const char *text, token_list *tokens)
{
    const char *resume = lex->next;
    size_t open_parentheses = lex->open_parentheses;
    lex->next = text;
    while (!lex->failed && *(lex->next += strspn(lex->next, " ")) &&
           strncmp(lex->next, "//", 2) != 0) {
        token t = {.line = lex->last_line};
        if (strncmp(lex->next, "/*", 2) == 0) {
            const char *close = strstr(lex->next + 2, "*/");
            lex->next = close ? close + 2 : "";
        } else if (*lex->next == '#') {
            /* #x makes a string. x##y is then no name, and is refused where one is needed. */
            lex->next += strspn(lex->next, "#");
            t.kind = TOKEN_LITERAL;
            if (copy_word(lex, &t, 0))
                VECTOR_PUSH(tokens, t);
        } else if (!skip_namespace(lex) && scan_token(lex, &t)) {
            VECTOR_PUSH(tokens, t);
        }
    }
    lex->next = resume;
    lex->open_parentheses = open_parentheses;
    return !lex->failed;
}

bool lexer_insert(lexer *lex, const token *tokens, size_t count)
{
    lex->reread += count;
    if (lex->reread > MAX_REREAD_TOKENS || lex->inserted.count > MAX_HELD_TOKENS)
        lexer_refuse(lex, lex->last_line, "the loops, macros and functions make too long a text");
    if (lex->failed)
        return false;
    VECTOR_RESERVE(&lex->inserted, lex->inserted.count + LOOKAHEAD + count);
    while (lex->scanned != lex->taken)
        lex->inserted.items[lex->inserted.count++] = lex->ahead[--lex->scanned % LOOKAHEAD];
    while (count)
        lex->inserted.items[lex->inserted.count++] = tokens[--count];
    return true;
}
