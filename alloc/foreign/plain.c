/* A library with malloc and its family, by those names or others. It cannot be reset, unless it
 * promises to take any pool, and so a new one each time that it is set up. */
#include "alloc/foreign/internal.h"

#include <string.h>

#define USUAL_POOL_SIZE MIB

static foreign *plain; /* `create` has no other way to it */

static void call_by_name(const char *name, const uintptr_t *words)
{
    typedef void taking_words(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t);
    if (*name)
        ((taking_words *)foreign_symbol(plain, name))(words[0], words[1], words[2], words[3],
                                                      words[4], words[5]);
}

static void start_thread(void *heap)
{
    (void)heap;
    call_by_name(plain->thread_init, (uintptr_t[MOST_INIT_ARGUMENTS]){0});
}

static void *create(allocfuzz_system *system)
{
    uintptr_t words[MOST_INIT_ARGUMENTS] = {0}, pool = (uintptr_t)system->pool;
    failure why;
    hooks_use(system);
    if (!plain->handle && !foreign_load(plain, &why)) {
        notice("%s", why.text);
        return NULL;
    }
    bind_calls(plain);
    for (size_t i = 0; i < plain->spec.init_argument_count; i++) {
        const init_argument *given = &plain->spec.init_arguments[i];
        words[i] = (uintptr_t[]){given->number, pool, system->pool_size,
                                 pool + system->pool_size}[given->sort];
    }
    call_by_name(plain->init, words);
    start_thread(plain);
    return plain;
}

char *foreign_init_text(const char *name, const foreign_spec *spec)
{
    char list[MOST_INIT_ARGUMENTS * 24] = "", *end = list;
    for (const init_argument *a = spec->init_arguments;
         a < spec->init_arguments + spec->init_argument_count; a++) {
        end = stpcpy(stpcpy(end, end == list ? "" : ", "), INIT_WORDS[a->sort]);
        end += a->sort == A_NUMBER ? sprintf(end, "%ld", (long)a->number) : 0;
    }
    return new_text("%s(%s)", name, list);
}

static bool adopt(foreign *f, failure *why)
{
    if (!find_calls(f, f->spec.prefix, why) || !try_loading(f, why))
        return false;
    plain = f;
    for (size_t i = 0; i < f->spec.init_argument_count; i++)
        f->is_in_sandbox |= f->spec.init_arguments[i].sort == THE_POOL;
    f->target.pool_size = !f->is_in_sandbox   ? 0
                          : f->spec.pool_size ? f->spec.pool_size
                                              : USUAL_POOL_SIZE;
    f->is_resettable = f->is_in_sandbox && f->spec.promises & ALLOCFUZZ_ANY_POOL;
    f->target.create = create;
    f->target.thread_start = f->thread_init[0] ? start_thread : NULL;
    f->target.thread_safe = survey_knows_threads(&f->file) || f->thread_init[0];
    f->asks_the_system = survey_asks_the_system(&f->file) || f->links.dependency_asks_the_system;
    return true;
}

const loader PLAIN_LOADER = {.adopt = adopt, .is_standard = true};
