/* One token of a text trace. */
#pragma once

#include "trace/words.h"
#include "trace/write.h"

/* A mark of one character is that character. */
enum {
    TOKEN_END = 256, /* of the input, and all that follows an error */
    TOKEN_STOP,      /* after tokens that were inserted to be read on their own */
    TOKEN_NEWLINE,   /* never inside parentheses */
    TOKEN_WORD,
    TOKEN_NUMBER,
    TOKEN_LITERAL, /* a string, a character or a fraction */
    TOKEN_SHIFT_LEFT,
    TOKEN_SHIFT_RIGHT,
    TOKEN_AT_MOST,
    TOKEN_AT_LEAST,
    TOKEN_EQUAL,
    TOKEN_UNEQUAL,
    TOKEN_AND,
    TOKEN_OR,
    TOKEN_ARROW,
    TOKEN_UPDATE, /* "+=" and its like; the value is the operator's kind */
};

typedef struct {
    int kind;
    word_class class; /* WORD_NAME unless the token is a keyword */
    uint32_t line;
    uint32_t hash;       /* of a word */
    uint64_t value;      /* of a number or a keyword */
    uint8_t expansions;  /* how many macros it came through */
    bool is_conditional; /* it stands under an #if */
    char text[MAX_NAME_LENGTH + 1];
} token;

typedef VECTOR(token) token_list;

static inline bool is_word_character(char c)
{
    __extension__ static const bool table[256] = {
        ['a' ... 'z'] = true, ['A' ... 'Z'] = true, ['0' ... '9'] = true, ['_'] = true};
    return table[(uint8_t)c];
}

static inline bool is_type_word(const token *t)
{
    return t->class >= WORD_QUALIFIER;
}

/* Stored traces may have a block with the name of a function that came later. */
static inline bool is_name(const token *t)
{
    return t->kind == TOKEN_WORD &&
           (t->class == WORD_NAME || (t->class == WORD_FUNCTION && t->value >= OP_TUNABLE));
}

static inline c_key key_of(const token *t)
{
    return t->kind == TOKEN_WORD && t->class == WORD_NAME ? (c_key)t->value : KEY_NONE;
}

static inline bool is_key(const token *t, c_key key)
{
    return key_of(t) == key;
}

/* The first half of "++" or "--". Each half is a token, because --1 is a number. */
static inline bool is_step(const token *t)
{
    return (t->kind == '+' || t->kind == '-') && t->value;
}
