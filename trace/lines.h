/* Lines of text, whatever editor wrote them. Encodings and line ends are dealt with here alone. */
#pragma once

#include "trace/input.h"

enum {
    MAX_LINE_LENGTH = 1 << 20
};

typedef enum {
    ENCODING_BYTES, /* ASCII, UTF-8, Latin-1 and the like */
    ENCODING_UTF16_LE,
    ENCODING_UTF16_BE,
} text_encoding;

/* In `text`, each kind of blank is a space, and whatever else is not ASCII is bytes above 0x7f.
 * A zero byte follows the line, which may hold others. */
typedef struct {
    input *in;
    text_encoding encoding;
    VECTOR(char) text;
    uint32_t number;
    bool ended; /* by a line end, and not by the end of the input */
} line_source;

typedef enum {
    LINE_READ,
    LINE_NONE,
    LINE_TOO_LONG,
} line_status;

void lines_open(line_source *lines, input *in);
line_status lines_next(line_source *lines);
void lines_close(line_source *lines);
