#include "fuzz/campaign/campaign.h"

#include "base/clock.h"
#include "base/workspace.h"
#include "fuzz/children/learn_profile.h"
#include "trace/binary.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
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

/* libFuzzer would take files of the last second for new ones, and run them again by the clock. */
static bool backdate_inputs(const campaign *c, failure *why)
{
    path_list paths = {0};
    bool ok = list_files(c->inputs, &paths, why);
    for (size_t i = 0; i < paths.count; i++)
        utimensat(AT_FDCWD, paths.items[i], (struct timespec[2]){{1, 0}, {1, 0}}, 0);
    path_list_free(&paths);
    return ok;
}

static bool stage_inputs(campaign *c, failure *why)
{
    const campaign_plan *plan = &c->plan;
    read_options options = {.misuse = plan->settings.misuse};
    c->inputs = new_text("%s/inputs", c->work);
    return make_folders(c->inputs, why) && stage_empty_trace(c, why) &&
           corpus_stage(&c->corpus, plan->corpus, true, c->inputs, options, why) &&
           (!plan->seeds ||
            corpus_stage(&c->corpus, plan->seeds, false, c->inputs, options, why)) &&
           backdate_inputs(c, why);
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
    c->bug_list.objects = c->work;
    learn_profile(&c->runner, &c->profile);
    VECTOR_RESERVE(&c->engine_processes, plan->jobs);
    for (unsigned i = 0; i < plan->jobs; i++) {
        engine_place place = {c->work,
                              c->inputs,
                              i,
                              plan->jobs,
                              plan->seed,
                              &c->plan.settings,
                              .traces = (plan->traces + plan->jobs - 1 - i) / plan->jobs};
        engine_process_open(&c->engine_processes.items[c->engine_processes.count++], plan->engine,
                            place, &c->profile);
    }
    return true;
}

static void add_up(campaign *c)
{
    c->traces = c->abandoned = c->broken_off = c->unexamined = c->cases = c->cases_run = 0;
    c->tally = (call_tally){0};
    for (size_t i = 0; i < c->engine_processes.count; i++) {
        const job *j = c->engine_processes.items[i].job;
        c->traces += j->traces;
        c->abandoned += j->abandoned;
        c->broken_off += j->broken_off;
        c->unexamined += j->unexamined;
        c->cases += j->cases;
        c->cases_run += j->cases_run;
        c->went_by_clock |= j->went_by_clock;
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

static double seconds_left(const campaign *c)
{
    return c->started + c->plan.seconds - now();
}

static bool wants_suspects(const campaign *c)
{
    return !c->plan.max_findings || bug_list_likely_bugs(&c->bug_list) < c->plan.max_findings;
}

static void brief_engines(const campaign *c)
{
    for (size_t i = 0; i < c->engine_processes.count; i++)
        bug_list_brief(&c->bug_list, c->engine_processes.items[i].job);
}

static void examine_suspect(campaign *c, job *j)
{
    job_suspect *first = job_next_suspect(j);
    suspect s = {.last_length = first->last_length,
                 .input = {first->input.data, first->input.size, 0},
                 .claimed = first->claimed,
                 .variables = variables_of_choice(&c->plan.settings.varied, first->choice),
                 .seconds = first->met_at - c->started,
                 .seconds_left = seconds_left(c)};
    trace_decode(s.input.items, s.input.count, j->settings.misuse, &s.calls);
    c->bug_list.goes_on =
        bug_list_likely_bugs(&c->bug_list) + 1 != c->plan.max_findings || c->plan.accepted->count;
    bool is_done = bug_list_examine(&c->bug_list, &s);
    trace_free(&s.calls);
    brief_engines(c);
    j->examined += is_done;
}

static bool settle(campaign *c, size_t most_proofs, failure *why)
{
    const bug_list *l = &c->bug_list;
    suspect_fate fate;
    while ((fate = bug_list_settle(&c->bug_list, most_proofs, why)) != SUSPECT_DISMISSED &&
           fate != SUSPECT_UNSAVED) {
        add_up(c);
        if (c->plan.on_bug)
            c->plan.on_bug(c, fate == SUSPECT_NEW
                                  ? &l->bugs.items[l->bugs.count - 1]
                                  : &l->harness_faults.items[l->harness_faults.count - 1]);
    }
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

/* One from each engine. Returns whether there was any. */
static bool examine_suspects(campaign *c)
{
    bool has_examined = false;
    for (size_t i = 0; i < c->engine_processes.count; i++) {
        job *j = c->engine_processes.items[i].job;
        bool can_wait = c->plan.max_findings != 1 && seconds_left(c) > 0 && !interrupted();
        if (job_waiting(j) && wants_suspects(c) && !(can_wait && job_should_wait_for_others(j))) {
            examine_suspect(c, j);
            has_examined = true;
        }
    }
    return has_examined;
}

static bool have_run_their_traces(const campaign *c)
{
    bool have = c->plan.traces;
    for (size_t i = 0; i < c->engine_processes.count; i++)
        have &= c->engine_processes.items[i].job->is_done;
    return have;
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
    return has_had_its_time && (c->bug_list.bugs.count || c->bug_list.unsettled.count ||
                                tally_total(&c->tally) >= CALLS_FOR_A_FIRST_BLOCK);
}

/* Each is tried once as it comes, and those that did not show are tried again at the end. */
static bool prove_deviations(campaign *c, bool is_last_chance, failure *why)
{
    for (size_t i = 0; i < c->engine_processes.count; i++) {
        for (rule_id id = FIRST_DEVIATION; id < RULES; id++) {
            proven_deviation *d = &c->deviations[id - FIRST_DEVIATION];
            const job *j = c->engine_processes.items[i].job;
            if ((is_last_chance ||
                 (!d->was_sighted && !job_waiting(j) && j->sighted[id - FIRST_DEVIATION].size)) &&
                !prove_deviation(&c->runner, j, id, c->plan.out, d, why))
                return false;
        }
    }
    return true;
}

/* The time in which no engine got anywhere, because its bug was being shrunk, does not count. */
static bool examine_and_count_time(campaign *c, double *idle)
{
    add_up(c);
    uint64_t traces = c->traces;
    double start = now(), end = c->started + c->plan.seconds;
    bool has_examined = examine_suspects(c);
    add_up(c);
    double time = c->tally.served && start < end && now() > end ? end : now();
    *idle += c->traces == traces ? time - start : 0;
    c->seconds = time - c->started - *idle;
    return has_examined;
}

static bool fuzz(campaign *c, failure *why)
{
    double next_collection = now() + COLLECTION_SECONDS, idle = 0;
    while (!is_time_up(c) && !interrupted() && !has_enough(c) && !have_run_their_traces(c)) {
        for (size_t i = 0; i < c->engine_processes.count; i++)
            if (!engine_process_tend(&c->engine_processes.items[i], why))
                return false;
        bool has_examined = examine_and_count_time(c, &idle);
        if (!settle(c, 1, why))
            return false;
        if (now() > next_collection) {
            if (!collect_inputs(c, why) || !prove_deviations(c, false, why))
                return false;
            if (!c->plan.traces)
                take_in_others_traces(c);
            next_collection = now() + COLLECTION_SECONDS;
        }
        /* Where there are bugs, workers die often and should not wait long. */
        if (!has_examined)
            pause_for(c->bug_list.bugs.count ? TICK_SECONDS / 8 : TICK_SECONDS);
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
}

/* In overtime the last suspects are let go, but never while the campaign would pass for clean. */
static bool finish_examining(campaign *c, failure *why)
{
    const bug_list *l = &c->bug_list;
    for (size_t i = 0; i < c->engine_processes.count; i++)
        if (c->engine_processes.items[i].job->status.verdict == RUN_FOUND)
            job_collect(c->engine_processes.items[i].job);
    for (bool is_busy = true; is_busy; pause_for(TICK_SECONDS / 8)) {
        if (!settle(c, sandbox_system(c->runner.session->memory)->processors, why))
            return false;
        bool is_late = interrupted() || seconds_left(c) < -SECONDS_OF_OVERTIME / 2;
        is_busy =
            (!(is_late && bug_list_likely_bugs(l)) && examine_suspects(c)) || l->unsettled.count;
    }
    for (size_t i = 0; i < c->engine_processes.count; i++)
        c->engine_processes.items[i].job->unexamined +=
            job_waiting(c->engine_processes.items[i].job);
    return true;
}

/* What an engine left behind is ours now, and dies with its parent. */
static void reap_orphans(void)
{
    for (double deadline = now() + 2; now() < deadline && waitpid(-1, NULL, WNOHANG) >= 0;)
        pause_for(0.001);
}

static void recall_saved_findings(campaign *c)
{
    replay_saved_findings(&c->bug_list);
    brief_engines(c);
    for (size_t i = 0; c->plan.on_bug && i < c->bug_list.bugs.count; i++)
        c->plan.on_bug(c, &c->bug_list.bugs.items[i]);
    for (size_t i = 0; c->plan.on_bug && i < c->bug_list.harness_faults.count; i++)
        c->plan.on_bug(c, &c->bug_list.harness_faults.items[i]);
}

bool campaign_run(campaign *c, failure *why)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    recall_saved_findings(c);
    c->started = now();
    for (size_t i = 0; i < c->engine_processes.count; i++)
        c->engine_processes.items[i].job->deadline = c->started + c->plan.seconds;
    bool ok = fuzz(c, why);
    stop_engines(c);
    ok = ok && finish_examining(c, why);
    reap_orphans();
    add_up(c);
    if (ok && collect_inputs(c, why) && prove_deviations(c, true, why))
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
