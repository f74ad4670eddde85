/* Telling which interface a library has. */
#include "alloc/foreign/internal.h"

#include "alloc/call.h"
#include "base/process.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define TABLE_NAME "allocfuzz_user_target"
enum {
    SECONDS_TO_LOAD = 10
};

static foreign *the_one; /* `create` has no other way to it */
static void *(*users_create)(allocfuzz_system *system);

static bool find_call(foreign *f, op_kind kind, const char *prefix, failure *why)
{
    const char *given = f->spec.names[kind], *usual = op_kind_name(kind);
    const char *names[] = {usual, "usable_size", "malloc_size", "msize"};
    char *symbol = f->symbols[kind];
    if (*given) {
        memcpy(symbol, given, SYMBOL_LENGTH);
        return survey_defines(&f->file, given) ||
               fail(why, "%s: it does not define %s", f->target.name, given);
    }
    for (size_t i = 0; i < (kind == OP_USABLE_SIZE ? COUNT_OF(names) : 1); i++)
        if (snprintf(symbol, SYMBOL_LENGTH, "%s%s", prefix, names[i]) < SYMBOL_LENGTH &&
            survey_defines(&f->file, symbol))
            return true;
    *symbol = 0;
    return true;
}

static bool find_calls(foreign *f, const char *prefix, failure *why)
{
    char other[SYMBOL_LENGTH];
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        if (!find_call(f, kind, prefix, why))
            return false;
    if (f->spec.init[0] && !survey_defines(&f->file, f->spec.init))
        return fail(why, "%s: it does not define %s", f->target.name, f->spec.init);
    if (f->symbols[OP_MALLOC][0] && f->symbols[OP_FREE][0])
        return true;
    survey_suggest_prefix(&f->file, other, sizeof other);
    return fail(why, "%s: no allocator in it: it does not define %s%s; %s%s", f->target.name,
                prefix, f->symbols[OP_MALLOC][0] ? "free" : "malloc",
                *other ? "try --prefix " : "see --prefix and --function, or use allocfuzz.h",
                other);
}

static void *create_plain(allocfuzz_system *system)
{
    failure why;
    hooks_use(system);
    if (!foreign_load(the_one, &why)) {
        notice("%s", why.text);
        return NULL;
    }
    if (the_one->spec.init[0])
        ((void (*)(void))foreign_symbol(the_one, the_one->spec.init))();
    return the_one;
}

static void *create_from_table(allocfuzz_system *system)
{
    hooks_use(system);
    return users_create ? users_create(system) : system;
}

/* Its constructors may do anything, so they run in a child first. A plain one's run again with
 * each trace's process, where a sanitizer's report on them is a finding. */
static bool try_loading(foreign *f, failure *why)
{
    struct {
        failure why;
        foreign_links links;
    } *trial = new_shared(sizeof *trial);
    bool is_plain = f->kind == FOREIGN_PLAIN;
    int status = 0;
    pid_t child = start_child(SIGKILL);
    if (child == 0) {
        for (int output = STDOUT_FILENO; is_plain && output <= STDERR_FILENO; output++)
            dup2(open("/dev/null", O_WRONLY), output);
        signal(SIGALRM, SIG_DFL);
        alarm(SECONDS_TO_LOAD);
        fail(&trial->why, "%s: it crashes, exits or hangs while it is being loaded",
             f->target.name);
        if (foreign_load(f, &trial->why))
            trial->why.text[0] = 0;
        trial->links = f->links;
        _exit(EXIT_CLEAN);
    }
    waitpid(child, &status, 0);
    bool ok = !trial->why.text[0] || (status && is_plain && f->spec.sources[0]);
    *why = trial->why;
    f->links = trial->links;
    munmap(trial, sizeof *trial);
    return ok;
}

static bool load_now(foreign *f, failure *why)
{
    return try_loading(f, why) && foreign_load(f, why);
}

/* A table from an older header is shorter, and the rest stays NULL. */
static bool adopt_table(foreign *f, failure *why)
{
    allocfuzz_target *t = &f->target;
    const char *name = t->name;
    memcpy(t, foreign_symbol(f, TABLE_NAME),
           min_size(elf_definition(&f->file, TABLE_NAME)->st_size, sizeof *t));
    t->name = name;
    if (!t->malloc || (!t->free && !t->free_sized))
        return fail(why, "%s: its table needs malloc, and free or free_sized", name);
    if (t->pool_size > SANDBOX_LARGEST_REQUEST || (t->pool_size && !t->create))
        return fail(why, "%s: a pool may have up to 16 GiB, and needs a create function", name);
    if (t->min_alignment && !is_power_of_two(t->min_alignment))
        return fail(why, "%s: min_alignment must be a power of two", name);
    users_create = t->create;
    f->is_resettable = t->create != NULL;
    t->create = create_from_table;
    f->asks_the_system = !t->pool_size;
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        snprintf(f->symbols[kind], SYMBOL_LENGTH, "%s",
                 target_offers(t, kind) ? op_kind_name(kind) : "");
    return true;
}

static bool adopt(foreign *f, failure *why)
{
    const elf_file *file = &f->file;
    bool is_named = f->spec.prefix[0] || f->spec.names[OP_MALLOC][0];
    if (!is_named && elf_definition(file, TABLE_NAME)) {
        f->kind = FOREIGN_HEADER;
        return load_now(f, why) && adopt_table(f, why);
    }
    if (survey_defines(file, "mm_init") &&
        (survey_imports(file, "mem_sbrk") || survey_defines(file, "mem_sbrk"))) {
        f->kind = FOREIGN_LAB;
        f->is_resettable = true;
        f->asks_the_system = !survey_defines(file, "mem_sbrk");
        if (!find_calls(f, survey_defines(file, "mm_malloc") ? "mm_" : "", why) ||
            !load_now(f, why))
            return false;
        lab_adopt(f);
        return true;
    }
    if (!find_calls(f, f->spec.prefix, why) || !try_loading(f, why))
        return false;
    plain_adopt(f);
    f->target.create = create_plain;
    f->target.thread_safe = survey_knows_threads(file);
    f->asks_the_system = survey_asks_the_system(file) || f->links.dependency_asks_the_system;
    return true;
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
    return the_one = f;
}
