/* Where each thread writes its events.
 *
 * The order across threads comes from one counter. A thread goes on under its stamp while that is
 * the newest, and otherwise draws another. So a call that ends before another begins never has the
 * higher stamp, and a thread that runs alone only reads the counter. */
#pragma once

/* With a copy of the rows in sight, the compiler settles each wrapper's questions about its row. */
#define SHARED static
#define SHARED_DATA static
#include "trace/op.c" // NOLINT(bugprone-suspicious-include)
#include "trace/recorder/format.h"

#include <stddef.h>
#include <sys/types.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define EXPORT __attribute__((visibility("default")))

enum {
    LONGEST_EVENT = 1 + MOST_OPERANDS * 10,
    ROOM_FOR_CALL = 2 * LONGEST_EVENT, /* a call and its result share a chunk */
};

typedef struct {
    uint8_t tag;
    const void *block;
    size_t arg, alignment, size; /* as in an op */
    unsigned flags;              /* jemalloc's, as they were passed */
} event;

/* Logs lie in memory that fork wipes. So a child finds no room in its log, and starts afresh. */
typedef struct {
    uint8_t *next;
    uint8_t *limit; /* a call may start below it */
    uint64_t address, stamp;
    chunk_header *chunk;
    size_t written;
    size_t place; /* in the file, for what is on the desk */
    pid_t owner;
    uint8_t farewells; /* rounds of its thread's destructors that have run */
} __attribute__((aligned(64))) thread_log;

typedef struct {
    thread_log *thread_log;
    bool is_inside; /* what the allocator, the recorder or a signal handler calls is not recorded */
} thread_state;

extern __thread thread_state this_thread __attribute__((tls_model("initial-exec")));
/* On a cache line of its own. */
extern struct stamp_counter {
    uint64_t newest;
} __attribute__((aligned(64))) stamps __attribute__((visibility("hidden")));

/* Opens this process's file, if that is still to do. */
void attach(void);
/* This thread's log with room for a call, or NULL when nothing is being recorded. */
thread_log *make_room(void);
/* For the free(NULL)s of libc's own, as it tears a thread down. */
bool is_outside_thread_life(void);
void announce_exec(bool is_under_way);

ALWAYS_INLINE uint64_t draw_stamp(void)
{
    return __atomic_add_fetch(&stamps.newest, 1, __ATOMIC_SEQ_CST);
}

/* The last two bytes take no branch, since their number cannot be predicted. */
ALWAYS_INLINE uint8_t *put_number(uint8_t *at, uint64_t value)
{
    for (; __builtin_expect(value >= 0x4000, false); value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    uint64_t is_long = value >= 0x80;
    uint16_t last = (uint16_t)(value + (value & 0x3f80) + (is_long << 7));
    __builtin_memcpy(at, &last, sizeof last);
    return at + 1 + is_long;
}

/* A block is given up before the call and got after it, so those are the moments to stamp. The tag
 * goes in last, so that a process killed here leaves no half event. */
ALWAYS_INLINE void put_event(thread_log *l, event e)
{
    uint8_t *start = l->next;
    uint8_t *at = start + 1;
    uint8_t tag = e.tag;
    bool only_asks = event_has(e.tag, 's') && CALL_ROWS[kind_of_tag(e.tag)].verb == TAKE;
    if (!only_asks && __atomic_load_n(&stamps.newest, __ATOMIC_ACQUIRE) != l->stamp) {
        uint64_t stamp = draw_stamp();
        at = put_number(at, stamp - l->stamp);
        l->stamp = stamp;
        tag |= TAG_STAMPED;
    }
    if (event_has(e.tag, 'p')) {
        at = put_number(at, address_step(l->address, (uintptr_t)e.block));
        l->address = (uintptr_t)e.block;
    }
    if (event_has(e.tag, 'n') || event_has(e.tag, 'i') || event_has(e.tag, 'e'))
        at = put_number(at, e.arg);
    if (event_has(e.tag, 'a'))
        at = put_number(at, e.alignment);
    if (event_has(e.tag, 's') || event_has(e.tag, 'v'))
        at = put_number(at, e.size);
    if (event_has(e.tag, 'x'))
        at = put_number(at, e.flags);
    l->next = at;
    __atomic_store_n(start, tag, __ATOMIC_RELEASE);
}

/* NULL if the call is not to be recorded. Otherwise end_call must follow. */
ALWAYS_INLINE thread_log *begin_call(event call)
{
    if (this_thread.is_inside)
        return NULL;
    this_thread.is_inside = true;
    thread_log *l = this_thread.thread_log;
    if (__builtin_expect(!l || l->next >= l->limit, false) && !(l = make_room()))
        this_thread.is_inside = false;
    else
        put_event(l, call);
    return l;
}

ALWAYS_INLINE void end_call(const thread_log *l)
{
    if (l)
        this_thread.is_inside = false;
}

ALWAYS_INLINE void *end_with_result(thread_log *l, void *result)
{
    if (l && result)
        put_event(l, (event){TAG_RESULT, .block = result});
    else if (l)
        put_event(l, (event){.tag = TAG_NULL_RESULT});
    end_call(l);
    return result;
}
