/* The recorder's file: a header, then chunks of events. docs/recording.md describes it.
 *
 * Each thread writes to a log of its own, so none waits for another. A log is a series of chunks,
 * and stamps put the logs' events in one order. No event in a chunk, or in any later chunk, is
 * older than that chunk's stamp, so a reader can merge them without seeking.
 *
 * A fresh page of a mapping costs more than all the events that fit in it. So a busy log keeps one
 * chunk as its desk, and copies that to its place in the file whenever it is full. A desk stands in
 * for the later chunk that has its stamp. */
#pragma once

#include "trace/kinds.h"

/* "RUN:PID:PATH": a number for this run, its first process, and that one's file. */
#define RECORDER_VARIABLE "ALLOCFUZZ_RECORD"

static const uint8_t RECORDING_MAGIC[7] = {0x89, 'A', 'F', 'R', '\r', '\n', 0};

enum {
    RECORDING_VERSION = 2, /* version 1 has only the basic rows */
    LARGEST_CHUNK = 128 * 1024,
    MOST_OPERANDS = 5, /* with the stamp */
};

typedef struct {
    uint8_t magic[sizeof RECORDING_MAGIC];
    uint8_t version;
    uint64_t length; /* of the header and all chunks */
    uint64_t run;    /* this and `pid` are 0 once the file is packed */
    uint32_t pid;
    uint16_t error;   /* the errno that stopped the recorder, or 0 */
    uint16_t in_exec; /* the process went on to a program that has not been heard from */
} recording_header;

typedef struct {
    uint32_t size;       /* with this header */
    uint16_t thread_log; /* 0 is the main thread's */
    uint16_t is_desk;
    uint64_t stamp;
} chunk_header;

_Static_assert(sizeof(recording_header) == 32 && sizeof(chunk_header) == 16, "stored layout");

/* An event is a tag, and then LEB128 numbers: the rise in the stamp, the source, the count or
 * extra, the alignment, the size and jemalloc's flags, each only if it has one. A tag of 0 ends the
 * chunk. These tags are not rows; the rows take the others, in their order. */
enum {
    TAG_FREE_NULL = 11,
    TAG_RESULT = 16, /* one of these two follows each call that allocates, once it has returned */
    TAG_NULL_RESULT,
    TAG_STAMPED = 0x80,
};

#define TAG_OF(kind) ((kind) + 1 + ((kind) > OP_FREE) + 2 * ((kind) > OP_THREAD_EXIT))

static inline op_kind kind_of_tag(uint8_t tag)
{
    return (op_kind)(tag - 1 - (tag >= TAG_FREE_NULL) - 2 * (tag > TAG_NULL_RESULT));
}

/* What every process has. */
static inline bool is_basic(op_kind kind)
{
    return kind <= OP_THREAD_EXIT;
}

#define LAST_OPTIONAL_KIND OP_MI_REALLOC_ALIGNED
_Static_assert(TAG_OF(LAST_OPTIONAL_KIND) < TAG_STAMPED, "the row has no tag");

/* What is recorded in a process that has it. */
static inline __attribute__((always_inline)) bool is_optional(op_kind kind)
{
    return kind == OP_FREE_SIZED || kind == OP_FREE_ALIGNED_SIZED ||
           (kind >= OP_NEW && kind <= OP_DELETE_ARRAY_ALIGNED_NOTHROW) ||
           (kind >= OP_MALLOCX && kind <= OP_NALLOCX) ||
           (kind >= OP_MI_FREE && kind <= OP_MI_FREE_SIZE_ALIGNED) ||
           (kind >= OP_MI_MALLOC && kind <= OP_MI_CALLOC_ALIGNED) || kind == OP_MI_REALLOC ||
           kind == OP_MI_REALLOCN || kind == OP_MI_REALLOC_ALIGNED;
}

/* The rows that are recorded and imported. */
static inline bool is_traced(op_kind kind)
{
    return is_basic(kind) || is_optional(kind);
}

/* Whether an event stores that operand. A result's address counts as its source, and so does
 * the size that xallocx returns. */
static inline bool event_has(uint8_t tag, char letter)
{
    if (tag == TAG_FREE_NULL || tag == TAG_RESULT || tag == TAG_NULL_RESULT)
        return tag == TAG_RESULT && letter == 'p';
    return CALL_ROWS[kind_of_tag(tag)].letters & LETTER(letter);
}

/* An address is stored as its distance from the chunk's last one. It is rotated, so that the usual
 * multiple of 16 is a small number, and complemented if negative, with the sign in bit 0. */
static inline uint64_t address_step(uint64_t last, uint64_t address)
{
    uint64_t distance = address - last;
    uint64_t sign = (uint64_t)((int64_t)distance >> 63);
    uint64_t high = (distance ^ sign) >> 4;
    return distance << 60 | high << 1 | (sign & 1);
}

static inline uint64_t address_after(uint64_t last, uint64_t step)
{
    uint64_t sign = -(step & 1);
    uint64_t high = (step << 4 >> 5) ^ sign;
    return last + (high << 4 | step >> 60);
}
