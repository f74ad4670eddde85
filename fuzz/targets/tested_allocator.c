#include "fuzz/targets/tested_allocator.h"

#include "alloc/dlmalloc/target.h"
#include "alloc/mtpool/target.h"
#include "alloc/ptmalloc/target.h"
#include "fuzz/mutate/mutator.h"
#include "fuzz/targets/boundaries.h"
#include "oracle/dlmodel/dlmodel.h"
#include "oracle/glibc/glibc.h"
#include "oracle/libstdcxx/reference.h"
#include "oracle/model/model.h"

#include <string.h>

typedef struct {
    const char *name;
    bool (*open)(tested_allocator *s, const run_settings *settings, failure *why);
    const size_t *boundaries; /* chunk sizes at which its policy changes, ending with 0 */
    policy policy;
} built_in;

static bool add_predictor(tested_allocator *s, predictor *p)
{
    if (p)
        s->predictors[s->predictor_count++] = p;
    return p;
}

static bool add_model(tested_allocator *s, const run_settings *settings)
{
    return !has_judge(settings, JUDGE_MODEL) || add_predictor(s, model_for(settings));
}

static bool wants_reference(const run_settings *settings)
{
    return has_judge(settings, JUDGE_REFERENCE) && !settings->concurrent;
}

static bool open_ptmalloc(tested_allocator *s, const run_settings *settings, failure *why)
{
    ptmalloc_follow(settings->glibc_release);
    s->target = &ptmalloc_target;
    s->statistics = ptmalloc_statistics;
    s->tune = ptmalloc_tune;
    add_model(s, settings);
    if (!wants_reference(settings) || settings->glibc_standing == GLIBC_LEFT_OUT)
        return true;
    if (settings->glibc_standing == GLIBC_MATCHED)
        return add_predictor(s, glibc_open_reference(glibc_path(settings), settings->misuse, why));
    return (s->unmatched_glibc = glibc_open_target(glibc_path(settings), true, why));
}

static bool open_glibc(tested_allocator *s, const run_settings *settings, failure *why)
{
    s->terms.poisons = false;
    s->tune = glibc_tune;
    if (settings->glibc_standing == GLIBC_LEFT_OUT)
        return fail(why, "%s", settings->glibc_notice);
    s->target = glibc_open_target(glibc_path(settings), false, why);
    if (s->target && settings->glibc_standing == GLIBC_MATCHED)
        add_model(s, settings);
    return s->target;
}

static bool open_dlmalloc(tested_allocator *s, const run_settings *settings, failure *why)
{
    (void)why;
    s->target = &dlmalloc_target;
    return add_model(s, settings);
}

static bool open_mtpool(tested_allocator *s, const run_settings *settings, failure *why)
{
    (void)why;
    s->target = &mtpool_target;
    return !wants_reference(settings) || add_predictor(s, libstdcxx_open_reference());
}

static const built_in BUILT_INS[] = {
    {"ptmalloc", open_ptmalloc, PTMALLOC_BOUNDARIES, POLICY_GLIBC},
    {"dlmalloc", open_dlmalloc, DLMALLOC_BOUNDARIES, POLICY_DLMALLOC},
    {"mtpool", open_mtpool, MTPOOL_BOUNDARIES, POLICY_SMALL_POOL},
    {"glibc", open_glibc, PTMALLOC_BOUNDARIES, POLICY_GLIBC},
};

static const built_in *built_in_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(BUILT_INS); i++)
        if (strcmp(BUILT_INS[i].name, name) == 0)
            return &BUILT_INS[i];
    return NULL;
}

bool is_built_in(const char *target)
{
    return built_in_named(target);
}

/* The built-in allocators must do what their originals do, so --strict lets that pass. */
rule_set denied_deviations(const run_settings *settings)
{
    rule_set inherited = RULE_BIT(DEVIATION_ODD_ALIGNMENT_GRANTED) | RULE_BIT(DEVIATION_FREE_ERRNO);
    rule_set strict = EVERY_DEVIATION & ~(is_built_in(settings->target) ? inherited : 0);
    return settings->denied | (settings->strict ? strict : 0);
}

const char *built_in_name(size_t index)
{
    return index < COUNT_OF(BUILT_INS) ? BUILT_INS[index].name : NULL;
}

bool follows_glibc(const char *target)
{
    return is_built_in(target) && built_in_named(target)->policy == POLICY_GLIBC;
}

predictor *model_for(const run_settings *settings)
{
    return is_built_in(settings->target)
               ? model_of_policy(built_in_named(settings->target)->policy, settings->glibc_release,
                                 settings->tunables)
               : NULL;
}

bool has_source_code(const run_settings *settings)
{
    return (settings->foreign.sources[0] && !settings->foreign.compiler[0]) ||
           settings->foreign.is_instrumented ||
           (is_built_in(settings->target) && strcmp(settings->target, "glibc") != 0);
}

bool has_thread_sanitizer(const run_settings *settings)
{
    return settings->concurrent && has_source_code(settings) && POINTER_BITS == 64 &&
           !settings->foreign.is_instrumented &&
           !foreign_links_code_with(&settings->foreign, "__asan_");
}

const interface *lasting_interface(const allocfuzz_target *table)
{
    interface *calls = new_zeroed(1, sizeof *calls);
    *calls = interface_of_table(table);
    return calls;
}

bool tested_offers(const tested_allocator *s, op_kind kind)
{
    /* A built-in allocator has judges that walk it, and its pool's one free is told the size. */
    if (!s->foreign && (kind == OP_WALK || kind == OP_FREE_SIZED))
        return false;
    /* glibc and an executor run on threads of their own making, and Rust's test has no schedule. */
    if (CALL_ROWS[kind].traits & SWITCHES)
        return s->target->thread_safe &&
               (s->foreign ? !s->foreign->spec.compiler[0] && !s->calls->functions[OP_RUST_ALLOC]
                           : s->tune != glibc_tune);
    return kind == OP_THREAD_EXIT || kind == OP_CONCURRENT ? s->target->thread_safe
                                                           : target_offers(s->calls, kind);
}

static bool open_built_in(tested_allocator *s, const built_in *known, const run_settings *settings,
                          failure *why)
{
    *s = (tested_allocator){
        .name = known->name,
        .sandboxed = true,
        .resettable = true,
        .zeroes_for_calloc_only = true,
        .takes_heap_limit = true,
        .facts = {.sets_errno = true, .sampling = {.whole = 4 * KIB, .ends = 512, .samples = 4}},
        .terms.poisons = !settings->misuse,
    };
    return known->open(s, settings, why) && (s->calls = lasting_interface(s->target));
}

/* It has no other judge, so more of each block is filled. It may read live blocks as it likes. */
static bool open_foreign(tested_allocator *s, const run_settings *settings, failure *why)
{
    const foreign *f = foreign_open(&settings->foreign, settings->target, why);
    if (!f)
        return false;
    *s = (tested_allocator){
        .calls = &f->calls,
        .target = &f->target,
        .name = base_name(f->target.name),
        .sandboxed = f->is_in_sandbox,
        .resettable = f->is_resettable,
        .takes_heap_limit = f->is_resettable && !f->target.pool_size && !f->target.range_size,
        .foreign = f,
        .facts = {.sets_errno = f->loader->is_standard,
                  .judges_refusals = true,
                  .sampling = {.whole = 16 * KIB, .ends = 4 * KIB, .samples = 16}},
        .terms.has_other_memory = !f->is_in_sandbox,
    };
    return true;
}

bool tested_allocator_open(tested_allocator *s, const run_settings *settings, failure *why)
{
    const built_in *known = built_in_named(settings->target);
    if (!known && !settings->foreign.library[0])
        return fail(
            why, "%s: no such target; the built-in ones are ptmalloc, dlmalloc, mtpool and glibc",
            settings->target);
    if (!(known ? open_built_in(s, known, settings, why) : open_foreign(s, settings, why)))
        return false;
    return !settings->against_glibc || follows_glibc(settings->target) ||
           settings->glibc_standing == GLIBC_LEFT_OUT ||
           (s->compared_glibc = glibc_open_reference(glibc_path(settings), false, why));
}

void tested_allocator_close(tested_allocator *s)
{
    if (s->compared_glibc)
        s->compared_glibc->close(s->compared_glibc);
    for (size_t i = 0; i < s->predictor_count; i++)
        s->predictors[i]->close(s->predictors[i]);
}

static void describe_built_in(const built_in *known, profile *p)
{
    *p = (profile){
        .threads = true, .refusals = true, .max_heap = FUZZING_MAX_HEAP, .policy = known->policy};
    for (const size_t *size = known->boundaries; *size; size++)
        profile_add_boundary(p, *size - sizeof(size_t));
}

void glibc_profile(profile *p)
{
    describe_built_in(built_in_named("glibc"), p);
    FOR_EACH_KIND (kind)
        if (!is_wide(kind))
            set_add(&p->offered, kind);
}

void tested_allocator_profile(const tested_allocator *s, const run_settings *settings, profile *p)
{
    if (s->foreign)
        *p = (profile){.refusals = s->foreign->asks_the_system,

                       .only_valid_alignments = s->foreign->loader->is_described,
                       .max_heap = s->takes_heap_limit ? FUZZING_MAX_HEAP : 0,
                       .range = s->calls->range,
                       .pool_size = max_size(s->target->pool_size, s->calls->range.size)};
    else
        describe_built_in(built_in_named(settings->target), p);
    p->threads = p->races = s->target->thread_safe;
    p->glibc_release = settings->glibc_release;
    p->fixed_tunables = settings->tunables;
    p->repeats = true;
    p->steps_at_accesses =
        s->foreign ? foreign_imports(s->foreign, "stepped_") : POINTER_BITS == 64;
    p->is_resettable = s->resettable;
    for (const allocfuzz_function *own = s->target->functions;
         own && own->call && p->own_count < MAX_OWN_FUNCTIONS; own++) {
        p->own_limits[p->own_count][0] = own->most_first;
        p->own_limits[p->own_count++][1] = own->most_second;
    }
    p->only_races = settings->concurrent && p->races;
    p->misuse = settings->misuse;
    p->pauses = tested_offers(s, OP_PAUSE_AT) && !p->only_races && !p->misuse;
    FOR_EACH_KIND (kind)
        if ((tested_offers(s, kind) && !(CALL_ROWS[kind].traits & SWITCHES)) ||
            (kind == OP_REALLOC && !s->foreign))
            set_add(&p->offered, kind);
    /* Gestures are made of these, which are then turned into Rust's. */
    static const op_kind of_c[] = {OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_MEMALIGN, OP_FREE};
    for (size_t i = 0; tested_offers(s, OP_RUST_ALLOC) && i < COUNT_OF(of_c); i++)
        set_add(&p->offered, of_c[i]);
}
