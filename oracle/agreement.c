#include "oracle/agreement.h"

#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    char text[64];
} phrase;

/* Says what each party has, and blames the one that stands alone, or else the target. */
static bool report_phrases(finding *f, const char *kind, const parties *who, const phrase *says)
{
    if (who->count == 2)
        return report(f, BY_PREDICTORS, kind, "%s has %s where %s has %s", who->names[0],
                      says[0].text, who->names[1], says[1].text);
    for (size_t alone = 0; alone < 3; alone++) {
        size_t a = alone == 0, b = alone == 2 ? 1 : 2;
        if (strcmp(says[a].text, says[b].text) != 0)
            continue;
        report(f, BY_PREDICTORS, kind, "%s stands alone with %s; %s and %s have %s",
               who->names[alone], says[alone].text, who->names[a], who->names[b], says[a].text);
        blame(f, who->names[alone]);
        return false;
    }
    return report(f, BY_PREDICTORS, kind, "all three differ: %s has %s, %s has %s, %s has %s",
                  who->names[0], says[0].text, who->names[1], says[1].text, who->names[2],
                  says[2].text);
}

static bool all_alike(const parties *who, const phrase *says)
{
    for (size_t i = 1; i < who->count; i++)
        if (strcmp(says[0].text, says[i].text) != 0)
            return false;
    return true;
}

typedef enum {
    FAILURE,
    PLACEMENT,
    USABLE_SIZE,
    HEAP_SIZE,
    RESULT,
    ASPECTS
} aspect;

static phrase describe(aspect what, const outcome *o)
{
    phrase p;
    if (what == FAILURE)
        snprintf(p.text, sizeof p.text, "%s", o->offset == NO_BLOCK ? "NULL" : "a block");
    else if (what == PLACEMENT)
        snprintf(p.text, sizeof p.text, "the block at %#zx", o->offset);
    else if (what == USABLE_SIZE)
        snprintf(p.text, sizeof p.text, "%zu usable bytes", o->usable);
    else if (what == HEAP_SIZE)
        snprintf(p.text, sizeof p.text, "%zu bytes from the system", o->heap_size);
    else
        snprintf(p.text, sizeof p.text, "%d as the result or errno", o->code);
    return p;
}

bool report_outcomes(finding *f, const parties *who, const outcome *outcomes)
{
    static const char *const kinds[ASPECTS] = {"failure", "placement", "usable-size", "heap-size",
                                               "result"};
    phrase says[1 + MAX_PREDICTORS] = {0};
    for (aspect what = FAILURE;; what++) {
        for (size_t i = 0; i < who->count; i++)
            says[i] = describe(what, &outcomes[i]);
        if (what == RESULT || !all_alike(who, says))
            return report_phrases(f, kinds[what], who, says);
    }
}

bool agree_on_footprint(finding *f, const parties *who, const size_t *footprints)
{
    bool agree = true;
    for (size_t i = 1; i < who->count; i++)
        agree = agree && footprints[i] == footprints[0];
    if (agree)
        return true;
    phrase says[1 + MAX_PREDICTORS] = {0};
    for (size_t i = 0; i < who->count; i++)
        snprintf(says[i].text, sizeof says[i].text, "%zu bytes on its books", footprints[i]);
    return report_phrases(f, "footprint", who, says);
}

bool agree_on_statistics(finding *f, const struct mallinfo2 *actual,
                         const struct mallinfo2 *expected, const char *reference)
{
    static const char *const names[] = {"arena",   "ordblks", "smblks",   "hblks",    "hblkhd",
                                        "usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"};
    _Static_assert(sizeof *actual == COUNT_OF(names) * sizeof(size_t), "every field has a name");
    const size_t *has = (const size_t *)actual, *should = (const size_t *)expected;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (has[i] != should[i])
            return report(f, BY_PREDICTORS, "statistics",
                          "its mallinfo2 has %s = %zu where %s has %zu", names[i], has[i],
                          reference, should[i]);
    return true;
}

/* A chunk's place among the bins, with addresses as offsets. */
typedef struct {
    size_t owner;
    const char *kind;
    size_t bin, position, offset, size;
    size_t ring; /* In a tree only the order within each size counts, and this is the size. */
} listing;

typedef struct {
    size_t origin;
    listing last;
    uint64_t digest;
    bool keeps;
    VECTOR(listing) all;
} bin_contents;

static bool same_bin(const listing *a, const listing *b)
{
    return a->owner == b->owner && a->bin == b->bin && a->kind && a->kind == b->kind &&
           a->ring == b->ring;
}

/* A sum, so that the order in which the bins come does not matter. */
static void list_chunk(void *context, const allocfuzz_chunk *chunk)
{
    bin_contents *s = context;
    listing l = {.owner = chunk->owner - (chunk->owner >= s->origin ? s->origin : 0),
                 .kind = chunk->bin_kind,
                 .bin = chunk->bin,
                 .offset = (size_t)chunk->start - s->origin,
                 .size = chunk->size,
                 .ring = chunk->depth ? chunk->size : 0};
    l.position = same_bin(&s->last, &l) ? s->last.position + 1 : 0;
    uint64_t place = scramble(l.owner << 24 ^ l.bin << 16 ^ *(const uint16_t *)l.kind) + l.position;
    s->digest += scramble(scramble(scramble(place) + l.offset) + l.size);
    s->last = l;
    if (s->keeps)
        VECTOR_PUSH(&s->all, l);
}

static int compare_places(const void *left, const void *right)
{
    const listing *a = left, *b = right;
    int by_kind = strcmp(a->kind, b->kind);
    size_t keys[][2] = {
        {a->owner, b->owner}, {a->bin, b->bin}, {a->ring, b->ring}, {a->position, b->position}};
    for (size_t i = 0; i < COUNT_OF(keys) && !by_kind; i++)
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1] ? -1 : 1;
    return by_kind;
}

static phrase describe_listing(const listing *l)
{
    phrase p = {"nothing"};
    if (l)
        snprintf(p.text, sizeof p.text, "the %zu-byte chunk at %#zx", l->size, l->offset);
    return p;
}

static void report_first_difference(finding *f, bin_contents *actual, bin_contents *expected,
                                    const char *model)
{
    bin_contents *sides[] = {actual, expected};
    for (size_t side = 0; side < 2; side++)
        if (sides[side]->all.count)
            qsort(sides[side]->all.items, sides[side]->all.count, sizeof(listing), compare_places);
    report(f, BY_PREDICTORS, "bin-contents", "its bins differ from those of %s", model);
    for (size_t i = 0; i < actual->all.count || i < expected->all.count; i++) {
        const listing *has = i < actual->all.count ? &actual->all.items[i] : NULL;
        const listing *should = i < expected->all.count ? &expected->all.items[i] : NULL;
        int order = !has ? 1 : !should ? -1 : compare_places(has, should);
        if (!order && has->offset == should->offset && has->size == should->size)
            continue;
        const listing *place = order > 0 ? should : has;
        if (place)
            report(f, BY_PREDICTORS, "bin-contents",
                   "place %zu of %s bin %zu holds %s, where %s has %s", place->position + 1,
                   place->kind, place->bin, describe_listing(order > 0 ? NULL : has).text, model,
                   describe_listing(order < 0 ? NULL : should).text);
        return;
    }
}

bool agree_on_bins(finding *f, const allocfuzz_target *target, void *heap, const void *origin,
                   predictor *model)
{
    /* The first pass compares digests. Only when they differ does a second keep the lists. */
    for (bool keeps = false;; keeps = true) {
        bin_contents actual = {.origin = (size_t)origin, .keeps = keeps};
        bin_contents expected = {.origin = (size_t)sandbox_system(model->memory)->origin,
                                 .keeps = keeps};
        target->walk_bins(heap, list_chunk, &actual);
        model->walk_bins(model, list_chunk, &expected);
        if (!keeps && actual.digest == expected.digest)
            return true;
        if (keeps) {
            report_first_difference(f, &actual, &expected, model->name);
            free(actual.all.items);
            free(expected.all.items);
            return false;
        }
    }
}
