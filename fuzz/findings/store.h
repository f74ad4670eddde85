/* A finding's folder: min.trace, repro.c, input and report.txt. */
#pragma once

#include "fuzz/findings/trigger.h"

typedef struct {
    finding finding;
    trace calls;                /* the shortest trace that shows it */
    char *log;                  /* what the run printed, such as a sanitizer's report */
    char *folder;               /* below the output folder, such as "findings/overlap-3f2a" */
    double found_after;         /* seconds into the campaign */
    size_t sightings, attempts; /* how often it showed */
    bool depends_on_layout;     /* so it is rare only from one process to the next */
    uint64_t repeated_calls;
    trigger trigger;
    size_t duplicates;
    bool may_change_kind; /* while it is shrunk */
    bool is_accepted;
    bool is_known; /* it was saved by an earlier campaign, and still fails */
    char kind_in_the_way[sizeof((finding *)0)->kind]; /* a replay must be told to go on past it */
} bug;

static inline bool bug_is_rare(const bug *b)
{
    return b->attempts > b->sightings;
}

/* Sets `b->folder`. The folder appears whole, and one that exists is never touched. */
bool store_bug(const char *out, bug *b, const bytes *input, const run_settings *settings,
               failure *why);
/* The calls as text, under a comment that tells the finding. */
void write_bug_trace(FILE *stream, const bug *b);
/* Takes the culprit and the kind from that comment, if the file has one. */
void read_bug_heading(const char *path, finding *f);
/* Removes what a killed campaign had begun to store. */
void sweep_drafts(const char *out);
/* The finding, then how to see it again. */
void print_bug(FILE *stream, const char *out, const bug *b, const run_settings *settings);
/* The flags that make another command judge as these settings do. Returns a new string. */
char *flags_for(const run_settings *settings);
void bug_free(bug *b);
