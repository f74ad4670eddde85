/* #define and #if. A line that starts with # may just as well be a comment, so a definition is
 * kept as text and cannot be wrong until it is used. Zero-initialise the table. */
#pragma once

#include "trace/token.h"

struct lexer;

typedef struct {
    uint32_t hash;
    uint32_t line, rival_line; /* the second is that of a different definition, or 0 */
    char name[MAX_NAME_LENGTH + 1];
    char *text; /* all that follows the name */
} macro;

typedef struct {
    VECTOR(macro) all;
    char *unfinished; /* a definition whose last line ended in a backslash */
    size_t open_conditions;
} macro_table;

/* Takes a line from its #. Returns true if it needs the next line too. */
bool macros_read_line(macro_table *table, const char *text, uint32_t line);
/* From the name and text of a definition. */
void macros_define(macro_table *table, const char *text, uint32_t line);
void macros_free(macro_table *table);

/* Replaces the next token for as long as it is a macro. */
bool expand_macros(struct lexer *lex);
