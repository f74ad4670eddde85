#include "trace/lines.h"

#include "base/bits.h"

#include <stdlib.h>
#include <string.h>

enum {
    END_OF_INPUT = -1,
    CONTROL_Z = 0x1a,
    NO_BREAK_SPACE = 0xa0,
    NOT_ASCII = 0xff,
    BYTE_ORDER_MARK = 0xfeff,
    ENCODING_SAMPLE = 512,
};

static bool skip_bytes(input *in, const char *expected)
{
    size_t length = strlen(expected);
    if (!input_has(in, length) || memcmp(in->next, expected, length) != 0)
        return false;
    in->next += length;
    return true;
}

/* Without a mark, UTF-16 shows in the zero half of each ASCII character. */
static text_encoding guess_encoding(input *in)
{
    input_fill(in, ENCODING_SAMPLE);
    size_t units = min_size(input_at_hand(in), ENCODING_SAMPLE) / 2;
    size_t little = 0;
    size_t big = 0;
    for (const uint8_t *unit = in->next; unit < in->next + 2 * units; unit += 2) {
        little += unit[0] && !unit[1];
        big += !unit[0] && unit[1];
    }
    if (4 * max_size(little, big) <= units)
        return ENCODING_BYTES;
    return little > big ? ENCODING_UTF16_LE : ENCODING_UTF16_BE;
}

void lines_open(line_source *lines, input *in)
{
    *lines = (line_source){.in = in};
    if (skip_bytes(in, "\xff\xfe"))
        lines->encoding = ENCODING_UTF16_LE;
    else if (skip_bytes(in, "\xfe\xff"))
        lines->encoding = ENCODING_UTF16_BE;
    else
        lines->encoding = guess_encoding(in);
}

void lines_close(line_source *lines)
{
    free(lines->text.items);
}

static size_t unit_size(const line_source *lines)
{
    return lines->encoding == ENCODING_BYTES ? 1 : 2;
}

static int peek_unit(const line_source *lines)
{
    input *in = lines->in;
    if (!input_has(in, unit_size(lines)))
        return END_OF_INPUT;
    if (lines->encoding == ENCODING_BYTES)
        return in->next[0];
    bool little = lines->encoding == ENCODING_UTF16_LE;
    return in->next[little] << 8 | in->next[!little];
}

static bool skip_unit(const line_source *lines, int unit)
{
    if (peek_unit(lines) != unit)
        return false;
    lines->in->next += unit_size(lines);
    return true;
}

/* A byte-order mark is a blank wherever it stands, as it does in files that were joined. */
static bool skip_utf8_blank(const line_source *lines)
{
    return lines->encoding == ENCODING_BYTES &&
           (skip_bytes(lines->in, "\xc2\xa0") || skip_bytes(lines->in, "\xef\xbb\xbf"));
}

static int next_character(const line_source *lines)
{
    int unit = peek_unit(lines);
    if (unit == END_OF_INPUT) {
        /* Half a UTF-16 unit means that the file was cut, which must not pass unseen. */
        bool cut = input_at_hand(lines->in) && *lines->in->next++ != CONTROL_Z;
        return cut ? NOT_ASCII : END_OF_INPUT;
    }
    if (unit > 0x7f && skip_utf8_blank(lines))
        return ' ';
    lines->in->next += unit_size(lines);
    switch (unit) {
    case '\r':
        skip_unit(lines, '\n');
        return '\n';
    case '\t':
    case '\v':
    case '\f':
    case NO_BREAK_SPACE:
    case BYTE_ORDER_MARK:
        return ' ';
    case CONTROL_Z:
        while (skip_unit(lines, CONTROL_Z) || skip_unit(lines, '\r') || skip_unit(lines, '\n'))
            continue;
        return peek_unit(lines) == END_OF_INPUT ? END_OF_INPUT : CONTROL_Z;
    default:
        return unit > 0x7f ? NOT_ASCII : unit;
    }
}

/* Eight bytes at once: a top bit is set if a byte is below a space or above a tilde. */
static bool are_printable(const uint8_t *next)
{
    const uint64_t ones = UINT64_MAX / 255;
    uint64_t word;
    memcpy(&word, next, sizeof word);
    return !(((word - ones * ' ') | (word + ones) | word) & ones * 0x80);
}

/* Nearly all of a file needs no decoding. */
static void copy_plain_run(line_source *lines)
{
    input *in = lines->in;
    size_t limit =
        lines->encoding == ENCODING_BYTES ? min_size(input_at_hand(in), MAX_LINE_LENGTH) : 0;
    size_t length = 0;
    while (length + sizeof(uint64_t) <= limit && are_printable(in->next + length))
        length += sizeof(uint64_t);
    while (length < limit && in->next[length] >= ' ' && in->next[length] <= '~')
        length++;
    VECTOR_RESERVE(&lines->text, lines->text.count + length + 1);
    memcpy(lines->text.items + lines->text.count, in->next, length);
    lines->text.count += length;
    in->next += length;
}

line_status lines_next(line_source *lines)
{
    lines->text.count = 0;
    for (;;) {
        copy_plain_run(lines);
        if (lines->text.count > MAX_LINE_LENGTH) {
            lines->number++;
            return LINE_TOO_LONG;
        }
        int character = next_character(lines);
        if (character != '\n' && character != END_OF_INPUT) {
            lines->text.items[lines->text.count++] = (char)character;
            continue;
        }
        lines->text.items[lines->text.count] = 0;
        if (character == END_OF_INPUT && lines->text.count == 0)
            return LINE_NONE;
        lines->ended = character == '\n';
        lines->number++;
        return LINE_READ;
    }
}
