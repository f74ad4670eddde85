/* A finding's folder: min.trace, repro.c or repro.rs, input and report.txt. */
#pragma once

#include "fuzz/findings/trigger.h"
#include "fuzz/reproducer/trial.h"

/* A later failure that was taken for the same bug. */
typedef struct {
    finding finding;
    char call[96]; /* the failing one */
    char file[96]; /* its trace, in the bug's folder */
} other_way;

typedef struct {
    finding finding;
    finding first_sign;         /* what the judges say before a cause is named */
    trace calls;                /* the shortest trace that shows it */
    variable_list variables;    /* that the allocator must have in its environment */
    char *log;                  /* what the run printed, such as a sanitizer's report */
    char *folder;               /* below the output folder, such as "findings/overlap-3f2a" */
    double found_after;         /* seconds into the campaign */
    size_t sightings, attempts; /* how often it showed */
    bool depends_on_layout;     /* so it is rare only from one process to the next */
    uint64_t repeated_calls;
    trigger trigger;
    size_t duplicates;
    VECTOR(other_way) other_ways;
    bool may_change_kind; /* while it is shrunk */
    bool is_accepted;
    bool is_known;        /* it was saved by an earlier campaign, and still fails */
    path_list in_the_way; /* entries for --allow, without which a replay stops before it */
    reproducer_trial reproducer;
    bool is_in_rust;
    const char *why_it_stands; /* though its reproducer passes; or NULL */
} bug;

static inline bool bug_is_rare(const bug *b)
{
    return b->attempts > b->sightings;
}

static inline const char *reproducer_file(const bug *b)
{
    return b->is_in_rust ? "repro.rs" : "repro.c";
}

static inline failure_to_show failure_of(const bug *b)
{
    size_t attempts_to_be_sure = bug_is_rare(b) ? 50 * b->attempts / b->sightings : 1;
    rule_set in_the_way = 0;
    for (size_t i = 0; i < b->in_the_way.count; i++)
        in_the_way |= RULE_BIT(rule_named(b->in_the_way.items[i]));
    return (failure_to_show){&b->finding, attempts_to_be_sure, b->repeated_calls, b->reproducer.way,
                             in_the_way};
}

static inline run_settings settings_for(const bug *b, const run_settings *settings)
{
    run_settings own = *settings;
    own.foreign.variables = b->variables;
    return own;
}

/* Sets `b->folder`, which is below harness-faults/ for one of those. The folder appears whole, and
 * one that exists is never touched. */
bool store_bug(const char *out, bug *b, const bytes *input, const run_settings *settings,
               failure *why);
/* Keeps `other` in the folder of `known`, if it shows that bug in a new way. */
void store_other_way(const char *out, bug *known, const bug *other);
/* A line for each. */
void print_other_ways(FILE *stream, const char *out, const bug *b);
/* The calls as text, under a comment that tells the finding. */
void write_bug_trace(FILE *stream, const bug *b);
/* Takes the culprit and the kind from that comment, if the file has one. */
void read_bug_heading(const char *path, finding *f);
/* Removes what a killed campaign had begun to store. */
void sweep_drafts(const char *out);
/* The finding, then how to see it again. */
void print_bug(FILE *stream, const char *out, const bug *b, const run_settings *settings);
/* What became of its reproducer, in a line. Returns a new string. */
char *reproducer_in_words(const bug *b);
/* The flags that make another command judge as these settings do. Returns a new string. */
char *flags_for(const run_settings *settings);
void bug_free(bug *b);
