/* What the program that holds a contract does for it. */
#pragma once

#include "oracle/contract/contract.h"

/* Tells of a broken rule. Returns true if the run goes on all the same. `call` may be NULL. */
SHARED bool broke(contract *c, rule_id id, const op *call, const char *format, ...)
    __attribute__((format(printf, 4, 5), cold));
/* A refusal may have any cause, such as a full heap. It breaks the rule only if `control`, which
 * differs from the refused call in nothing but that cause, would have been granted. */
SHARED bool host_would_grant(contract *c, rule_id id, const op *refused, op control);

/* Whether the allocator holds that memory, as far as can be told. */
SHARED bool host_holds(const contract *c, const void *start, size_t size);
/* An address as reports give it. */
SHARED size_t host_offset(const contract *c, const void *address);

/* Notes where a slot's new block lies, or else returns a live one that it overlaps. */
SHARED const block *host_claim(contract *c, uint32_t slot);
SHARED void host_release(contract *c, const block *b);
/* While a block is locked, the allocator has no business with its bytes. */
SHARED void host_lock(const contract *c, const block *b, bool is_locked);
/* Until the next such call, a fault in the block `b` breaks that rule. NULL is no block. */
SHARED void host_touch(const contract *c, const block *b, rule_id if_unreachable);

/* The live block that starts at the address or next above it, or NULL. */
SHARED const block *host_block_from(const contract *c, const void *address);
/* Whether the system has refused memory since the running call began. */
SHARED bool host_was_short(const contract *c);
/* Makes memory near the pool usable. */
SHARED void host_expose(contract *c, region bytes);
/* Tells a sanitizer whether the allocator may touch those bytes. */
SHARED void host_guard(region bytes, bool is_guarded);
/* Ends the heap, and makes a new one in the same pool. False if that cannot be done. */
SHARED bool host_renew_heap(contract *c);
