/* This program as the contract's host. It never allocates. */
#pragma once
#include "fuzz/reproducer/runtime/given.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static block blocks[BLOCKS];
static interface its_calls;
static contract the_contract = {
    {MIN_ALIGNMENT, .judges_refusals = true, .sets_errno = SETS_ERRNO, {MIB, 64 * KIB, 256}},
    &its_calls,
    .held = {blocks, BLOCKS}};
static size_t refusals;
static _Thread_local size_t earlier_refusals;
/* Whatever else is known of the allocator. Each may be NULL. */
static struct {
    void (*check_heap)(void);
    bool (*holds)(const void *start, size_t size);
    size_t (*pool_in_use)(void);

    void *(*create)(char *pool, size_t size); /* which may be called again */
} hooks;
static bool threads_run_at_once;
static _Thread_local bool is_making_a_thread;
static _Thread_local const char *running_call = "the start";

static void require(bool condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "BUG: %s, at %s\n", what, running_call);
    _exit(1);
}

static void need(bool condition, const char *otherwise)
{
    if (condition)
        return;
    fprintf(stderr, "CANNOT RUN: %s\n", otherwise);
    _exit(2);
}

/* Allocators differ on deviations, so only the one that this program was written for counts. */
static bool counts(rule_id id)
{
    return (id < FIRST_DEVIATION && !(GOES_PAST >> id & 1)) || id == FINDING;
}

bool broke(contract *c, rule_id id, const op *call, const char *format, ...)
{
    char what[512];
    va_list args;
    va_start(args, format);
    vsnprintf(what, sizeof what, format, args);
    va_end(args);
    require(!counts(id), what);
    return true;
}

bool host_would_grant(contract *c, rule_id id, const op *refused, op control)
{
    return counts(id) && !threads_run_at_once &&
           call_target(&its_calls, c->heap, &control, &(block){0}).block;
}

bool host_holds(const contract *c, const void *start, size_t size)
{
    return !hooks.holds || hooks.holds(start, size);
}

size_t host_offset(const contract *c, const void *address)
{
    return (size_t)address - (its_calls.range.size ? RANGE_START : 0);
}

/* With very many blocks, or other threads at work, an overlap shows in the bytes instead. */
const block *host_claim(contract *c, uint32_t slot)
{
    const block *b = &blocks[slot];
    for (const block *other = blocks;
         other < blocks + BLOCKS && BLOCKS <= 5000 && !threads_run_at_once; other++)
        if (other != b && other->state == HOLDS_BLOCK &&
            (size_t)other->start < (size_t)b->start + max_size(b->usable, 1) &&
            (size_t)b->start < (size_t)other->start + max_size(other->usable, 1))
            return other;
    return NULL;
}

const block *host_block_from(const contract *c, const void *address)
{
    const block *next = NULL;
    FOR_EACH_BLOCK (b, &c->held)
        if (b->start >= (const char *)address && (!next || b->start < next->start))
            next = b;
    return next;
}

bool host_was_short(const contract *c)
{
    return __atomic_load_n(&refusals, __ATOMIC_RELAXED) != earlier_refusals;
}

void host_release(contract *c, const block *b)
{
}

void host_lock(const contract *c, const block *b, bool is_locked)
{
}

void host_touch(const contract *c, const block *b, rule_id if_unreachable)
{
}
