/* A library with a Rust allocator: a #[global_allocator], which cannot be reset, or a heap type. */
#include "alloc/foreign/rust.h"

#include "alloc/foreign/internal.h"

#include <stdlib.h>
#include <string.h>

#define HEAP_TABLE "allocfuzz_rust_heap"
#define GLOBAL_TABLE "allocfuzz_rust_global"
#define USUAL_POOL_SIZE MIB

/* As in rust/src/table.rs. */
typedef struct {
    size_t pool_size, state_size;
    unsigned promises;
    void *(*create)(void *state, void *pool, size_t size);
    void (*check)(void *heap);
    void *(*alloc)(void *heap, size_t size, size_t alignment);
    any_function *alloc_zeroed;
    void (*dealloc)(void *heap, void *block, size_t size, size_t alignment);
    any_function *realloc;
} rust_table;

/* A table's functions have no other way to these. */
static const foreign *rust;
static const rust_table *table;

static void call_init(const allocfuzz_system *system)
{
    typedef void taking_words(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t);
    uintptr_t words[MOST_INIT_ARGUMENTS] = {0}, pool = (uintptr_t)system->pool;
    for (size_t i = 0; i < rust->spec.init_argument_count; i++) {
        const init_argument *given = &rust->spec.init_arguments[i];
        words[i] = (uintptr_t[]){given->number, pool, system->pool_size,
                                 pool + system->pool_size}[given->sort];
    }
    ((taking_words *)foreign_symbol(rust, rust->init))(words[0], words[1], words[2], words[3],
                                                       words[4], words[5]);
}

static void *create(allocfuzz_system *system)
{
    hooks_use(system);
    if (rust->init[0])
        call_init(system);
    return table->create ? table->create(system->state, system->pool, system->pool_size) : system;
}

/* It tells of a broken invariant by a panic. */
static bool check(void *heap, allocfuzz_fault *fault)
{
    (void)fault;
    table->check(heap);
    return true;
}

/* The harness's own probes ask any allocator by malloc and free. No trace's call comes here. */
static void *take_for_probe(void *heap, size_t size)
{
    bool is_a_layout = size && size <= PTRDIFF_MAX - sizeof(void *);
    return is_a_layout ? table->alloc(heap, size, sizeof(void *)) : NULL;
}

static void give_for_probe(void *heap, void *block, size_t size)
{
    table->dealloc(heap, block, size, sizeof(void *));
}

static void offer_calls(foreign *f)
{
    f->calls = (interface){.functions = {[OP_MALLOC] = (any_function *)take_for_probe,
                                         [OP_FREE] = (any_function *)give_for_probe,
                                         [OP_RUST_ALLOC] = (any_function *)table->alloc,
                                         [OP_RUST_ALLOC_ZEROED] = table->alloc_zeroed,
                                         [OP_RUST_DEALLOC] = (any_function *)table->dealloc,
                                         [OP_RUST_REALLOC] = table->realloc},
                           .take_handle = true,
                           .cannot_free_null = true};
    finish_interface(&f->calls);
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].api == RUST_API)
            snprintf(f->symbols[kind], SYMBOL_LENGTH, "%s", op_kind_name(kind));
}

static bool takes_its_options(const foreign *f, failure *why)
{
    const foreign_spec *spec = &f->spec;
    bool names_functions = spec->prefix[0] || spec->thread_init[0];
    FOR_EACH_KIND (kind)
        names_functions |= spec->names[kind][0] != 0;
    if (names_functions)
        return fail(why,
                    "%s: a Rust target takes no --prefix, --function, --thread-init or "
                    "--thread-exit",
                    f->target.name);
    if (spec->promises & ~(unsigned)(ALLOCFUZZ_ANY_POOL | ALLOCFUZZ_RECOVERS))
        return fail(why, "%s: a Rust target can promise only any-pool and recovers",
                    f->target.name);
    return true;
}

/* A static is often given its memory by `main`, which never runs here. */
static bool adopt_init(foreign *f, failure *why)
{
    if (f->spec.init[0] && !survey_defines(&f->file, f->spec.init))
        return fail(why, "%s: it does not define %s, which must be #[no_mangle] and extern \"C\"",
                    f->target.name, f->spec.init);
    memcpy(f->init, f->spec.init, sizeof f->init);
    for (size_t i = 0; i < f->spec.init_argument_count; i++)
        if (f->spec.init_arguments[i].sort == THE_POOL)
            f->target.pool_size = USUAL_POOL_SIZE;
    return true;
}

/* Reports use the last part of a name, which in "." or "heap/Cargo.toml" says nothing. */
static void name_after_folder(foreign *f)
{
    char *path = is_cargo_package(f->target.name) ? realpath(f->target.name, NULL) : NULL;
    if (!path)
        return;
    if (!is_folder(path))
        *strrchr(path, '/') = 0;
    free((char *)f->target.name);
    f->target.name = path;
}

static bool recognises(const foreign *f)
{
    return elf_definition(&f->file, HEAP_TABLE) || elf_definition(&f->file, GLOBAL_TABLE);
}

static bool adopt(foreign *f, failure *why)
{
    allocfuzz_target *t = &f->target;
    bool is_heap_type = elf_definition(&f->file, HEAP_TABLE);
    if (!f->spec.sources[0])
        return fail(why, "%s: give its .rs file or its package in place of this library", t->name);
    if (!takes_its_options(f, why) || (!is_heap_type && !adopt_init(f, why)) ||
        !try_loading(f, why) || !foreign_load(f, why))
        return false;
    rust = f;
    table = foreign_symbol(f, is_heap_type ? HEAP_TABLE : GLOBAL_TABLE);
    t->pool_size = is_heap_type ? table->pool_size : t->pool_size;
    if (t->pool_size && f->spec.pool_size)
        t->pool_size = f->spec.pool_size;
    if (t->pool_size > SANDBOX_LARGEST_REQUEST)
        return fail(why, "%s: a pool may have up to 16 GiB", t->name);
    t->state_size = table->state_size;
    t->promises = table->promises & (ALLOCFUZZ_ANY_POOL | ALLOCFUZZ_RECOVERS);
    t->create = create;
    t->check = table->check ? check : NULL;
    t->thread_safe = !is_heap_type; /* a static is Sync */
    /* A heap with memory of its own is never dropped, so each new one would leak the last. */
    f->is_resettable = is_heap_type && t->pool_size;
    f->is_in_sandbox = t->pool_size;
    f->asks_the_system = !t->pool_size && survey_asks_the_system(&f->file);
    /* An older std imports malloc whether or not it is used. */
    f->links.calls_host_malloc &= !t->pool_size;
    offer_calls(f);
    name_after_folder(f);
    return true;
}

const loader RUST_LOADER = {recognises, adopt, .is_described = true};
