/* The parts of one line of ltrace's: "[pid 7] 10:31:02 [0x4011d6] prog->malloc(24) = 0x4052a0". */
#pragma once

#include "trace/import/functions.h"

typedef enum {
    LTRACE_OUTPUT,  /* the program's own */
    LTRACE_CALL,    /* with or without its result */
    LTRACE_RESUMED, /* "<... malloc resumed> ) = 0x4052a0" */
    LTRACE_REST,    /* ") = 0x4052a0" or "<unfinished ...>", after output that split a line */
    LTRACE_EXIT,
    LTRACE_KILL,
    LTRACE_EXEC,
    LTRACE_CHILD_SIGNAL,
    LTRACE_SIGNAL,
} ltrace_event;

typedef struct {
    ltrace_event event;
    uint64_t pid; /* of the thread; 0 if none is shown */
    const char *name;
    size_t name_length;
    bool names_caller; /* as it does under -e, which hides all other functions */
    bool is_allocator; /* and then `function` is set */
    traced_function function;
    const char *arguments; /* of a call */
    bool has_result;
    uint64_t result; /* 0 unless it is a number */
    bool is_unfinished;
} ltrace_line;

ltrace_line parse_ltrace_line(const char *text);

static inline bool is_ending(const ltrace_line *line)
{
    return line->event == LTRACE_EXIT || line->event == LTRACE_KILL;
}
