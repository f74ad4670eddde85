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
