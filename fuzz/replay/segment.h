/* Calls that may be under way side by side. Each thread judges results and bytes as it goes. After
 * a segment all stand still, and overlaps and invariants are judged. */
#pragma once

#include "fuzz/replay/step.h"

#include <stdatomic.h>

typedef struct segment segment;

/* One thread's share. */
typedef struct {
    segment *segment;
    unsigned thread;
    hosted_contract contract; /* a view of the session's, with a finding of its own */
    finding found;
    call_tally tally;
} part;

struct segment {
    session *session;
    const op *calls;
    size_t count;
    bool (*play)(part *p); /* makes the thread's calls; false after a finding */
    void (*on_halt)(void); /* or NULL */
    bool takes_turns;      /* so thread 1 has a part in any case, and an observer can follow */

    atomic_uint left;
    unsigned parties;
    atomic_bool failed;
};

bool judge_alongside(part *p, size_t index);
/* Also ends the threads that exit in it. */
bool run_segment(segment *g);
