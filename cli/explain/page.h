/* A story as one self-contained HTML page. */
#pragma once

#include "cli/explain/story.h"

enum {
    MOST_CALLS_ON_A_PAGE = 500000,
    SECONDS_FOR_A_PAGE = 10,
};

/* Writes the page of a trace file, whole or not at all, within SECONDS_FOR_A_PAGE. With the finding
 * `known`, the trace is not judged again, which suits a race or a long repeat; it may be NULL. */
bool write_finding_page(const run_settings *settings, const char *trace_path, const finding *known,
                        const char *page_path, failure *why);

bool fits_on_a_page(const story *s, failure *why);
/* For a story that has been judged. The page opens at call `at`. */
bool write_page(story *s, size_t at, output *page, failure *why);
/* The page's data. Walks are spaced once the heap is large, but never near the finding or `at`. */
bool write_chronicle(story *s, size_t at, FILE *out, failure *why);
