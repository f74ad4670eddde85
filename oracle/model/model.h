/* The placement model: an executable specification of glibc's malloc. Read it in this order:
 *
 *   state.h     what there is
 *   calls.c     what each call does
 *   policy.c    which chunk serves a request, and where a freed chunk goes
 *   heap.c      how heaps grow and shrink
 *   arenas.c    which arena a thread uses
 *
 * The rules that vary by release are in alloc/glibc_releases.h.
 */
#pragma once

#include "oracle/predictor.h"

predictor *model_of_release(unsigned release);
