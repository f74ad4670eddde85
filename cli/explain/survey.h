/* What a target's own walks say of its heap, even when that is corrupt. */
#pragma once

#include "fuzz/replay/session.h"

/* Zero-initialise it. */
typedef struct {
    VECTOR(allocfuzz_chunk) binned, chunks;
    /* A walk is cut short when it faults, meets a chunk again, or passes the most chunks. */
    bool bins_are_whole, chunks_are_whole;
} survey;

/* The walk of a suspect heap ends the session's use: it forgets the live blocks. */
void survey_bins(survey *v, session *s, bool is_suspect);
/* After survey_bins. */
void survey_chunks(survey *v, session *s, bool is_suspect);

bool in_same_bin(const allocfuzz_chunk *a, const allocfuzz_chunk *b);
/* Such as "small bin 13 of arena 1". Returns a new string. */
char *name_of_bin(const session *s, const allocfuzz_chunk *c);
