/* What the text importers share: the loop over lines, and the words and numbers in one. */
#pragma once

#include "trace/lines.h"

#include <string.h>

/* The text has no blanks around it, and no zero byte inside. */
typedef struct {
    const char *text;
    uint32_t number;
    bool ended; /* a line that has no end may have been cut short */
} log_line;

/* Skips blank lines. An overlong line comes in pieces, and the first of them is dropped. */
bool next_log_line(line_source *lines, log_line *line);

/* Each of these moves `*at` past what it finds, and leaves it alone when it returns false. */
bool scan_text(const char **at, const char *expected);
bool scan_decimal(const char **at, uint64_t *value);
/* Decimal with an optional minus, hexadecimal after 0x, or a spelling of NULL. */
bool scan_number(const char **at, uint64_t *value);

static inline void skip_blanks(const char **at)
{
    while (**at == ' ')
        ++*at;
}
