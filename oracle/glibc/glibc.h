/* Real glibc's allocator, running in this process over a sandbox, and reset between traces. */
#pragma once

#include "base/error.h"
#include "oracle/predictor.h"

/* One of each may be open at a time. A `path` of NULL means the libc that this program runs on. */

/* glibc as the allocator under test, with real memory and all of its defects. */
const allocfuzz_target *glibc_open_target(const char *path, failure *why);

/* glibc as a judge of placement. It is shielded from its known defects, which say nothing about
 * the allocator under test. With `exact_contents` its blocks hold what a program's would, which
 * only misuse can tell. */
predictor *glibc_open_reference(const char *path, bool exact_contents, failure *why);

/* Which release it is, as in alloc/glibc_releases.h, or 0. Its allocator is not run. */
unsigned glibc_release_at(const char *path);

/* Of the copy opened last, such as "2.36". */
const char *glibc_version(void);
