#include "fuzz/findings/same_bug.h"

#include "base/file.h"

#include <string.h>

/* One broken heap can show in any of these ways. */
static bool is_corruption(const finding *f)
{
    static const char *const kinds[] = {"overlap",
                                        "block-changed",
                                        "outside-heap",
                                        "realloc-lost-data",
                                        "usable-shrank",
                                        "failed-realloc-damaged",
                                        "usable-too-small",
                                        "usable-too-large",
                                        "crash",
                                        "abort",
                                        "hang",
                                        "panic",
                                        "exit"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(f->kind, kinds[i]) == 0)
            return true;
    return f->judge == BY_INVARIANTS || f->judge == BY_PREDICTORS ||
           strncmp(f->kind, "asan-", 5) == 0;
}

/* How far out of the ordinary its calls are. One missing bound shows in many ways within a tier. */
static int tier(const trigger *g)
{
    if (g->least_alignment > LARGEST_ORDINARY)
        return 4;
    return g->overflows ? 3 : g->least >= LEAST_IMPOSSIBLE ? 2 : g->least >= LARGEST_ORDINARY;
}

static bool aligns(const call_row *row)
{
    return row->letters & LETTER('a') || row->traits & STARTS_A_PAGE;
}

/* Such as realloc and rprealloc, or mi_realloc_aligned and mi_heap_rezalloc_aligned, which an
 * allocator writes once. */
static bool are_variants(op_kind one, op_kind other)
{
    const call_row *a = &CALL_ROWS[one], *b = &CALL_ROWS[other];
    return (is_wide(one) || is_wide(other)) && a->verb == b->verb && aligns(a) == aligns(b) &&
           !((a->letters ^ b->letters) & LETTER('o')) && !((a->traits ^ b->traits) & IN_PLACE);
}

static bool is_undefined(const finding *f)
{
    return strcmp(f->kind, "undefined-behaviour") == 0;
}

bool is_about_alignment(const finding *f)
{
    return is_undefined(f) && (strstr(f->detail, "isaligned") || strstr(f->detail, "alignment"));
}

/* A misplaced or missing object is undefined at each line that uses it. */
static bool is_same_bad_pointer(const finding *a, const finding *b)
{
    return (is_about_alignment(a) && is_about_alignment(b)) ||
           (is_undefined(a) && strstr(a->detail, "within null pointer of type") &&
            strcmp(a->detail, b->detail) == 0);
}

/* The calls that returned a wrong result do the same job. */
static bool fail_in_the_same_call(const finding *a, const finding *b)
{
    if (!same_kind(a, b) || is_corruption(a) || !a->function || !b->function)
        return false;
    op_kind one = (op_kind)(a->function - 1), other = (op_kind)(b->function - 1);
    return are_variants(one, other) ||
           (strcmp(a->kind, "misaligned") == 0 && aligns(&CALL_ROWS[one]) &&
            aligns(&CALL_ROWS[other]) && CALL_ROWS[one].verb == CALL_ROWS[other].verb);
}

/* The system says no, whether it is told to or is asked for more than it has. */
static bool is_refused_by_system(const trigger *g)
{
    return g->when == WITH_REFUSAL || tier(g) == 1;
}

/* A size that loses its high bits gives too small a block, whether or not it could be granted. */
static bool cuts_a_size(const finding *f, const trigger *g)
{
    return f->judge == BY_CONTRACT && (tier(g) == 1 || tier(g) == 2);
}

static bool fails_in_a_resize(const finding *f)
{
    return f->function && CALL_ROWS[f->function - 1].verb == RESIZE;
}

static bool are_one_slip(const finding *a, const trigger *of_a, const finding *b,
                         const trigger *of_b)
{
    rule_id rule = same_kind(a, b) ? rule_named(a->kind) : RULES;
    if (rule == RULE_FAILED_REALLOC_DAMAGED ||
        (rule == RULE_CALLOC_NOT_ZERO && fails_in_a_resize(a) && fails_in_a_resize(b)))
        return true;
    return of_a->plainest == of_b->plainest && tier(of_a) != tier(of_b) &&
           ((same_kind(a, b) && is_refused_by_system(of_a) && is_refused_by_system(of_b) &&
             !(a->location[0] && b->location[0])) ||
            (cuts_a_size(a, of_a) && cuts_a_size(b, of_b)));
}

/* One sanitizer gives a path as it was compiled, and another makes it absolute. */
static bool are_at_one_line(const finding *a, const finding *b)
{
    return a->location[0] && strcmp(base_name(a->location), base_name(b->location)) == 0;
}

bool is_same_bug(const finding *a, const trigger *of_a, const finding *b, const trigger *of_b)
{
    bool is_same_tier = tier(of_a) == tier(of_b);
    bool share_job = are_variants(of_a->plainest, of_b->plainest);
    bool share_calls = (sets_meet(&of_a->kinds, &of_b->kinds) || share_job) && is_same_tier;
    /* What a resize does depends on the old size as much as on the new. */
    bool share_sizes = (of_a->least <= of_b->most && of_b->least <= of_a->most) ||
                       CALL_ROWS[of_a->plainest].verb == RESIZE;
    if (are_at_one_line(a, b) || is_same_bad_pointer(a, b))
        return true;
    if ((is_undefined(a) && !tier(of_a)) || strcmp(a->kind, "data-race") == 0)
        return same_kind(a, b) && strcmp(a->location, b->location) == 0;
    if (of_a->when == WHEN_CONCURRENT || of_b->when == WHEN_CONCURRENT)
        return of_a->when == of_b->when;
    if ((is_same_tier && fail_in_the_same_call(a, b)) || are_one_slip(a, of_a, b, of_b))
        return true;
    if (CALL_ROWS[of_a->rare].verb != CALL_ROWS[of_b->rare].verb && of_a->rare &&
        (of_b->rare || !same_kind(a, b) || a->judge == BY_PROCESS))
        return false;
    /* One broken heap can trip many assertions, but each takes the same circumstances and sizes. */
    if (same_kind(a, b) && !a->location[0] && !b->location[0] &&
        (of_a->when != of_b->when || !share_sizes) && signature_of(a) != signature_of(b))
        return false;
    if (same_kind(a, b))
        return share_calls || is_unavoidable(of_a);
    bool as_plain = of_b->plainest == of_a->plainest || (tier(of_a) && share_job) ||
                    (is_unavoidable(of_a) && !tier(of_b));
    return share_calls && as_plain && (share_sizes || tier(of_a)) && of_a->when <= of_b->when &&
           (tier(of_a) || (is_corruption(a) && is_corruption(b)));
}

bool have_same_cause(const finding *a, const finding *b)
{
    return same_kind(a, b) && rule_named(b->kind) == RULE_USABLE_TOO_LARGE;
}
