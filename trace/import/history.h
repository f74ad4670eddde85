/* From calls on addresses, as logs and recordings have them, to calls on slots.
 *
 * A call is entered and then left. Its source is taken at the first step and its result placed at
 * the second, because between the two another thread may be given the old address. */
#pragma once

#include "base/map.h"
#include "trace/blocks.h"
#include "trace/formats.h"
#include "trace/import/remarks.h"
#include "trace/import/scan.h"

typedef enum {
    RETURNED,        /* `result` is the address, or 0; from xallocx it is the size */
    RETURNED_HIDDEN, /* it gave a block, at an address that is not shown */
    NOT_RETURNED,
} call_ending;

typedef struct {
    op request;      /* only its kind and its numbers */
    uint64_t thread; /* any number; 0 is the main thread */
    uint32_t line;   /* 0 in a recording, where calls are counted instead */
    uint64_t source, result;
    uint64_t flag_bits; /* jemalloc's, which become part of the request once entered */
    bool lacks_numbers; /* a free whose size or alignment is not shown */
    uint32_t held;      /* the source's slot, once entered */
} seen_call;

typedef VECTOR(uint32_t) slot_list;

typedef struct {
    uint32_t slot, line;
} hidden_block;

typedef struct {
    const reading *job;
    line_source lines;
    log_line line; /* the one that is being read */
    remarks remarks;
    bool has_ids;          /* an "address" is an id plus 1 */
    bool has_late_frees;   /* a free may be logged after its address was given out again */
    uint64_t unseen_until; /* an address freed before this line may have been given out unseen */
    bool is_over, has_failed;
    uint64_t calls;

    map live;                        /* address -> slot + 1 */
    map freed[2];                    /* address -> where and how; the newer generation first */
    map shadowed;                    /* slot + 1 -> the same for an older block at its address */
    VECTOR(hidden_block) hidden[64]; /* by the logarithm of their alignment */
    live_blocks forecast;            /* of the calls delivered so far */
    slot_list vacant;
    uint64_t spent_count;
    uint32_t slot_count;
    map threads; /* the log's number -> ours */
    slot_list vacant_threads;
    uint32_t thread_count;
} history;

/* Moves `line` on. False at the end of the log, or once the reading is over. */
bool history_next_line(history *h);
/* A remark on that line. */
void history_note(history *h, remark kind);

/* Does nothing for an operand that is not kept. */
void set_operand(seen_call *call, char letter, uint64_t value);

/* A call that does not allocate is whole once entered, and leaving it does nothing. */
void history_enter(history *h, seen_call *call);
void history_leave(history *h, seen_call *call, call_ending ending, uint64_t result);
/* Both steps, for a call that returned its `result`. */
void history_add(history *h, seen_call call);

bool history_is_live(const history *h, uint64_t address);
bool history_knows(const history *h, uint64_t address);
/* The block stays live, and no later call can name it. */
void history_disown(history *h, uint64_t address);
/* The same for every block, when a new heap begins. */
void history_restart(history *h);

/* Ends the reading with "PATH:LINE: cause". */
void history_fail(history *h, uint32_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Prints the remarks and frees everything. False after history_fail. */
bool history_close(history *h);
