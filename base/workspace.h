/* Private folders for work in progress. One that a killed process left behind is removed when the
 * next is made beside it. */
#pragma once

#include "base/error.h"

/* Makes PARENT/PREFIX and six more characters. It is safe while `*lock`, a descriptor, is open. */
char *make_private_folder(const char *parent, const char *prefix, int *lock, failure *why);
void sweep_private_folders(const char *parent, const char *prefix);

/* One under $TMPDIR, which is safe until this program ends. */
char *make_work_folder(failure *why);
/* The same, but only while `*lock` is open. */
char *make_scratch_folder(int *lock, failure *why);
