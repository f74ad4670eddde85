#include "fuzz/standalone/report.h"

#include "base/process.h"
#include "oracle/describe.h"
#include "trace/loops.h"

#include <stdlib.h>

enum {
    LONGEST_TRACE_SHOWN = 60
};

/* Takes over `names`. */
static void list_names(const char *text, path_list *names)
{
    for (size_t i = 0; i < names->count; i++)
        fprintf(stderr, "%s%s%s%s", i ? "," : "allocfuzz: ", i ? " " : text, names->items[i],
                i + 1 == names->count ? "\n" : "");
    path_list_free(names);
}

void report_target(const runner *r)
{
    const foreign *f = r->session->tested.foreign;
    path_list names = {0};
    FOR_EACH_KIND (kind)
        if (f->symbols[kind][0])
            add_word(&names, "%s", f->symbols[kind]);
    list_names("traces call ", &names);
    foreign_list_unreached(f, &names);
    list_names("left out: exported functions that no trace calls: ", &names);
    if (!f->target.thread_safe)
        notice("left out: threads: it gets only one");
    if (f->links.calls_host_malloc)
        notice("left out: it calls the C library's own malloc, which is not under test");
}

static void print_command(const char *command, const bug_list *l, const bug *b, const char *end)
{
    char *flags = flags_for(&l->settings);
    fprintf(stderr, "  %s:  allocfuzz %s%s", command, command, flags);
    if (bug_is_rare(b))
        fprintf(stderr, " --attempts %zu", failure_of(b).attempts);
    for (size_t i = 0; i < l->accepted->count; i++) {
        char *word = shell_word(l->accepted->items[i]);
        fprintf(stderr, " --allow %s", word);
        free(word);
    }
    fprintf(stderr, " CRASH_FILE%s\n", end);
    free(flags);
}

void report_bug(const bug_list *l, const bug *b)
{
    fprintf(stderr, "%s", b->log);
    describe_finding_in(stderr, "", &b->finding, &b->calls);
    if (bug_is_rare(b))
        fprintf(stderr, "  shows:   in %zu of %zu attempts\n", b->sightings, b->attempts);
    print_command("replay", l, b, "");
    print_command("shrink", l, b, " -o min.trace");
    if (b->calls.count <= LONGEST_TRACE_SHOWN) {
        fprintf(stderr, "  these calls show it:\n");
        trace_write_folded(&b->calls, stderr);
    }
    /* Every finding aborts from one stack. ClusterFuzz tells them apart by such a line. */
    fprintf(stderr, "ASSERTION FAILED: %s\n", b->finding.kind);
}

static void tell_of(uint64_t count, const char *text)
{
    if (count)
        notice("left out: %s: %zu", text, (size_t)count);
}

void report_run(const bug_list *l, const job *j)
{
    path_list names = {0};
    notice("judged %zu calls in %zu traces, and %zu blocks were granted",
           (size_t)tally_total(&j->status.tally), (size_t)j->traces,
           (size_t)j->status.tally.served);
    tell_of(j->abandoned, "traces abandoned for taking too much time or memory");
    tell_of(j->broken_off, "traces that the harness could not finish");
    tell_of(l->unconfirmed, "failures that did not happen again in a fresh process");
    tell_of(l->harness_faults.count, "faults of the harness itself");
    tell_of(l->triggers.count, "sorts of call that would set off an accepted finding or a fault");
    for (size_t i = 0; i < l->muted.count; i++)
        add_word(&names, "%s", l->muted.items[i].kind);
    list_names("left out: every further finding of the kinds ", &names);
}
