/* The tokens of a text trace, with a short look ahead, and the wording of its errors. */
#pragma once

#include "trace/lines.h"
#include "trace/pasted/macros.h"
#include "trace/pasted/variables.h"
#include "trace/read.h"
#include "trace/token.h"

enum {
    LOOKAHEAD = 4,
    MAX_HELD_TOKENS = 1 << 18,
    MAX_REREAD_TOKENS = 1 << 28,
};

typedef struct lexer {
    line_source lines;
    uint32_t first_line, final_line; /* of the part of the file that is read */
    const char *next;                /* in the present line; NULL between lines */
    size_t open_parentheses;
    bool in_cast;           /* between the brackets of static_cast<> or its like */
    token ahead[LOOKAHEAD]; /* a ring */
    unsigned taken;
    unsigned scanned;
    token_list inserted; /* they come before the rest of the file, the last one first */
    size_t reread;       /* how many have ever been inserted */
    uint32_t last_line;  /* of the token last taken */
    bool is_pasted;      /* something has been seen that only a program would hold */
    bool failed;
    failure *why;
    own_names own;
    macro_table macros;
    variable_table variables;
    dictionary words;
} lexer;

void lexer_open(lexer *lex, input *in, own_names own, failure *why);
void lexer_close(lexer *lex);
void lexer_scan(lexer *lex);
/* Appends the tokens of a macro's text. */
bool lexer_scan_text(lexer *lex, const char *text, token_list *tokens);
/* Makes these the next tokens. They may not be the lexer's own. */
bool lexer_insert(lexer *lex, const token *tokens, size_t count);

/* Reports "PATH:LINE: cause" unless there was an error before. Returns false. */
bool lexer_fail(lexer *lex, uint32_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* The same for what only running the program would tell, with the advice to record it. */
#define lexer_refuse(lex, ...) ((lex)->is_pasted = true, lexer_fail(lex, __VA_ARGS__))
/* Reports that the next token is not `what`. Returns false. */
bool lexer_expected(lexer *lex, const char *what);

/* The token lasts until the next one is looked at after it was taken. */
static inline const token *peek(lexer *lex, unsigned distance)
{
    while (lex->scanned - lex->taken <= distance)
        lexer_scan(lex);
    return &lex->ahead[(lex->taken + distance) % LOOKAHEAD];
}

static inline const token *take(lexer *lex)
{
    const token *next = peek(lex, 0);
    lex->taken++;
    lex->last_line = next->line;
    return next;
}

static inline bool next_is(lexer *lex, int kind)
{
    return peek(lex, 0)->kind == kind;
}

static inline bool take_if(lexer *lex, int kind)
{
    if (!next_is(lex, kind))
        return false;
    take(lex);
    return true;
}

static inline bool expect(lexer *lex, char mark)
{
    return take_if(lex, mark) || lexer_expected(lex, (const char[]){'\'', mark, '\'', 0});
}

static inline void skip_newlines(lexer *lex)
{
    while (take_if(lex, TOKEN_NEWLINE))
        continue;
}

static inline bool at_end_of_statement(lexer *lex)
{
    int kind = peek(lex, 0)->kind;
    return kind == ';' || kind == '}' || kind == TOKEN_NEWLINE || kind == TOKEN_END ||
           kind == TOKEN_STOP;
}
