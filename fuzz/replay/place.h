/* Where a block is, in terms that hold from one process to the next. */
#pragma once

#include "fuzz/replay/session.h"

typedef enum {
    PLACE_NULL,
    PLACE_IN_HEAP,
    PLACE_MAPPED
} place_kind;

typedef struct {
    place_kind kind;
    size_t offset; /* from the page-aligned start of its heap; else 0 */
    size_t usable;
} place;

typedef struct {
    char text[48];
} place_text;

place place_of(const session *s, const call_result *result);
/* "0xOFFSET USABLE", "mapped USABLE" or "null". */
place_text place_format(place where);
