/* Bytes from a file, a pipe or memory, with a look ahead and no seeking. */
#pragma once

#include "base/error.h"
#include "base/file.h"

typedef struct {
    const char *name;
    const uint8_t *next; /* the unread bytes that are at hand; readers advance it */
    const uint8_t *end;
    int descriptor; /* -1 for memory, and once the file has ended */
    int error;      /* the errno of a failed read, which looks like the end to readers */
    bytes buffer;
} input;

/* A path of "-" means standard input. */
bool input_open(input *in, const char *path, failure *why);
input input_from_memory(const char *name, const void *data, size_t size);
void input_close(input *in);

/* Reads until `count` bytes are at hand. False when the input ends before that. */
bool input_fill(input *in, size_t count);

static inline size_t input_at_hand(const input *in)
{
    return (size_t)(in->end - in->next);
}

static inline bool input_has(input *in, size_t count)
{
    return input_at_hand(in) >= count || input_fill(in, count);
}
