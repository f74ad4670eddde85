#include "trace/words.h"

#include "base/bits.h"

#include <limits.h>
#include <malloc.h>
#include <string.h>

// clang-format off
#define CONSTANT(name) {#name, WORD_CONSTANT, (uint64_t)(name)}
// clang-format on

static const keyword mallopt_parameters[] = {
    CONSTANT(M_MXFAST),         CONSTANT(M_NLBLKS),         CONSTANT(M_GRAIN),
    CONSTANT(M_KEEP),           CONSTANT(M_TRIM_THRESHOLD), CONSTANT(M_TOP_PAD),
    CONSTANT(M_MMAP_THRESHOLD), CONSTANT(M_MMAP_MAX),       CONSTANT(M_CHECK_ACTION),
    CONSTANT(M_PERTURB),        CONSTANT(M_ARENA_TEST),     CONSTANT(M_ARENA_MAX),
};

static const keyword c_words[] = {
    CONSTANT(SIZE_MAX),
    CONSTANT(PTRDIFF_MAX),
    CONSTANT(SSIZE_MAX),
    CONSTANT(INT_MAX),
    CONSTANT(INT_MIN),
    CONSTANT(UINT_MAX),
    CONSTANT(LONG_MAX),
    CONSTANT(ULONG_MAX),
    CONSTANT(INT32_MAX),
    CONSTANT(UINT32_MAX),
    CONSTANT(INT64_MAX),
    CONSTANT(UINT64_MAX),
    {"NULL", WORD_NULL, 0},
    {"nullptr", WORD_NULL, 0},
    {"sizeof", WORD_SIZEOF, 0},
    {"const", WORD_QUALIFIER, 0},
    {"volatile", WORD_QUALIFIER, 0},
    {"static", WORD_QUALIFIER, 0},
    {"void", WORD_OPAQUE, 0},
    {"struct", WORD_OPAQUE, 0},
    {"union", WORD_OPAQUE, 0},
    {"signed", WORD_SIGNED, 0},
    {"unsigned", WORD_UNSIGNED, 0},
    {"int", WORD_SIGNED, 0},
    {"char", WORD_SIGNED, 1},
    {"short", WORD_SIGNED, 2},
    {"long", WORD_SIGNED, sizeof(long)},
    {"float", WORD_FLOATING, 4},
    {"double", WORD_FLOATING, 8},
    {"bool", WORD_UNSIGNED, 1},
    {"size_t", WORD_UNSIGNED, sizeof(size_t)},
    {"ssize_t", WORD_SIGNED, sizeof(ssize_t)},
    {"ptrdiff_t", WORD_SIGNED, sizeof(ptrdiff_t)},
    {"intptr_t", WORD_SIGNED, sizeof(intptr_t)},
    {"uintptr_t", WORD_UNSIGNED, sizeof(uintptr_t)},
    {"int8_t", WORD_SIGNED, 1},
    {"int16_t", WORD_SIGNED, 2},
    {"int32_t", WORD_SIGNED, 4},
    {"int64_t", WORD_SIGNED, 8},
    {"uint8_t", WORD_UNSIGNED, 1},
    {"uint16_t", WORD_UNSIGNED, 2},
    {"uint32_t", WORD_UNSIGNED, 4},
    {"uint64_t", WORD_UNSIGNED, 8},
};

static const struct {
    const char *text;
    c_key key;
} c_keys[] = {
    {"for", KEY_FOR},
    {"if", KEY_IF},
    {"else", KEY_ELSE},
    {"while", KEY_WHILE},
    {"do", KEY_DO},
    {"switch", KEY_SWITCH},
    {"goto", KEY_GOTO},
    {"break", KEY_BREAK},
    {"continue", KEY_CONTINUE},
    {"return", KEY_RETURN},
    {"exit", KEY_EXIT},
    {"enum", KEY_ENUM},
    {"typedef", KEY_TYPEDEF},
    {"new", KEY_NEW},
    {"delete", KEY_DELETE},
    {"operator", KEY_OPERATOR},
    {"nothrow", KEY_NOTHROW},
    {"true", KEY_TRUE},
    {"false", KEY_FALSE},
    {"_exit", KEY_EXIT},
    {"_Exit", KEY_EXIT},
    {"abort", KEY_EXIT},
    {"using", KEY_TYPEDEF},
    {"constexpr", KEY_STORAGE},
    {"auto", KEY_AUTO},
    {"extern", KEY_STORAGE},
    {"inline", KEY_STORAGE},
    {"register", KEY_STORAGE},
    {"static_cast", KEY_CAST},
    {"reinterpret_cast", KEY_CAST},
    {"const_cast", KEY_CAST},
    {"align_val_t", KEY_ALIGN_VAL},
    {"numeric_limits", KEY_LIMITS},
    {"cout", KEY_STREAM},
    {"cerr", KEY_STREAM},
    {"clog", KEY_STREAM},
};

_Static_assert(OP_KINDS + COUNT_OF(mallopt_parameters) + COUNT_OF(c_words) + COUNT_OF(c_keys) <
                   DICTIONARY_SIZE / 2,
               "the dictionary is at most half full");

uint32_t word_hash(const char *text)
{
    uint64_t hash = 0;
    while (*text)
        hash = hash * 131 + (uint8_t)*text++;
    return (uint32_t)scramble(hash);
}

static size_t place_of(const dictionary *words, const char *text, uint32_t hash)
{
    size_t i = hash % DICTIONARY_SIZE;
    while (words->entries[i].text && strcmp(words->entries[i].text, text) != 0)
        i = (i + 1) % DICTIONARY_SIZE;
    return i;
}

static void add(dictionary *words, keyword word)
{
    words->entries[place_of(words, word.text, word_hash(word.text))] = word;
}

void dictionary_fill(dictionary *words)
{
    *words = (dictionary){0};
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].verb != MISUSE)
            add(words, (keyword){op_kind_name(kind), WORD_FUNCTION, kind});
    for (size_t i = 0; i < COUNT_OF(mallopt_parameters); i++)
        add(words, mallopt_parameters[i]);
    for (size_t i = 0; i < COUNT_OF(c_words); i++)
        add(words, c_words[i]);
    for (size_t i = 0; i < COUNT_OF(c_keys); i++)
        add(words, (keyword){c_keys[i].text, WORD_NAME, c_keys[i].key});
}

const keyword *dictionary_find(const dictionary *words, const char *text, uint32_t hash)
{
    return &words->entries[place_of(words, text, hash)];
}

const char *mallopt_parameter_name(uint64_t parameter)
{
    for (size_t i = 0; i < COUNT_OF(mallopt_parameters); i++)
        if (mallopt_parameters[i].value == parameter)
            return mallopt_parameters[i].text;
    return NULL;
}
