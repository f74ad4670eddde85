#include "fuzz/mutate/sweep_axes.h"

#define LARGEST_SMALL (256 * KIB)
#define LARGEST_LARGE (64 * MIB)

static void add_once(axis_values *values, size_t value)
{
    for (size_t i = 0; i < values->count; i++)
        if (values->items[i] == value)
            return;
    VECTOR_PUSH(values, value);
}

#define ADD_EACH(values, ...)                                        \
    for (size_t i = 0; i < COUNT_OF(((size_t[]){__VA_ARGS__})); i++) \
    add_once(values, (size_t[]){__VA_ARGS__}[i])

static void list_functions(const profile *p, axis_values axes[AXES])
{
    call_api plain = profile_offers(p, OP_RUST_ALLOC) ? RUST_API : C_API;
    FOR_EACH_KIND (kind) {
        op call = op_of(kind, 0);
        call_api api = row_of(&call)->api;
        if (!profile_offers(p, kind) || api == NO_API || (plain == RUST_API && api != plain))
            continue;
        bool ends_heap = op_is(&call, ENDS_HEAP | ENDS_BLOCKS) && op_has(&call, 'h');
        const bool belongs[] = {
            [ALLOCATING] = op_allocates(&call),
            [PLAINLY_ALLOCATING] = op_allocates(&call) && api == plain,
            [FURTHER_ALLOCATING] = op_allocates(&call) && api != plain,
            [COUNTING] = op_has_count(&call),
            [ALIGNING] = op_allocates(&call) && (op_has(&call, 'a') || op_has(&call, 'x')),
            [RESIZING] = op_resizes(&call),
            [PLAINLY_RESIZING] = op_resizes(&call) && !axes[PLAINLY_RESIZING].count,
            [FURTHER_RESIZING] = op_resizes(&call) && axes[PLAINLY_RESIZING].count,
            [FREEING_OR_MEASURING] = op_does(&call, GIVE) || op_does(&call, MEASURE),
            [TOLD_A_SIZE] =
                op_does(&call, GIVE) && op_has(&call, 's') && row_of(&call)->takes & FROM_MALLOC,
            [ASKING_OF_A_SIZE] = op_does(&call, ASK) && op_has(&call, 's'),
            [COUNTED] = op_allocates(&call) && profile_offers(p, OP_MALLINFO2),
            [MAKING_HEAPS] = op_is(&call, ENDS_WITH_THREAD) && p->threads,
            [ENDING_A_HEAP] = ends_heap,
            [ENDING_AN_OWNER] = ends_heap,
            [REFUSABLE] = op_allocates(&call) && p->refusals,
            [NEEDING_NOTHING] = !op_allocates(&call) && !op_has(&call, 'h') && !op_has(&call, 'd')};
        for (axis a = 0; a < COUNT_OF(belongs); a++)
            if (belongs[a])
                VECTOR_PUSH(&axes[a], kind);
    }
}

static void add_size(axis_values axes[AXES], size_t size)
{
    if (size >= ADDRESS_SPACE)
        add_once(&axes[IMPOSSIBLE_SIZES], size);
    else if (size > LARGEST_LARGE + 1)
        add_once(&axes[HUGE_SIZES], size);
    else
        add_once(&axes[size <= LARGEST_SMALL + 1 ? SMALL_SIZES : LARGE_SIZES], size);
}

static void add_class(axis_values axes[AXES], size_t last)
{
    for (size_t size = last - 1; size != last + 2; size++)
        add_size(axes, size);
    if (last <= LARGEST_SMALL)
        add_once(&axes[SMALL_CLASSES], last);
    if (last <= LARGEST_LARGE / 8)
        add_once(&axes[ALL_CLASSES], last);
}

/* A header or a rounding is added to a request, so a sum wraps somewhere near each power of two. */
static void list_sizes(const profile *p, axis_values axes[AXES])
{
    for (size_t power = 1; power <= LARGEST_LARGE; power *= 2) {
        add_size(axes, -power);
        add_size(axes, -power - 1);
        add_size(axes, -power - power / 2);
        add_size(axes, power - power / 4);
        add_size(axes, power - min_size(power, sizeof(size_t)));
        add_class(axes, power);
    }
    for (size_t i = 0; i < p->boundary_count; i++)
        if (p->boundaries[i])
            add_class(axes, p->boundaries[i]);
    /* Each of these costs a mapping, unless a pool refuses it. */
    for (unsigned bits = bit_width(LARGEST_LARGE); bits < POINTER_BITS; bits++) {
        size_t edge = (size_t)1 << bits;
        if (!p->pool_size && bits != 31 && bits != 32 && bits != 48 && bits < POINTER_BITS - 2)
            continue;
        add_size(axes, edge);
        add_size(axes, edge - 1);
        add_size(axes, edge - 64);
        add_size(axes, edge + 24);
    }
    if (p->pool_size)
        add_class(axes, p->pool_size);
    ADD_EACH(&axes[SCALES], 24, 1000, 20000, 300000, 5 * MIB);
    ADD_EACH(&axes[FIRST_SIZES], 0, 40 * MIB, SIZE_MAX);
    ADD_EACH(&axes[FACTORS], 2, 3, 8, 24, 1 << 16, (size_t)1 << POINTER_BITS / 2,
             (size_t)1 << (POINTER_BITS - 2));
}

static void list_alignments(axis_values axes[AXES])
{
    for (size_t power = 1; power; power *= 2)
        add_once(&axes[power <= LARGEST_SMALL ? SMALL_ALIGNMENTS : LARGE_ALIGNMENTS], power);
    ADD_EACH(&axes[SMALL_ALIGNMENTS], 0, 3, 12, 24, 48, PAGE + 1, SIZE_MAX, SIZE_MAX / 2 + 2);
}

static void list_circumstances(const profile *p, axis_values axes[AXES])
{
    if (p->refusals) {
        ADD_EACH(&axes[REFUSALS], 64, 1, 2);
        ADD_EACH(&axes[LATER_REQUESTS], 2, 3);
        ADD_EACH(&axes[SET_UP_REQUESTS], 1, 2, 3, 4, 5, 6);
    }
    ADD_EACH(&axes[FIRST_THREADS], MAIN_THREAD, MAIN_THREAD + (size_t)p->threads);
    if (p->threads) {
        ADD_EACH(&axes[THREAD_COUNTS], 2, 18);
        ADD_EACH(&axes[ENDING_AN_OWNER], OP_THREAD_EXIT);
    }
    for (size_t step = 1; p->pauses && step <= (p->steps_at_accesses ? 64 : 1);
         step += STEPS_IN_A_CASE)
        VECTOR_PUSH(&axes[FIRST_STEPS], step);
    for (size_t size = 0; profile_offers(p, OP_POOL) && size <= p->pool_size;
         size += size < 64 ? 1 : max_size(8, round_down(size / 16, 8)))
        VECTOR_PUSH(&axes[POOL_SIZES], size);
    for (size_t size = 1; profile_offers(p, OP_ADD_REGION) && size <= min_size(p->pool_size, MIB);
         size += size < 128 ? 3 : size / 2)
        VECTOR_PUSH(&axes[REGION_SIZES], size);
    for (size_t size = p->pool_size / 3; size > p->pool_size / 2000; size /= 3)
        VECTOR_PUSH(&axes[FILLING_SIZES], size);
}

void list_axes(const profile *p, axis_values axes[AXES])
{
    ADD_EACH(&axes[NO_AXIS], 0);
    ADD_EACH(&axes[TWO_WAYS], 0, 1);
    ADD_EACH(&axes[FOUR_WAYS], 0, 1, 2, 3);
    ADD_EACH(&axes[EIGHT_WAYS], 0, 1, 2, 3, 4, 5, 6, 7);
    list_functions(p, axes);
    list_sizes(p, axes);
    list_alignments(axes);
    list_circumstances(p, axes);
}
