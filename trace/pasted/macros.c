#include "trace/pasted/macros.h"

#include "trace/pasted/spans.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_MACROS = 1024,
    MAX_DEFINITION = 16384,
    MAX_EXPANSIONS = 64,
    NEVER_EXPAND = UINT8_MAX, /* a macro's name in its own text */
};

static size_t word_length(const char *text)
{
    size_t length = 0;
    while (is_word_character(text[length]))
        length++;
    return length;
}

static bool starts_with_word(const char *text, const char *word)
{
    return word_length(text) == strlen(word) && strncmp(text, word, strlen(word)) == 0;
}

static macro *find(const macro_table *table, const char *name, uint32_t hash)
{
    for (size_t i = 0; i < table->all.count; i++)
        if (table->all.items[i].hash == hash && strcmp(table->all.items[i].name, name) == 0)
            return &table->all.items[i];
    return NULL;
}

void macros_define(macro_table *table, const char *text, uint32_t line)
{
    macro m = {.line = line};
    text += strspn(text, " ");
    size_t length = word_length(text);
    if (!length || length > MAX_NAME_LENGTH)
        return;
    memcpy(m.name, text, length);
    m.hash = word_hash(m.name);
    macro *known = find(table, m.name, m.hash);
    if (known && strcmp(known->text, text + length) != 0)
        known->rival_line = line;
    if (known || table->all.count == MAX_MACROS)
        return;
    m.text = new_text("%s", text + length);
    VECTOR_PUSH(&table->all, m);
}

static bool continue_definition(macro_table *table, const char *text, uint32_t line)
{
    char *whole = new_text("%s%s", table->unfinished ? table->unfinished : "", text);
    size_t length = strlen(whole);
    free(table->unfinished);
    table->unfinished = NULL;
    while (length && whole[length - 1] == ' ')
        whole[--length] = 0;
    if (length && length <= MAX_DEFINITION && whole[length - 1] == '\\') {
        whole[length - 1] = ' ';
        table->unfinished = whole;
        return true;
    }
    if (length <= MAX_DEFINITION)
        macros_define(table, whole, line);
    free(whole);
    return false;
}

bool macros_read_line(macro_table *table, const char *text, uint32_t line)
{
    if (table->unfinished)
        return continue_definition(table, text, line);
    const char *word = text + 1 + strspn(text + 1, " ");
    if (starts_with_word(word, "define"))
        return continue_definition(table, word + strlen("define"), line);
    /* "# if the heap is full" is a comment, and "#  if FULL" is not. */
    bool is_prose = word != text + 1 && word[word_length(word)] == ' ' && word[3] >= 'a' &&
                    word[3] <= 'z' && !starts_with_word(word + 3, "defined");
    if (starts_with_word(word, "ifdef") || starts_with_word(word, "ifndef") ||
        (starts_with_word(word, "if") && !is_prose))
        table->open_conditions++;
    if (starts_with_word(word, "endif") && table->open_conditions)
        table->open_conditions--;
    return false;
}

void macros_free(macro_table *table)
{
    for (size_t i = 0; i < table->all.count; i++)
        free(table->all.items[i].text);
    free(table->all.items);
    free(table->unfinished);
}

/* The argument for a word of the macro's text. Both lists are without their parentheses. */
static bool find_argument(span parameters, span arguments, const token *word, span *found)
{
    while (parameters.count && word->kind == TOKEN_WORD) {
        span parameter = next_item(&parameters);
        bool is_rest = kind_at(parameter, 0) == '.';
        *found = is_rest ? arguments : next_item(&arguments);
        if (parameter.count &&
            strcmp(word->text, is_rest ? "__VA_ARGS__" : parameter.items->text) == 0)
            return true;
    }
    return false;
}

static size_t count_items(span list)
{
    size_t count = 0;
    for (; list.count; count++)
        next_item(&list);
    return count;
}

static bool substitute(lexer *lex, const token *name, span text, span arguments, token_list *result)
{
    span parameters = {0};
    if (arguments.count) {
        parameters = inside_brackets(text, 0);
        text = span_from(text, after_brackets(text, 0));
        arguments = inside_brackets(arguments, 0);
        if (kind_at(parameters, parameters.count - 1) != '.' &&
            count_items(parameters) != count_items(arguments))
            return lexer_fail(lex, name->line, "the macro %s has the wrong number of arguments",
                              name->text);
    }
    for (size_t i = 0; i < text.count; i++) {
        token t = text.items[i];
        span argument;
        t.line = name->line;
        t.is_conditional = name->is_conditional;
        t.expansions =
            strcmp(t.text, name->text) == 0 ? NEVER_EXPAND : (uint8_t)(name->expansions + 1);
        if (!find_argument(parameters, arguments, &t, &argument))
            argument = (span){&t, 1};
        for (size_t j = 0; j < argument.count; j++)
            if (!keep_token(lex, result, &argument.items[j]))
                return false;
    }
    return true;
}

static bool expand(lexer *lex, const macro *m)
{
    token name = *take(lex);
    lex->is_pasted = true;
    if (m->rival_line)
        return lexer_fail(lex, name.line, "%s is defined on line %u and again on line %u; keep one",
                          name.text, m->line, m->rival_line);
    if (name.expansions == MAX_EXPANSIONS)
        return lexer_fail(lex, name.line, "macros are nested deeper than the limit of %d",
                          MAX_EXPANSIONS);
    token_list text = {0}, arguments = {0}, result = {0};
    bool has_parameters = m->text[0] == '(';
    bool ok = lexer_scan_text(lex, m->text, &text) &&
              (!has_parameters || gather_unexpanded(lex, &arguments)) &&
              substitute(lex, &name, span_of(&text), span_of(&arguments), &result) &&
              lexer_insert(lex, result.items, result.count);
    free(text.items);
    free(arguments.items);
    free(result.items);
    return ok;
}

bool expand_macros(lexer *lex)
{
    while (lex->macros.all.count && next_is(lex, TOKEN_WORD)) {
        const token *next = peek(lex, 0);
        /* In a plain trace our own words keep their meaning, whatever a comment says. */
        if (next->expansions == NEVER_EXPAND || (next->class != WORD_NAME && !lex->is_pasted))
            break;
        bool has_arguments = peek(lex, 1)->kind == '(';
        const macro *m = find(&lex->macros, next->text, next->hash);
        if (!m || (m->text[0] == '(' && !has_arguments))
            break;
        if (!expand(lex, m))
            return false;
    }
    return true;
}
