#include "trace/input.h"

#include "base/bits.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    READ_SIZE = 32 * KIB
};

input input_from_memory(const char *name, const void *data, size_t size)
{
    const uint8_t *start = size ? data : (const uint8_t *)"";
    return (input){.name = name, .next = start, .end = start + size, .descriptor = -1};
}

bool input_open(input *in, const char *path, failure *why)
{
    *in = input_from_memory(path, NULL, 0);
    bool is_standard = strcmp(path, "-") == 0 || strcmp(path, "/dev/stdin") == 0;
    if (!is_standard && is_folder(path))
        return fail(why, "%s: is a folder, not a trace file", path);
    in->descriptor =
        is_standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    return in->descriptor >= 0 || fail(why, "%s: cannot read: %s", path, strerror(errno));
}

static void close_file(input *in)
{
    if (in->descriptor >= 0)
        close(in->descriptor);
    in->descriptor = -1;
}

void input_close(input *in)
{
    close_file(in);
    free(in->buffer.items);
}

static void read_more(input *in)
{
    size_t kept = input_at_hand(in);
    if (kept && in->next != in->buffer.items)
        memmove(in->buffer.items, in->next, kept);
    VECTOR_RESERVE(&in->buffer, kept + READ_SIZE);
    ssize_t got = TEMP_FAILURE_RETRY(read(in->descriptor, in->buffer.items + kept, READ_SIZE));
    if (got < 0)
        in->error = errno;
    if (got <= 0)
        close_file(in);
    in->next = in->buffer.items;
    in->end = in->next + kept + (got > 0 ? got : 0);
}

bool input_fill(input *in, size_t count)
{
    while (input_at_hand(in) < count && in->descriptor >= 0)
        read_more(in);
    return input_at_hand(in) >= count;
}
