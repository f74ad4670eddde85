/* What a run judged, and what it left out. Every run ends by saying so. */
#pragma once

#include "fuzz/campaign/campaign.h"

#include <jansson.h>

typedef struct {
    const char *topic; /* a key in summary.json */
    char *text;
    path_list names; /* that the text introduces; may be empty */
    uint64_t count;
} omission;

typedef struct {
    call_tally tally;
    const tested_allocator *tested;
    path_list judges;
    bool has_walks;
    char *varied; /* the environment variables, or NULL */
    VECTOR(omission) left_out;
} account;

account account_of_run(const runner *r, const call_tally *tally);
account account_of_campaign(const campaign *c);
void account_free(account *s);

/* A few lines, with long lists cut. Returns a new string of valid UTF-8. */
char *account_in_brief(const account *s);
/* The same with nothing cut. */
char *account_in_full(const account *s);
/* Sets the keys `judged` and `left_out`. */
void account_add_to_json(const account *s, json_t *object);
