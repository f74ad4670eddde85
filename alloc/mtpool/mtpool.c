#include "alloc/mtpool/mtpool.h"

#include <errno.h>

/* A thread may keep one free block for every ten in use, and some hundreds more before it bothers.
 */
enum {
    USED_PER_SPARE = 10,
    PATIENCE = 100
};

static void note(const mtpool *pool, mt_step what, const void *where, size_t size, size_t number)
{
    if (pool->system->note)
        pool->system->note(pool->system, what, where, size, number);
}

static size_t add_member(mtpool *pool)
{
    if (pool->id_count == MT_IDS)
        pool->system->stop(pool->system, "too many threads");
    size_t id = pool->id_count++;
    pool->members[id] = pool->system->scratch(pool->system, NULL, 0, sizeof(mt_member));
    *pool->members[id] = (mt_member){.id = id};
    return id;
}

void mt_init(mtpool *pool, allocfuzz_system *system)
{
    pool->system = system;
    pthread_mutex_init(&pool->lock, NULL);
    for (size_t size = 0, bin = 0; size <= MT_LARGEST; size++) {
        bin += size > (size_t)MT_SMALLEST << bin;
        pool->bin_for[size] = (unsigned char)bin;
    }
    add_member(pool);
}

void mt_destroy(void *handle)
{
    mtpool *pool = handle;
    for (size_t id = 0; id < pool->id_count; id++)
        pool->system->scratch(pool->system, pool->members[id], sizeof(mt_member), 0);
    chunk_set_free(&pool->listed);
}

mt_member *mt_join(mtpool *pool, size_t *id)
{
    if (*id != MT_GLOBAL)
        return pool->members[*id];
    pthread_mutex_lock(&pool->lock);
    bool reused = pool->vacant != MT_GLOBAL;
    *id = reused ? pool->vacant : add_member(pool);
    pool->vacant = pool->members[*id]->next_vacant;
    pthread_mutex_unlock(&pool->lock);
    note(pool, reused ? MT_STEP_REUSED_ID : MT_STEP_NEW_ID, NULL, 0, *id);
    return pool->members[*id];
}

void mt_thread_exit(mtpool *pool, size_t *id)
{
    if (*id == MT_GLOBAL)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->members[*id]->next_vacant = pool->vacant;
    pool->vacant = *id;
    pthread_mutex_unlock(&pool->lock);
    *id = MT_GLOBAL;
}

/* The blocks keep their order. */
static void move_blocks(mt_stack *from, mt_stack *to, size_t count)
{
    mt_block *first = from->top, *last = first;
    for (size_t i = 1; i < count; i++)
        last = last->next;
    from->top = last->next;
    from->count -= count;
    last->next = to->top;
    to->top = first;
    to->count += count;
}

static void push(mt_stack *stack, mt_block *block)
{
    block->next = stack->top;
    stack->top = block;
    stack->count++;
}

static void cut_new_chunk(mtpool *pool, mt_stack *stack, size_t bin)
{
    mt_chunk *chunk = pool->system->sbrk(pool->system, MT_CHUNK);
    if (!chunk) {
        note(pool, MT_STEP_REFUSED, NULL, MT_CHUNK, 0);
        return;
    }
    note(pool, MT_STEP_NEW_CHUNK, chunk, mt_stride(bin), mt_blocks_per_chunk(bin));
    *chunk = (mt_chunk){pool->chunks, bin};
    pool->chunks = chunk;
    pool->chunk_count++;
    for (size_t i = mt_blocks_per_chunk(bin); i > 0; i--)
        push(stack, mt_block_in(chunk, i - 1));
}

static void refill(mtpool *pool, mt_stack *stack, size_t bin)
{
    mt_stack *global = &pool->members[MT_GLOBAL]->stacks[bin];
    pthread_mutex_lock(&pool->lock);
    size_t batch = min_size(global->count, mt_blocks_per_chunk(bin));
    if (batch) {
        note(pool, MT_STEP_BORROW, NULL, mt_stride(bin), batch);
        move_blocks(global, stack, batch);
    } else {
        cut_new_chunk(pool, stack, bin);
    }
    pthread_mutex_unlock(&pool->lock);
}

static void *take_block(mtpool *pool, mt_member *self, size_t bin)
{
    mt_stack *stack = &self->stacks[bin];
    if (!stack->top)
        refill(pool, stack, bin);
    mt_block *block = stack->top;
    if (!block)
        return NULL;
    note(pool, MT_STEP_POP, block, mt_stride(bin), self->id);
    stack->top = block->next;
    stack->count--;
    BUMP(stack->used, 1);
    block->owner = self->id;
    return block + 1;
}

static void *pass_on(mtpool *pool, size_t size)
{
    size_t length = round_up(size, PAGE);
    void *start = length ? pool->system->map(pool->system, length) : NULL;
    note(pool, start ? MT_STEP_PASS_ON : MT_STEP_REFUSED, start, length, 0);
    if (start)
        BUMP(pool->passed_on, length);
    return start;
}

void *mt_allocate(mtpool *pool, size_t *id, size_t size)
{
    void *start = size > MT_LARGEST ? pass_on(pool, size)
                                    : take_block(pool, mt_join(pool, id), pool->bin_for[size]);
    if (!start)
        errno = ENOMEM;
    return start;
}

static void keep_headroom(mtpool *pool, mt_stack *stack, size_t bin)
{
    size_t worth = stack->count * USED_PER_SPARE;
    size_t surplus = worth - min_size(worth, PEEK(stack->used));
    if (surplus <= (MT_BINS - bin) * PATIENCE * USED_PER_SPARE || surplus <= stack->count)
        return;
    note(pool, MT_STEP_GIVE_BACK, NULL, mt_stride(bin), surplus / USED_PER_SPARE);
    pthread_mutex_lock(&pool->lock);
    move_blocks(stack, &pool->members[MT_GLOBAL]->stacks[bin], surplus / USED_PER_SPARE);
    pthread_mutex_unlock(&pool->lock);
}

/* A block goes to the thread that frees it, whoever took it. */
void mt_deallocate(mtpool *pool, size_t *id, void *start, size_t size)
{
    if (size > MT_LARGEST) {
        size_t length = round_up(size, PAGE);
        note(pool, MT_STEP_PASS_BACK, start, length, 0);
        BUMP(pool->passed_on, -length);
        pool->system->unmap(pool->system, start, length);
        return;
    }
    size_t bin = pool->bin_for[size];
    mt_stack *stack = &mt_join(pool, id)->stacks[bin];
    mt_block *block = (mt_block *)start - 1;
    if (block->owner == MT_GLOBAL || block->owner >= MT_IDS || !pool->members[block->owner])
        pool->system->stop(pool->system, "free of a block that names no owner");
    keep_headroom(pool, stack, bin);
    if (block->owner != *id)
        note(pool, MT_STEP_FOREIGN, block, mt_stride(bin), block->owner);
    BUMP(pool->members[block->owner]->stacks[bin].used, -(size_t)1);
    note(pool, MT_STEP_PUSH, block, mt_stride(bin), *id);
    push(stack, block);
}
