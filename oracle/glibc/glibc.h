/* Real glibc's allocator, running in this process over a sandbox, and reset between traces. */
#pragma once

#include "base/error.h"
#include "oracle/predictor.h"

/* One target and two references may be open at a time.
 * A `path` of NULL means the libc that this program runs on. */

/* glibc as an allocator under test, with real memory. Unless it is shielded, with all its defects.
 */
const allocfuzz_target *glibc_open_target(const char *path, bool is_shielded, failure *why);

/* glibc as a judge of placement. It is shielded from its known defects, which say nothing about
 * the allocator under test. With `exact_contents` its blocks hold what a program's would, which
 * only misuse can tell. */
predictor *glibc_open_reference(const char *path, bool exact_contents, failure *why);

/* For the heap of the target, before its first call. */
void glibc_tune(void *heap, tunable which, size_t value);

typedef struct {
    char text[16]; /* such as "2.36"; empty for a file that is no glibc */
} glibc_version;

/* Its allocator is not run. */
glibc_version glibc_version_at(const char *path);
