#include "fuzz/campaign/campaign.h"

#include "base/clock.h"
#include "base/workspace.h"
#include "fuzz/children/learn_profile.h"
#include "trace/binary.h"

#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#define TICK_SECONDS 0.02
#define COLLECTION_SECONDS 2.0
#define SECONDS_FOR_A_FIRST_BLOCK 10.0
#define CALLS_FOR_A_FIRST_BLOCK 20000

/* AFL++ wants at least one input on which the target survives. */
static bool stage_empty_trace(const campaign *c, failure *why)
{
    bytes empty = {0};
    char *path = new_text("%s/empty", c->inputs);
    trace_encode(&(trace){0}, &empty);
    bool ok = file_write(path, empty.items, empty.count, REPLACE_SCRATCH, why);
    free(path);
    free(empty.items);
    return ok;
}

static bool stage_inputs(campaign *c, failure *why)
{
    const campaign_plan *plan = &c->plan;
    read_options options = {.misuse = plan->settings.misuse};
    c->inputs = new_text("%s/inputs", c->work);
    return make_folders(c->inputs, why) && stage_empty_trace(c, why) &&
           corpus_stage(&c->corpus, plan->corpus, true, c->inputs, options, why) &&
           (!plan->seeds || corpus_stage(&c->corpus, plan->seeds, false, c->inputs, options, why));
}

static bool can_start(campaign *c, failure *why)
{
    double limit = c->runner.settings.call_limit;
    c->runner.settings.call_limit = limit / 10;
    bool can = runner_replay(&c->runner, &(trace){0}) != RUN_BAD_INPUT;
    c->runner.settings.call_limit = limit;
    return can || fail(why, "%s", c->runner.status->error.text);
}

bool campaign_open(campaign *c, const campaign_plan *plan, failure *why)
{
    *c = (campaign){.plan = *plan, .corpus.folder = plan->corpus};
    c->bug_list = (bug_list){.runner = &c->runner,
                             .out = plan->out,
                             .accepted = plan->accepted,
                             .settings = plan->settings};
    if (!runner_open(&c->runner, &plan->settings, why) || !can_start(c, why) ||
        !make_folders(plan->out, why) || !make_folders(plan->corpus, why) ||
        !(c->work = make_work_folder(why)) || !stage_inputs(c, why))
        return false;
    learn_profile(&c->runner, &c->profile);
    VECTOR_RESERVE(&c->engine_processes, plan->jobs);
    for (unsigned i = 0; i < plan->jobs; i++) {
        engine_place place = {c->work, c->inputs, i, plan->jobs, plan->seed, &c->plan.settings};
        engine_process_open(&c->engine_processes.items[c->engine_processes.count++], plan->engine,
                            place, &c->profile);
    }
    return true;
}

static void add_up(campaign *c)
{
    c->traces = c->abandoned = c->broken_off = c->unexamined = 0;
    c->tally = (call_tally){0};
    for (size_t i = 0; i < c->engine_processes.count; i++) {
        const job *j = c->engine_processes.items[i].job;
        c->traces += j->traces;
        c->abandoned += j->abandoned;
        c->broken_off += j->broken_off;
        c->unexamined += j->unexamined;
        tally_add(&c->tally, &j->status.tally);
        for (size_t d = 0; d < COUNT_OF(c->differences); d++)
            if (j->status.differences[d][0])
                memcpy(c->differences[d], j->status.differences[d], sizeof c->differences[d] - 1);
    }
}

static bool has_enough(const campaign *c)
{
    return c->plan.max_findings && bug_list_open_bugs(&c->bug_list) >= c->plan.max_findings;
}

static bool examine_suspect(campaign *c, job *j, failure *why)
{
    if (!j->has_suspect || has_enough(c))
        return true;
    suspect s = {.last = j->suspect_last,
                 .input = {j->suspect.data, j->suspect.size, 0},
                 .claimed = j->suspicion,
                 .variables = variables_of_choice(&c->plan.settings.varied, j->suspect_choice),
                 .seconds = now() - c->started};
    s.seconds_left = c->plan.seconds - s.seconds;
    trace_decode(s.input.items, s.input.count, j->settings.misuse, &s.calls);
    c->bug_list.goes_on =
        bug_list_open_bugs(&c->bug_list) + 1 != c->plan.max_findings || c->plan.accepted->count;
    suspect_fate fate = bug_list_examine(&c->bug_list, &s, why);
    trace_free(&s.calls);
    for (size_t i = 0; i < c->engine_processes.count; i++)
        bug_list_brief(&c->bug_list, c->engine_processes.items[i].job);
    j->has_suspect = false;
    add_up(c);
    if (fate == SUSPECT_NEW && c->plan.on_bug)
        c->plan.on_bug(c, &c->bug_list.bugs.items[c->bug_list.bugs.count - 1]);
    if (fate == SUSPECT_HARNESS_FAULT && c->plan.on_bug)
        c->plan.on_bug(c, &c->bug_list.harness_faults.items[c->bug_list.harness_faults.count - 1]);
    return fate != SUSPECT_UNSAVED;
}

static bool collect_inputs(campaign *c, failure *why)
{
    for (size_t i = 0; i < c->engine_processes.count; i++) {
        const char *folder = c->engine_processes.items[i].command.new_inputs;
        if (folder && !corpus_collect(&c->corpus, folder, why))
            return false;
    }
    return true;
}

/* The first engine passes them on to the rest, as it does its own. */
static void take_in_others_traces(campaign *c)
{
    const char *inbox = c->engine_processes.items[0].command.inbox;
    if (inbox)
        corpus_take_in(&c->corpus, inbox,
                       (read_options){.misuse = c->plan.settings.misuse, .quiet = true});
}

/* Adds to `idle` the time in which no engine got anywhere, because its bug was being shrunk. */
static bool examine_suspects(campaign *c, double *idle, failure *why)
{
    add_up(c);
    uint64_t traces = c->traces;
    double start = now();
    for (size_t i = 0; i < c->engine_processes.count; i++)
        if (!examine_suspect(c, c->engine_processes.items[i].job, why))
            return false;
    add_up(c);
    if (c->traces == traces)
        *idle += now() - start;
    return true;
}

/* Until a block is granted nothing has been judged. That is worth some wait, but not a long one. */
static bool is_time_up(const campaign *c)
{
    double spent = now() - c->started;
    bool has_had_its_time = spent >= c->plan.seconds;
    if (c->tally.served)
        return has_had_its_time;
    if (spent >= SECONDS_FOR_A_FIRST_BLOCK)
        return has_had_its_time || c->traces;
    return has_had_its_time &&
           (c->bug_list.bugs.count || tally_total(&c->tally) >= CALLS_FOR_A_FIRST_BLOCK);
}

static bool fuzz(campaign *c, failure *why)
{
    double next_collection = now() + COLLECTION_SECONDS, idle = 0;
    while (!is_time_up(c) && !interrupted() && !has_enough(c)) {
        for (size_t i = 0; i < c->engine_processes.count; i++)
            if (!engine_process_tend(&c->engine_processes.items[i], why))
                return false;
        if (!examine_suspects(c, &idle, why))
            return false;
        if (now() > next_collection) {
            if (!collect_inputs(c, why))
                return false;
            take_in_others_traces(c);
            next_collection = now() + COLLECTION_SECONDS;
        }
        /* Where there are bugs, workers die often and should not wait long. */
        pause_for(c->bug_list.bugs.count ? TICK_SECONDS / 8 : TICK_SECONDS);
        c->seconds = now() - c->started - idle;
        if (c->plan.on_progress)
            c->plan.on_progress(c);
    }
    return true;
}

static void stop_engines(campaign *c)
{
    for (size_t i = 0; i < c->engine_processes.count; i++)
        engine_process_ask_to_stop(&c->engine_processes.items[i]);
    for (size_t i = 0; i < c->engine_processes.count; i++)
        engine_process_stop(&c->engine_processes.items[i]);
    /* What an engine left behind is ours now, and dies with its parent. */
    for (double deadline = now() + 2; now() < deadline && waitpid(-1, NULL, WNOHANG) >= 0;)
        pause_for(0.001);
}

static void recall_saved_findings(campaign *c)
{
    replay_saved_findings(&c->bug_list);
    for (size_t i = 0; i < c->engine_processes.count; i++)
        bug_list_brief(&c->bug_list, c->engine_processes.items[i].job);
    for (size_t i = 0; c->plan.on_bug && i < c->bug_list.bugs.count; i++)
        c->plan.on_bug(c, &c->bug_list.bugs.items[i]);
    for (size_t i = 0; c->plan.on_bug && i < c->bug_list.harness_faults.count; i++)
        c->plan.on_bug(c, &c->bug_list.harness_faults.items[i]);
}

static bool prove_deviations(campaign *c, failure *why)
{
    for (size_t i = 0; i < c->engine_processes.count; i++)
        for (rule_id id = FIRST_DEVIATION; id < RULES; id++)
            if (!prove_deviation(&c->runner, c->engine_processes.items[i].job, id, c->plan.out,
                                 &c->deviations[id - FIRST_DEVIATION], why))
                return false;
    return true;
}

bool campaign_run(campaign *c, failure *why)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    recall_saved_findings(c);
    c->started = now();
    bool ok = fuzz(c, why);
    stop_engines(c);
    for (size_t i = 0; ok && i < c->engine_processes.count; i++) {
        job *j = c->engine_processes.items[i].job;
        if (j->status.verdict == RUN_FOUND)
            job_collect(j);
        ok = examine_suspect(c, j, why);
    }
    add_up(c);
    if (ok && collect_inputs(c, why) && prove_deviations(c, why))
        return true;
    c->error = *why;
    return false;
}

const char *campaign_doubt(const campaign *c)
{
    if (c->error.text[0])
        return c->error.text;
    if (bug_list_open_bugs(&c->bug_list))
        return NULL;
    if (bug_list_open_harness_faults(&c->bug_list))
        return "a failure showed in the harness alone, so the harness is in doubt";
    if (c->tally.served)
        return NULL;
    return tally_total(&c->tally)
               ? "it granted no request, so no block was judged; is its heap set up?"
               : "no call was judged";
}

void campaign_close(campaign *c)
{
    for (size_t i = 0; i < c->engine_processes.count; i++)
        engine_process_close(&c->engine_processes.items[i]);
    if (c->work)
        remove_tree(c->work);
    for (size_t i = 0; i < DEVIATIONS; i++) {
        free(c->deviations[i].example);
        free(c->deviations[i].trace);
    }
    free(c->engine_processes.items);
    free(c->work);
    free(c->inputs);
    bug_list_free(&c->bug_list);
    corpus_free(&c->corpus);
    runner_close(&c->runner);
}
