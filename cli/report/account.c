/* Finding out what a run left out. account_text.c puts it into words. */
#include "cli/report/account.h"

#include "alloc/foreign/languages.h"
#include "cli/progress.h"
#include "cli/report/variables.h"

#include <stdlib.h>
#include <string.h>

void __asan_init(void) __attribute__((weak));
void __tsan_init(void) __attribute__((weak));

/* Takes over `text`. */
static void omit(account *s, const char *topic, uint64_t count, char *text)
{
    if (count)
        VECTOR_PUSH(&s->left_out, (omission){topic, text, .count = count});
    else
        free(text);
}

/* Takes over `names`, and leaves it empty. */
static void omit_names(account *s, const char *topic, const char *text, path_list *names)
{
    if (names->count)
        VECTOR_PUSH(&s->left_out, (omission){topic, new_text("%s", text), *names, names->count});
    *names = (path_list){0};
}

static void add_once(path_list *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->items[i], name) == 0)
            return;
    add_word(names, "%s", name);
}

static void list_judges(account *s, const run_settings *settings)
{
    const tested_allocator *target = s->tested;
    if (!has_judge(settings, JUDGE_CONTRACT))
        return;
    add_word(&s->judges, "contract");
    if ((s->has_walks = target->target->check && has_judge(settings, JUDGE_INVARIANTS)))
        add_word(&s->judges, "invariants");
    for (size_t i = 0; !settings->concurrent && i < target->predictor_count; i++)
        add_word(&s->judges, "%s", target->predictors[i]->name);
    const foreign *f = target->foreign;
    if (has_source_in(&settings->foreign, RUST_SOURCE))
        add_word(&s->judges, "Rust's debug checks");
    if (has_source_code(settings) && __asan_init && (!f || foreign_imports(f, "__asan_")))
        add_word(&s->judges, "ASan");
    if (has_source_code(settings) && __asan_init && (!f || foreign_imports(f, "__ubsan_")))
        add_word(&s->judges, "UBSan");
    if (has_source_code(settings) && __tsan_init && (!f || foreign_imports(f, "__tsan_")))
        add_word(&s->judges, "ThreadSanitizer");
}

static void note_absent_judges(account *s, const run_settings *settings)
{
    path_list names = {0};
    for (size_t i = 0; i < COUNT_OF(JUDGE_NAMES); i++)
        if (!has_judge(settings, 1U << i))
            add_word(&names, "%s", JUDGE_NAMES[i]);
    omit_names(s, "judges", "the judges that --judges does not name", &names);
    omit(s, "reference", settings->glibc_standing != GLIBC_MATCHED,
         new_text("%s", settings->glibc_notice));
    if (settings->foreign.sources[0] && !has_source_in(&settings->foreign, RUST_SOURCE))
        foreign_list_prebuilt(&settings->foreign, &names);
    omit_names(s, "prebuilt", "code that was linked in without coverage or sanitizers", &names);
}

static void note_foreign_limits(account *s)
{
    const foreign *f = s->tested->foreign;
    path_list names = {0};
    foreign_list_unreached(f, &names);
    omit_names(s, "never_called", "exported functions that no trace calls", &names);
    omit(s, "any_pool", f->target.pool_size && !target_offers(&f->calls, OP_POOL),
         new_text("pools of other starts and sizes: it does not promise to take any pool"));
    omit(s, "host_malloc", f->links.calls_host_malloc,
         new_text("it calls the C library's own malloc, which is not under test"));
    omit(s, "threads", !f->target.thread_safe, new_text("threads: it gets only one"));
}

account account_of_run(const runner *r, const call_tally *tally)
{
    account s = {.tally = *tally, .tested = &r->session->tested};
    list_judges(&s, &r->settings);
    note_absent_judges(&s, &r->settings);
    if (s.tested->foreign)
        note_foreign_limits(&s);
    omit(&s, "lacked", tally->lacked,
         new_text("%zu call%s of functions that it lacks: skipped, or made by the nearest it has",
                  (size_t)tally->lacked, plural(tally->lacked)));
    omit(&s, "impossible", tally->impossible,
         new_text("%zu call%s skipped %s", (size_t)tally->impossible, plural(tally->impossible),
                  s.tested->calls->range.size
                      ? "that an allocator of offsets does not take"
                      : "for want of a block, a heap or room for a region"));
    omit(&s, "growth", tally->unwatched,
         new_text("growth in %zu repeat%s with a larger tcache than usual",
                  (size_t)tally->unwatched, plural(tally->unwatched)));
    return s;
}

static void note_idle_functions(account *s)
{
    path_list unmade = {0}, refused = {0};
    FOR_EACH_KIND (kind) {
        if (CALL_ROWS[kind].api != NO_API && tested_offers(s->tested, kind) && !s->tally.made[kind])
            add_word(&unmade, "%s", op_kind_name(kind));
        if (kind_allocates(kind) && s->tally.made[kind] && !s->tally.granted[kind])
            add_word(&refused, "%s", op_kind_name(kind));
    }
    omit_names(s, "not_reached", "functions that this campaign did not get to", &unmade);
    omit_names(s, "never_granted", "functions that never gave a block", &refused);
}

static void note_lost_traces(account *s, const campaign *c)
{
    const char *cause = "";
    for (size_t i = 0; i < c->engine_processes.count; i++)
        if (c->engine_processes.items[i].job->broken_off)
            cause = c->engine_processes.items[i].job->status.error.text;
    omit(s, "sweep", c->cases - c->cases_run,
         new_text("%zu of the sweep's %zu cases", c->cases - c->cases_run, c->cases));
    omit(s, "went_by_clock", c->went_by_clock,
         new_text("some slow traces or heap checks, to save time; so the same seed may give "
                  "another campaign"));
    omit(s, "abandoned", c->abandoned,
         new_text("%zu trace%s abandoned for taking too much time or memory", (size_t)c->abandoned,
                  plural(c->abandoned)));
    omit(s, "broken_off", c->broken_off,
         new_text("%zu trace%s that the harness could not finish: %s", (size_t)c->broken_off,
                  plural(c->broken_off), cause));
    omit(s, "unexamined", c->unexamined,
         new_text("%zu failure%s that came while another was being examined", (size_t)c->unexamined,
                  plural(c->unexamined)));
}

static bool has_finding_of_rule(const bug_list *l, size_t id)
{
    for (size_t i = 0; i < l->bugs.count; i++)
        if (rule_named(l->bugs.items[i].finding.kind) == id)
            return true;
    return false;
}

static void note_what_did_not_hold(account *s, const campaign *c)
{
    const bug_list *l = &c->bug_list;
    path_list names = {0};
    omit(s, "unconfirmed", l->unconfirmed,
         new_text("%zu failure%s that did not happen again in a fresh process", l->unconfirmed,
                  plural(l->unconfirmed)));
    for (size_t i = 0; i < l->unconfirmed_kinds.count; i++)
        add_once(&s->left_out.items[s->left_out.count - 1].names, l->unconfirmed_kinds.items[i]);
    for (size_t i = 0; i < DEVIATIONS; i++)
        if (c->deviations[i].was_sighted && !c->deviations[i].example &&
            !has_finding_of_rule(l, FIRST_DEVIATION + i))
            add_word(&names, "%s", CONTRACT_RULES[FIRST_DEVIATION + i].name);
    omit_names(s, "unconfirmed_deviations", "deviations that a fresh process did not show", &names);
    for (size_t i = 0; i < l->not_replayed.count; i++)
        add_once(&names, l->not_replayed.items[i]);
    omit_names(s, "not_replayed", "saved findings that were not replayed to their end", &names);
}

static void note_ways_round_bugs(account *s, const campaign *c)
{
    const run_settings *settings = &c->runner.settings;
    const bug_list *l = &c->bug_list;
    path_list names = {0};
    for (size_t i = 0; i < l->muted.count; i++)
        add_once(&names, l->muted.items[i].kind);
    omit_names(s, "muted", "further failures of kinds that could not be steered round", &names);
    for (rule_id id = 0; id < RULES; id++)
        if (!set_is_empty(&settings->tolerated_calls[id]))
            add_word(&names, "%s", CONTRACT_RULES[id].name);
    if (settings->tolerated_site_count)
        add_word(&names, "undefined-behaviour");
    omit_names(s, "gone_past", "repeats of known or accepted failures", &names);
    omit(s, "steered", l->triggers.count,
         new_text("calls like those that set off a known bug (%zu pattern%s)", l->triggers.count,
                  plural(l->triggers.count)));
}

static void note_variables(account *s, const campaign *c)
{
    path_list names = {0};
    uint64_t untried = count_untried_choices(c);
    s->varied = varied_in_words(c);
    omit(
        s, "env_at_load", s->varied && !s->tested->foreign->loader->is_standard,
        new_text(
            "options that it reads as it is loaded: a table or lab is loaded once, without --env"));
    omit(s, "env_combinations", untried,
         new_text("%zu combination%s of --env that this campaign did not get to", (size_t)untried,
                  plural(untried)));
    list_untried_values(c, &names);
    omit_names(s, "env_values", "values of --env that were never set", &names);
}

/* An allocator may import mmap, and still get its memory in a way that is never refused. */
static void note_refusals(account *s, const profile *p)
{
    if (!p->refusals)
        omit(s, "refusals", !p->pool_size,
             new_text("running out of system memory: it makes no request that can be refused"));
    else if (s->tested->foreign && !p->only_races)
        omit(s, "refusals", !s->tally.ran_short,
             new_text("running out of system memory: no refusal made a call of under 1 GiB fail"));
}

account account_of_campaign(const campaign *c)
{
    account s = account_of_run(&c->runner, &c->tally);
    note_refusals(&s, &c->profile);
    note_variables(&s, c);
    note_idle_functions(&s);
    note_lost_traces(&s, c);
    note_what_did_not_hold(&s, c);
    note_ways_round_bugs(&s, c);
    return s;
}

void account_free(account *s)
{
    for (size_t i = 0; i < s->left_out.count; i++) {
        free(s->left_out.items[i].text);
        path_list_free(&s->left_out.items[i].names);
    }
    free(s->left_out.items);
    free(s->varied);
    path_list_free(&s->judges);
}
