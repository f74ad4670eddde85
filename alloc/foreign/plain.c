/* A library with malloc and its family, by those names or others. It cannot be reset. */
#include "alloc/foreign/internal.h"

static foreign *plain; /* `create` has no other way to it */

static void *create(allocfuzz_system *system)
{
    failure why;
    hooks_use(system);
    if (!foreign_load(plain, &why)) {
        notice("%s", why.text);
        return NULL;
    }
    bind_calls(plain);
    if (plain->spec.init[0])
        ((any_function *)foreign_symbol(plain, plain->spec.init))();
    return plain;
}

static bool adopt(foreign *f, failure *why)
{
    if (!find_calls(f, f->spec.prefix, why) || !try_loading(f, why))
        return false;
    plain = f;
    f->target.create = create;
    f->target.thread_safe = survey_knows_threads(&f->file);
    f->asks_the_system = survey_asks_the_system(&f->file) || f->links.dependency_asks_the_system;
    return true;
}

const loader PLAIN_LOADER = {.adopt = adopt, .is_standard = true};
