/* The tokens of a text trace, with a short look ahead, and the wording of its errors. */
#pragma once

#include "trace/lines.h"
#include "trace/words.h"
#include "trace/write.h"

/* Punctuation is its own character; "<<" is '<'. */
enum {
    TOKEN_END = 256, /* of the input, and all that follows an error */
    TOKEN_NEWLINE,   /* never inside parentheses */
    TOKEN_WORD,
    TOKEN_NUMBER,
};

enum {
    LOOKAHEAD = 4
};

typedef struct {
    int kind;
    word_class class; /* WORD_NAME unless the token is a keyword */
    uint32_t line;
    uint32_t hash;  /* of a word */
    uint64_t value; /* of a number or a keyword */
    char text[MAX_NAME_LENGTH + 1];
} token;

typedef struct {
    line_source lines;
    const char *next; /* in the present line; NULL between lines */
    size_t open_parentheses;
    token ahead[LOOKAHEAD]; /* a ring */
    unsigned taken;
    unsigned scanned;
    uint32_t last_line; /* of the token last taken */
    bool failed;
    failure *why;
    dictionary words;
} lexer;

void lexer_open(lexer *lex, input *in, failure *why);
void lexer_close(lexer *lex);
void lexer_scan(lexer *lex);

/* Reports "PATH:LINE: cause" unless there was an error before. Returns false. */
bool lexer_fail(lexer *lex, uint32_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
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
