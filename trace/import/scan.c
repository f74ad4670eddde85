#include "trace/import/scan.h"

#include <ctype.h>

bool next_log_line(line_source *lines, log_line *line)
{
    for (line_status status; (status = lines_next(lines)) != LINE_NONE;) {
        if (status == LINE_TOO_LONG) {
            lines->number--;
            continue;
        }
        char *text = lines->text.items;
        size_t length = lines->text.count;
        for (char *zero = text; (zero += strlen(zero)) < text + length;)
            *zero = '?';
        while (length && text[length - 1] == ' ')
            text[--length] = 0;
        *line = (log_line){text, lines->number, lines->ended};
        skip_blanks(&line->text);
        if (length)
            return true;
    }
    return false;
}

bool scan_text(const char **at, const char *expected)
{
    const char *c = *at;
    for (; *expected; c++, expected++)
        if (*c != *expected)
            return false;
    *at = c;
    return true;
}

static bool scan_digits(const char **at, unsigned base, uint64_t *value)
{
    const char *c = *at;
    uint64_t sum = 0;
    for (; base == 16 ? isxdigit((uint8_t)*c) : isdigit((uint8_t)*c); c++) {
        unsigned digit = (unsigned)(*c <= '9' ? *c - '0' : tolower(*c) - 'a' + 10);
        if (__builtin_mul_overflow(sum, base, &sum) || __builtin_add_overflow(sum, digit, &sum))
            return false;
    }
    if (c == *at)
        return false;
    *at = c;
    *value = sum;
    return true;
}

bool scan_decimal(const char **at, uint64_t *value)
{
    return scan_digits(at, 10, value);
}

bool scan_number(const char **at, uint64_t *value)
{
    if (scan_text(at, "(nil)") || scan_text(at, "nil") || scan_text(at, "NULL")) {
        *value = 0;
        return true;
    }
    const char *c = *at;
    bool is_negative = scan_text(&c, "-");
    if (!scan_digits(&c, scan_text(&c, "0x") || scan_text(&c, "0X") ? 16 : 10, value))
        return false;
    if (is_negative)
        *value = -*value;
    *at = c;
    return true;
}
