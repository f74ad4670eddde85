/* What the reports for CI systems say of a campaign and of each bug. Every text here is valid
 * UTF-8 with no control character but the line break, so a format need only escape its own marks.
 */
#pragma once

#include "fuzz/campaign/campaign.h"

typedef struct {
    char *headline; /* one line */
    char *story;    /* the finding, the ways to see it again, its calls and its log */
    char *trace, *reproducer;
    char *source;  /* the file to blame, as bytes; NULL when there is none */
    unsigned line; /* in it, or 0 */
} report_facts;

/* Paths are relative to the working folder where they lie below it, and otherwise absolute. */
report_facts report_facts_of(const campaign *c, const bug *b);
void report_facts_free(report_facts *d);

/* "new", "known" or "accepted". */
const char *standing_of(const bug *b);
/* What it judged and left out, with nothing cut. A new string. */
char *account_in_words(const campaign *c);
/* Such as "81234 traces and 20795904 calls in 30.0 s with libfuzzer, seed 1". A new string. */
char *effort_of(const campaign *c);
