/* A story as the page's data: a JSON array a line, which cli/page/chronicle.js describes and reads.
 * A walk is written as its differences from the one before. */
#pragma once

#include "cli/explain/story.h"

/* Walks are spaced once the heap is large, but never near the finding or call `at`. */
bool write_chronicle(story *s, uint64_t at, FILE *out, failure *why);
