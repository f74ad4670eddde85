/* Telling which loader a library needs. */
#include "alloc/foreign/internal.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static foreign *the_one;

static bool adopt(foreign *f, failure *why)
{
    /* The last takes whatever the others do not. */
#if POINTER_BITS == 64
    static const loader *const loaders[] = {&EXECUTOR_LOADER, &RUST_LOADER, &TABLE_LOADER,
                                            &LAB_LOADER, &PLAIN_LOADER};
#else
    static const loader *const loaders[] = {&RUST_LOADER, &TABLE_LOADER, &LAB_LOADER,
                                            &PLAIN_LOADER};
#endif
    size_t i = 0;
    while (i + 1 < COUNT_OF(loaders) && !loaders[i]->recognises(f))
        i++;
    f->loader = loaders[i];
    /* A plain library is loaded later, in each child. The others are loaded here. */
    if (f->loader->is_standard || !f->spec.variables.count)
        return f->loader->adopt(f, why);
    char **own = variables_apply(&f->spec.variables, NULL);
    bool ok = f->loader->adopt(f, why);
    environ = own;
    return ok;
}

/* The directives that mean something to it, and fork. */
static void offer_its_world(foreign *f)
{
    any_function **offered = f->calls.functions;
    allocfuzz_target *t = &f->target;
    t->promises |= f->spec.promises;
    f->calls.start_thread = t->thread_start;
    if (survey_imports(&f->file, "pthread_atfork") || survey_imports(&f->file, "__register_atfork"))
        t->promises |= ALLOCFUZZ_FORKS;
    if (t->thread_safe && !f->spec.compiler[0] &&
        (f->loader->is_standard || t->promises & ALLOCFUZZ_FORKS))
        offered[OP_FORK] = OFFERED;
    if (survey_imports(&f->file, "clock_gettime") || survey_imports(&f->file, "gettimeofday"))
        offered[OP_ADVANCE_CLOCK] = OFFERED;
    if (t->pool_size && f->is_resettable && t->promises & ALLOCFUZZ_ANY_POOL)
        offered[OP_POOL] = OFFERED;
    if (t->pool_size && f->is_resettable && POINTER_BITS == 32)
        offered[OP_POOL_AT] = OFFERED;
    if (t->pool_size || t->range_size || t->promises & ALLOCFUZZ_RECOVERS ||
        (f->loader->is_standard && !f->asks_the_system && !f->links.calls_host_malloc))
        offered[OP_FREE_ALL] = OFFERED;
}

bool foreign_shows_no_locking(const foreign_spec *spec)
{
    elf_file file;
    failure ignored;
    if (!elf_open(&file, spec->library, &ignored))
        return false;
    bool shows_none = !elf_definition(&file, TABLE_NAME) && !survey_knows_threads(&file);
    elf_close(&file);
    return shows_none;
}

foreign *foreign_open(const foreign_spec *spec, const char *name, failure *why)
{
    if (the_one && strcmp(the_one->spec.library, spec->library) == 0)
        return the_one;
    foreign *f = new_zeroed(1, sizeof *f);
    f->spec = *spec;
    f->target.name = new_text("%s", name);
    if (!elf_open(&f->file, spec->library, why) || !survey_runs_beside_glibc(f, why) ||
        !adopt(f, why)) {
        free((char *)f->target.name);
        free(f);
        return NULL;
    }
    if (spec->alignment)
        f->target.min_alignment = spec->alignment;
    if (spec->threads != THREADS_IF_IT_LOCKS)
        f->target.thread_safe = spec->threads == THREADS_YES;
    offer_its_world(f);
    return the_one = f;
}
