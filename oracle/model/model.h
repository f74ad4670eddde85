/* The placement model: an executable specification of glibc's malloc. Read it in this order:
 *
 *   state.h     what there is
 *   calls.c     what each call does
 *   tcache.c    when a thread gets its tcache, what it takes, and what it gives
 *   policy.c    which chunk serves a request, and where a freed chunk goes
 *   heap.c      how heaps grow and shrink
 *   arenas.c    which arena a thread uses
 *
 * The rules that vary by release are in alloc/glibc_releases.h.
 */
#pragma once

#include "alloc/glibc_releases.h"
#include "oracle/predictor.h"

/* The `fixed` tunables hold in every trace, whatever that sets. */
predictor *model_of_rules(release_rules rules, tunable_set fixed);
