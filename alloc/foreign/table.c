/* A library with a table from allocfuzz.h. */
#include "alloc/foreign/internal.h"

#include <string.h>

static void *(*users_create)(allocfuzz_system *system);

static void *create(allocfuzz_system *system)
{
    hooks_use(system);
    return users_create ? users_create(system) : system;
}

static bool recognises(const foreign *f)
{
    return !f->spec.prefix[0] && !f->spec.names[OP_MALLOC][0] &&
           elf_definition(&f->file, TABLE_NAME);
}

/* A table from an older header is shorter, and the rest stays NULL. */
static bool adopt(foreign *f, failure *why)
{
    allocfuzz_target *t = &f->target;
    const char *name = t->name;
    if (!try_loading(f, why) || !foreign_load(f, why))
        return false;
    size_t size = elf_definition(&f->file, TABLE_NAME)->st_size;
    memcpy(t, foreign_symbol(f, TABLE_NAME), min_size(size, sizeof *t));
    t->name = name;
    /* Under the first header, a table with both frees got only the sized one. */
    if (size <= offsetof(allocfuzz_target, add_region) && t->free_sized)
        t->free = NULL;
    if (t->pool_size && f->spec.pool_size)
        t->pool_size = f->spec.pool_size;
    if (t->add_region && !t->pool_size)
        return fail(why, "%s: add_region needs a pool_size too, for the first region", name);
    if (t->range_size &&
        (!t->take_range || !t->give_range || !t->create || t->pool_size || t->new_heap))
        return fail(why,
                    "%s: range_size needs take_range, give_range and create, and goes with no "
                    "pool_size or new_heap",
                    name);
    if (t->range_size >= BY_WIDTH(RANGE_START / 256, 1))
        return fail(why, "%s: a range must be smaller than 2^54, and needs 64-bit pointers", name);
    t->min_alignment += t->range_size && !t->min_alignment;
    if (!t->range_size && (!t->malloc || (!t->free && !t->free_sized)))
        return fail(why, "%s: its table needs malloc, and free or free_sized", name);
    if (t->pool_size > SANDBOX_LARGEST_REQUEST || (t->pool_size && !t->create))
        return fail(why, "%s: a pool may have up to 16 GiB, and needs a create function", name);
    if (t->min_alignment && !is_power_of_two(t->min_alignment))
        return fail(why, "%s: min_alignment must be a power of two", name);
    users_create = t->create;
    f->is_resettable = t->create != NULL;
    t->create = create;
    f->is_in_sandbox = t->pool_size;
    f->asks_the_system = !t->pool_size && !t->range_size;
    f->calls = interface_of_table(t);
    FOR_EACH_KIND (kind)
        if (f->calls.functions[kind] && CALL_ROWS[kind].api != NO_API)
            snprintf(f->symbols[kind], SYMBOL_LENGTH, "%s", op_kind_name(kind));
    return true;
}

const loader TABLE_LOADER = {recognises, adopt, .is_described = true,
                             .reproducer_start = "start_table"};
