/* System memory for an allocator under test: a private address space that answers the same
 * requests with the same offsets in every run, can be told to refuse, and stays resident between
 * traces, because page faults cost more than everything else in a trace.
 *
 * From its origin it holds three regions: the break, the mappings, the reservations.
 */
#pragma once

#include "allocfuzz.h"
#include "base/bits.h"
#include "trace/op.h"

#include <setjmp.h>

#define SANDBOX_REGION BY_WIDTH(128 * GIB, 128 * MIB)
#define SANDBOX_RESERVATIONS_START (2 * SANDBOX_REGION)
#define SANDBOX_POOL_MARGIN (8 * MIB + PAGE)
/* A larger request is refused, as a kernel refuses what exceeds the machine's memory. */
#define SANDBOX_LARGEST_REQUEST BY_WIDTH(16 * GIB, 64 * MIB)

typedef enum {
    SANDBOX_ZEROED,    /* real memory, zero when granted */
    SANDBOX_RECYCLED,  /* real memory, stale beyond the first words of each grant */
    SANDBOX_ADDRESSES, /* no memory at all, for a model */
} sandbox_backing;

typedef struct {
    size_t granted; /* bytes held now */
    size_t peak;
    size_t calls; /* that would be system calls */
    size_t refusals;
    size_t discarded; /* bytes, in all */
} sandbox_usage;

typedef struct sandbox sandbox;

sandbox *sandbox_new(sandbox_backing backing);
void sandbox_free(sandbox *box);
allocfuzz_system *sandbox_system(sandbox *box);
/* Between SANDBOX_ZEROED and SANDBOX_RECYCLED only. */
void sandbox_set_backing(sandbox *box, sandbox_backing backing);

/* Takes everything back, lifts failures and the limit, and lays out a fresh pool and state. */
void sandbox_reset(sandbox *box, size_t pool_size, size_t state_size);
/* From the next reset on, the usual pool starts at this page; or with 0, in the sandbox itself. It
 * may be exposed up to `reach` from there. False if something else is in the way. */
bool sandbox_place_pool(sandbox *box, size_t address, size_t reach);
/* Makes pages usable that lie at most SANDBOX_POOL_MARGIN from the pool, until the next reset. */
void sandbox_expose(sandbox *box, char *start, char *end);
/* Gives the allocator another pool in place of the usual one, zeroed. */
void sandbox_move_pool(sandbox *box, char *start, size_t size);
/* Lifts any guard pages that an allocator has put into its break. */
void sandbox_unprotect_break(sandbox *box);
/* For the child of a fork, in which the thread that held its lock is gone. */
void sandbox_unlock(sandbox *box);
/* Decides a request for memory that will come from the kernel itself. */
bool sandbox_admits_outside(sandbox *box);
/* Counts a system call that is never refused, and the bytes whose contents it gave up. */
void sandbox_count_outside(sandbox *box, size_t discarded);
/* Whether the address is in its address space, granted or not. */
bool sandbox_spans(const sandbox *box, const void *address);

void sandbox_plan_refusals(sandbox *box, refusal_plan plan);
/* 0 lifts the limit. */
void sandbox_set_limit(sandbox *box, size_t limit);
const sandbox_usage *sandbox_used(const sandbox *box);

/* Where `system->stop` jumps to. The sandbox also stops an allocator that gives back memory which
 * it does not hold. Without a landing place it prints the reason and aborts. */
void sandbox_catch_stop(sandbox *box, jmp_buf *landing);
const char *sandbox_stop_reason(const sandbox *box);
/* The stop was the sandbox's own, at a request that a kernel would refuse or obey in silence. */
bool sandbox_objected(const sandbox *box);
