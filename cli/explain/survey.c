#include "cli/explain/survey.h"

#include "base/map.h"
#include "oracle/describe.h"

#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_CHUNKS = 1 << 23
};

typedef void heap_walk(void *heap, allocfuzz_visitor *visit, void *context);

typedef struct {
    survey *survey;
    bool of_bins, is_suspect;
    map seen; /* in this bin */
} walker;

static sigjmp_buf way_out;

static void give_up(int signal_number)
{
    siglongjmp(way_out, signal_number);
}

static const char *kind_of(const allocfuzz_chunk *c)
{
    return c->bin_kind ? c->bin_kind : "free";
}

bool in_same_bin(const allocfuzz_chunk *a, const allocfuzz_chunk *b)
{
    return a->bin == b->bin && a->owner == b->owner &&
           (a->bin_kind == b->bin_kind || strcmp(kind_of(a), kind_of(b)) == 0);
}

/* A chunk that comes again is kept, so that the loop can be seen. */
static void collect(void *context, const allocfuzz_chunk *c)
{
    walker *w = context;
    survey *v = w->survey;
    if (w->of_bins && w->seen.count && !in_same_bin(c, &v->binned.items[v->binned.count - 1]))
        map_free(&w->seen);
    if (w->of_bins)
        VECTOR_PUSH(&v->binned, *c);
    else
        VECTOR_PUSH(&v->chunks, *c);
    uint64_t key = (uintptr_t)c->start << 1 | 1;
    if (max_size(v->binned.count, v->chunks.count) >= MOST_CHUNKS || map_get(&w->seen, key))
        siglongjmp(way_out, 1);
    if (w->is_suspect)
        map_put(&w->seen, key, 1);
}

static bool walk_until_cut(walker *w, heap_walk *walk, void *heap)
{
    if (sigsetjmp(way_out, false))
        return false;
    walk(heap, collect, w);
    return true;
}

static bool walk_warily(walker *w, heap_walk *walk, void *heap)
{
    struct sigaction before, ours = {.sa_handler = give_up, .sa_flags = SA_NODEFER};
    sigaction(SIGSEGV, &ours, &before);
    bool is_whole = walk_until_cut(w, walk, heap);
    sigaction(SIGSEGV, &before, NULL);
    map_free(&w->seen);
    return is_whole;
}

void survey_bins(survey *v, session *s, bool is_suspect)
{
    heap_walk *walk = s->tested.target->walk_bins;
    /* Or ASan would end a walk that strays into a live block. */
    if (is_suspect)
        contract_reset(&s->contract);
    v->binned.count = v->chunks.count = 0;
    v->bins_are_whole = !walk || walk_warily(&(walker){v, true, is_suspect, {0}}, walk, s->heap);
}

/* To tell a cached chunk, a walk goes through the bins unseen, where a loop would hold it. */
void survey_chunks(survey *v, session *s, bool is_suspect)
{
    heap_walk *walk = s->tested.target->walk;
    v->chunks_are_whole =
        v->bins_are_whole &&
        (!walk || walk_warily(&(walker){v, false, is_suspect, {0}}, walk, s->heap));
}

static const char *word_for_owner(const char *target)
{
    static const struct {
        const char *target, *word;
    } words[] = {{"ptmalloc", "arena"}, {"dlmalloc", "space"}, {"mtpool", "id"}};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcmp(target, words[i].target) == 0)
            return words[i].word;
    return "owner";
}

char *name_of_bin(const session *s, const allocfuzz_chunk *c)
{
    char number[32] = "", owner[48] = "", *kind = printable(kind_of(c));
    bool is_only_one =
        c->state == ALLOCFUZZ_TOP || strcmp(kind, "unsorted") == 0 || strcmp(kind, "victim") == 0;
    if (!is_only_one)
        snprintf(number, sizeof number, "%s %u", strcmp(kind, "tree") == 0 ? "" : " bin", c->bin);

    bool is_address = sandbox_spans(s->memory, (void *)c->owner);
    size_t who = is_address ? contract_offset(&s->contract, (void *)c->owner) : c->owner;
    if (who && is_address)
        snprintf(owner, sizeof owner, " at 0x%zx", who);
    else if (who)
        snprintf(owner, sizeof owner, " of %s %zu", word_for_owner(s->tested.name), who);
    char *name = new_text("%s%s%s", kind, number, owner);
    free(kind);
    return name;
}
