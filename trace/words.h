/* The words that mean something in a text trace, and so cannot name a block. */
#pragma once

#include "trace/kinds.h"

typedef enum {
    WORD_NAME, /* any other word */
    WORD_FUNCTION,
    WORD_CONSTANT,
    WORD_NULL,
    WORD_SIZEOF,
    /* The rest make up types. */
    WORD_QUALIFIER,
    WORD_OPAQUE, /* of no known size */
    WORD_SIGNED,
    WORD_UNSIGNED,
    WORD_FLOATING,
} word_class;

/* Words that mean something only in pasted C. They may still name a block, so they are of the
 * class WORD_NAME, with this as their value. */
typedef enum {
    KEY_NONE,
    KEY_FOR,
    KEY_IF,
    KEY_ELSE,
    KEY_WHILE,
    KEY_DO,
    KEY_SWITCH,
    KEY_GOTO,
    KEY_BREAK,
    KEY_CONTINUE,
    KEY_RETURN,
    KEY_EXIT,
    KEY_ENUM,
    KEY_TYPEDEF,
    KEY_STORAGE,
    KEY_AUTO,
    KEY_CAST,
    KEY_NEW,
    KEY_DELETE,
    KEY_OPERATOR,
    KEY_NOTHROW,
    KEY_ALIGN_VAL,
    KEY_LIMITS,
    KEY_TRUE,
    KEY_FALSE,
    KEY_STREAM,
} c_key;

typedef struct {
    const char *text;
    word_class class;
    uint64_t value; /* an op_kind, a constant, or a type's size (0 leaves that to other words) */
} keyword;

enum {
    DICTIONARY_SIZE = 1024
};

typedef struct {
    keyword entries[DICTIONARY_SIZE];
} dictionary;

void dictionary_fill(dictionary *words);
/* Never NULL: a word that is no keyword gives an entry of class WORD_NAME. */
const keyword *dictionary_find(const dictionary *words, const char *text, uint32_t hash);
uint32_t word_hash(const char *text);

/* "M_MXFAST" and so on, or NULL. */
const char *mallopt_parameter_name(uint64_t parameter);
