/* Telling text from records by a file's first bytes. Every byte string is a legal binary trace, so
 * text with a mistake in it has to pass for text here, while random bytes must not. Each rule
 * below is one that random bytes almost never meet. */
#include "base/bits.h"
#include "trace/formats.h"
#include "trace/lines.h"
#include "trace/record.h"

#include <string.h>

enum {
    SHORTEST_FRAGMENT = 4,
    LONG_SAMPLE = 64,
    CHARACTERS_PER_FLAW = 16,
};

typedef struct {
    size_t length;
    size_t controls;
    size_t not_ascii;
    size_t unusual; /* printable, but rare in a trace */
    size_t lines;
    bool has_call;
    bool opens_with_comment;
    bool ends_with_newline;
} census;

bool has_binary_header(const input *in)
{
    return input_at_hand(in) >= BINARY_RECORD_SIZE &&
           memcmp(in->next, binary_header, MAGIC_SIZE) == 0;
}

static bool ends_with_function(const char *text, size_t length)
{
    while (length && text[length - 1] == ' ')
        length--;
    FOR_EACH_KIND (kind) {
        size_t size = strlen(op_kind_name(kind));
        if (size <= length && strncasecmp(text + length - size, op_kind_name(kind), size) == 0)
            return true;
    }
    return false;
}

static bool opens_comment(const char *line)
{
    line += strspn(line, " ");
    return line[0] == '#' || (line[0] == '/' && (line[1] == '/' || line[1] == '*'));
}

static void count_line(census *seen, const line_source *lines)
{
    static const char usual[] = "abcdefghijklmnopqrstuvwxyz0123456789 _=(),;*#/";
    const char *text = lines->text.items;
    if (seen->length == seen->lines)
        seen->opens_with_comment = opens_comment(text);
    for (size_t i = 0; i < lines->text.count; i++) {
        uint8_t c = (uint8_t)text[i];
        if (c > 0x7f)
            seen->not_ascii++;
        else if (c < ' ' || c == 0x7f)
            seen->controls++;
        else
            seen->unusual += !strchr(usual, c);
        seen->has_call |= c == '(' && ends_with_function(text, i);
    }
    seen->length += lines->text.count + lines->ended;
    seen->lines += lines->ended;
    seen->ends_with_newline = lines->ended;
}

static census take_census(const input *in)
{
    input sample =
        input_from_memory(in->name, in->next, min_size(input_at_hand(in), DETECTION_SAMPLE));
    census seen = {0};
    line_source lines;
    lines_open(&lines, &sample);
    while (!seen.has_call && lines_next(&lines) == LINE_READ)
        count_line(&seen, &lines);
    lines_close(&lines);
    return seen;
}

static bool is_nearly_ascii(const census *seen)
{
    return seen->length >= CHARACTERS_PER_FLAW &&
           (seen->controls + seen->not_ascii) * CHARACTERS_PER_FLAW <= seen->length;
}

static bool is_short_text(const census *seen)
{
    if (seen->controls || seen->not_ascii)
        return false;
    return seen->ends_with_newline || seen->length == 0 ||
           (seen->length >= SHORTEST_FRAGMENT && 4 * seen->unusual <= seen->length);
}

static bool is_foreign_text(const census *seen, bool is_cut)
{
    bool is_long = seen->length >= LONG_SAMPLE;
    if (seen->controls)
        return false;
    if (seen->opens_with_comment)
        return seen->ends_with_newline || is_long ||
               4 * (seen->not_ascii + seen->unusual) <= seen->length;
    return is_long && (seen->ends_with_newline || (is_cut && seen->lines));
}

bool looks_like_text(const input *in)
{
    census seen = take_census(in);
    return seen.has_call || is_nearly_ascii(&seen) || is_short_text(&seen) ||
           is_foreign_text(&seen, input_at_hand(in) >= DETECTION_SAMPLE);
}
