/* An instance's settings and statistics, and its beginning and end. */
#include "alloc/ptmalloc/internal.h"

enum {
    USUAL_MAX_FAST = 16 * WORD,
    MAX_FAST_REQUEST = 20 * WORD,
};

static const tuning DEFAULTS = {
    .max_cached = MAX_SMALL_CACHED,
    .top_pad = 128 * KIB,
    .trim_threshold = 128 * KIB,
    .map_threshold = 128 * KIB,
    .max_mappings = 65536,
    .arena_test = BY_WIDTH(8, 2),
};

void pt_init(ptmalloc *pt, allocfuzz_system *system, unsigned release, pt_thread *first_thread,
             const char *single_threaded)
{
    pt->system = system;
    pt->single_threaded = single_threaded;
    pt->tcache_key = (uintptr_t)0xb1a5c0ded15ea5e8U;
    pt->rules = rules_of_release(release);
    pt->next_calloc_is_malloc = pt->rules.first_calloc_is_malloc;
    pt->tuning = DEFAULTS;
    pt->tuning.max_fast = pt->rules.has_fast_bins ? USUAL_MAX_FAST : 0;
    pt->tuning.tcache_depth = pt->rules.tcache_depth;
    pthread_mutex_init(&pt->lists_lock, NULL);
    pt_init_arena(&pt->main, 0);
    pt->main.top = &pt->no_top;
    pt->main.next = pt->next_shared = &pt->main;
    pt->arena_count = pt->main.threads = 1;
    first_thread->pt = pt;
    first_thread->arena = &pt->main;
}

void pt_destroy(ptmalloc *pt)
{
    pt->system->scratch(pt->system, pt->retired, pt->retired_count * sizeof(segment), 0);
    chunk_set_free(&pt->listed);
}

static bool set_max_fast(tuning *tune, const release_rules *rules, size_t request)
{
    if (!rules->has_fast_bins || request > MAX_FAST_REQUEST)
        return false;
    POKE(tune->max_fast, round_down(request + WORD, ALIGNMENT));
    return true;
}

void pt_tune(ptmalloc *pt, tunable which, size_t value)
{
    tuning *tune = &pt->tuning;
    size_t size = chunk_size_for(pt, value);
    if (which == TUNABLE_TCACHE_MAX && tcache_bin_of(size) < pt->rules.tcache_bins)
        tune->max_cached = size;
    else if (which == TUNABLE_TCACHE_COUNT && value <= UINT16_MAX)
        tune->tcache_depth = value;
    else if (which == TUNABLE_UNSORTED_LIMIT)
        tune->unsorted_limit = value;
    else if (which == TUNABLE_MXFAST)
        set_max_fast(tune, &pt->rules, value);
}

static bool apply(tuning *tune, const release_rules *rules, int parameter, int value)
{
    size_t wide = (size_t)value;
    switch (parameter) {
    case M_MXFAST:
        return set_max_fast(tune, rules, wide) || !rules->mallopt_vets_mxfast;
    case M_PERTURB:
        POKE(tune->perturb, value);
        return true;
    case M_ARENA_TEST:
    case M_ARENA_MAX:
        if (value > 0)
            POKE(*(parameter == M_ARENA_MAX ? &tune->arena_max : &tune->arena_test), wide);
        return true;
    case M_TOP_PAD:
        POKE(tune->top_pad, wide);
        break;
    case M_TRIM_THRESHOLD:
        POKE(tune->trim_threshold, wide);
        break;
    case M_MMAP_THRESHOLD:
        if (wide > rules->max_map_threshold)
            return false;
        POKE(tune->map_threshold, wide);
        break;
    case M_MMAP_MAX:
        POKE(tune->max_mappings, value);
        break;
    default:
        return true;
    }
    POKE(tune->thresholds_fixed, true);
    return true;
}

/* The fast bins are emptied first, as a lower limit would strand their chunks. */
int pt_mallopt(pt_thread *t, int parameter, int value)
{
    ptmalloc *pt = t->pt;
    lock(pt, &pt->main);
    pt_consolidate(pt, &pt->main);
    bool accepted = apply(&pt->tuning, &pt->rules, parameter, value);
    unlock(pt, &pt->main);
    return accepted;
}

static void count_arena(const ptmalloc *pt, const arena *a, struct mallinfo2 *info)
{
    for (size_t index = 0; index < fast_bins(pt); index++) {
        for (chunk *c = a->fast[index]; c; c = hidden_next(c)) {
            info->smblks++;
            info->fsmblks += size_of(c);
        }
    }
    for (unsigned bin = UNSORTED_BIN; bin <= LAST_BIN; bin++) {
        for (chunk *head = bin_head(a, bin), *c = head->next; c != head; c = c->next) {
            info->ordblks++;
            info->fordblks += size_of(c);
        }
    }
    info->ordblks++;
    info->fordblks += size_of(a->top);
    info->arena += a->system_bytes;
}

/* Chunks in a tcache count as in use. */
struct mallinfo2 pt_mallinfo(ptmalloc *pt)
{
    struct mallinfo2 info = {0};
    pt_lock_all(pt);
    info.keepcost = size_of(pt->main.top);
    for (const arena *a = &pt->main; a; a = arena_after(a))
        count_arena(pt, a, &info);

    pt_unlock_all(pt);
    info.fordblks += info.fsmblks;
    info.uordblks = info.arena - info.fordblks;
    info.hblks = (size_t)PEEK(pt->mappings);
    info.hblkhd = PEEK(pt->mapped_bytes);
    return info;
}
