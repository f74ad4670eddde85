/* A pool and the regions added to it. The bytes next to each, up to the end of their page, hold a
 * pattern that must stay. The pages beyond are not accessible. */
#include "oracle/contract/judges.h"

#define GUARD_SEED 0x5a5a5a5a5a5a5a59U

static bool holds_byte(region r, const char *byte)
{
    return (size_t)byte - (size_t)r.start < (size_t)(r.end - r.start);
}

/* A smaller pool has accessible pages beside it, so there a guard is never empty. */
static void guard_region(region_list *list, size_t index)
{
    region r = list->items[index];
    region below = {
        (char *)round_down((size_t)r.start - holds_byte(list->usual_pool, r.start - 1), PAGE),
        r.start};
    region above = {r.end,
                    (char *)round_up((size_t)r.end + holds_byte(list->usual_pool, r.end), PAGE)};
    for (const region *other = list->items; other < list->items + list->count; other++) {
        if (other->end > below.start && other->end <= r.start && other != &list->items[index])
            below.start = other->end;
        if (other->start < above.end && other->start >= r.end && other != &list->items[index])
            above.end = other->start;
    }
    list->guards[2 * index] = below;
    list->guards[2 * index + 1] = above;
}

/* Guards may overlap, so the pattern goes by the address. */
static char *page_of(region guard)
{
    return (char *)round_down((size_t)guard.start, PAGE);
}

static void set_guards(region_list *list, bool are_on)
{
    for (size_t i = 0; are_on && i < list->count; i++)
        guard_region(list, i);
    for (const region *g = list->guards; g < list->guards + 2 * list->count; g++) {
        if (are_on)
            pattern_fill_span(GUARD_SEED, page_of(*g), (size_t)(g->start - page_of(*g)),
                              (size_t)(g->end - page_of(*g)));
        if (g->start < g->end)
            host_guard(*g, are_on);
    }
}

static void push_region(contract *c, region r)
{
    set_guards(&c->regions, false);
    host_expose(c, r);
    c->regions.items[c->regions.count++] = r;
    set_guards(&c->regions, true);
}

void contract_set_usual_pool(contract *c, region pool)
{
    size_t reach = pool.start ? reach_of_regions((size_t)pool.end) : 0;
    c->regions.usual_pool = pool;
    c->regions.room =
        (region){(char *)((size_t)pool.start - reach), (char *)((size_t)pool.end + reach)};
}

void contract_set_pool(contract *c, region pool)
{
    set_guards(&c->regions, false);
    c->regions.count = 0;
    if (pool.start)
        push_region(c, pool);
}

bool contract_check_guards(contract *c)
{
    const region_list *list = &c->regions;
    for (size_t i = 0; i < 2 * list->count; i++) {
        region g = list->guards[i], r = list->items[i / 2];
        size_t at = g.start == g.end ? ALL_MATCH
                                     : pattern_compare_span(GUARD_SEED, page_of(g),
                                                            (size_t)(g.start - page_of(g)),
                                                            (size_t)(g.end - page_of(g)));
        if (at != ALL_MATCH)
            return broke(
                c, RULE_OUTSIDE_REGION, NULL, "it wrote to byte %zu %s the %zu-byte region at %td",
                (size_t)(i % 2 ? page_of(g) + at - r.end + 1 : r.start - (page_of(g) + at)),
                i % 2 ? "past" : "before", (size_t)(r.end - r.start),
                r.start - list->usual_pool.start);
    }
    return true;
}

static region region_of(const contract *c, const op *call)
{
    char *start = c->regions.usual_pool.start + (ptrdiff_t)call->arg;
    return (region){start, start + call->size};
}

bool region_fits(const contract *c, const op *call)
{
    const region_list *list = &c->regions;
    size_t room = (size_t)list->room.end - (size_t)list->room.start,
           from = (size_t)list->usual_pool.start + call->arg - (size_t)list->room.start;
    bool fits =
        list->count && list->count < MAX_REGIONS && from <= room && call->size <= room - from;
    for (size_t i = 0; fits && i < list->count; i++)
        fits = region_of(c, call).end <= list->items[i].start ||
               region_of(c, call).start >= list->items[i].end;
    return fits;
}

call_result call_with_region(contract *c, const op *call)
{
    push_region(c, region_of(c, call));
    call_result result =
        call_target(c->calls, c->heap, call, &(block){.start = region_of(c, call).start});
    c->earlier.is_known = false;
    if (result.failed) {
        set_guards(&c->regions, false);
        c->regions.count--;
        set_guards(&c->regions, true);
    }
    return result;
}

/* A block may span regions that touch. One of no bytes may stand at a region's very end. */
bool lies_in_regions(const contract *c, const block *b)
{
    const char *next = b->start, *end = b->start + b->usable;
    for (size_t pass = 0; pass < c->regions.count; pass++) {
        for (const region *r = c->regions.items; r < c->regions.items + c->regions.count; r++) {
            if (next >= r->start && end <= r->end && end >= next)
                return true;
            next = holds_byte(*r, next) ? r->end : next;
        }
    }
    return false;
}
