/* An allocator that cannot be loaded beside glibc, such as musl's. It is linked statically, with
 * its own C library, into a small program: the executor. */
#include "alloc/foreign/internal.h"

#include "base/workspace.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MUSL_PACKAGE "install the package musl-tools"
/* Low, where none of our own programs lies. */
#define LINK_FLAGS "-static -no-pie -Wl,-Ttext-segment=0x20000000"

static foreign *linked; /* `create` has no other way to it */

/* musl's libc.so is its dynamic linker too. Beside it are the same code as an archive, and the way
 * to link with that. */
bool foreign_choose_libc(foreign_spec *spec, const char *name, failure *why)
{
    char path[PATH_MAX];
    elf_file file;
    failure ignored;
    if ((spec->names_its_libc = strcmp(name, "musl") == 0))
        snprintf(spec->compiler, sizeof spec->compiler, "musl-gcc");
    if (!realpath(name, path) || !elf_open(&file, path, &ignored))
        return true;
    bool is_musl = survey_defines(&file, "__dls2b");
    elf_close(&file);
    if (!is_musl)
        return true;
    spec->names_its_libc = true;
    char *specs = new_text("%.*smusl-gcc.specs", (int)(base_name(path) - path), path),
         *quoted = shell_word(specs);
    bool ok = access(specs, R_OK) == 0 ||
              fail(why, "%s: musl is fuzzed through its libc.a, and %s is missing: " MUSL_PACKAGE,
                   name, specs);
    snprintf(spec->compiler, sizeof spec->compiler, "gcc -specs %s", quoted);
    free(specs);
    free(quoted);
    return ok;
}

/* The C library's allocator is drawn in only when there are no sources. */
static char *flags_to_link(const foreign_spec *spec, const char *object)
{
    char *text = NULL, *quoted = shell_word(object);
    size_t size;
    FILE *flags = open_memstream(&text, &size);
    fprintf(flags, LINK_FLAGS " %s", quoted);
    FOR_EACH_KIND (kind)
        if (!spec->sources[0] && CALL_ROWS[kind].api == C_API)
            fprintf(flags, " -u %s", op_kind_name(kind));
    fclose(flags);
    free(quoted);
    return text;
}

/* Once they are linked, the sources can no longer be told from the C library. */
static bool survey_sources(foreign_spec *spec, const words *compiler, failure *why)
{
    elf_file object;
    if (!run_build(spec, compiler, "-r -nostdlib -no-pie", why) ||
        !elf_open(&object, spec->library, why))
        return false;
    spec->has_locks = survey_knows_threads(&object);
    spec->has_own_malloc = survey_defines(&object, "malloc");
    elf_close(&object);
    return true;
}

static bool build_in(const char *folder, foreign_spec *spec, words *compiler, failure *why)
{
    words command = {0};
    char *source = find_own_file("executor/main.c"), *object = new_text("%s/executor.o", folder),
         *flags = flags_to_link(spec, object);
    split_words(spec->compiler, &command);
    split_words("-O2 -c", &command);
    add_word(&command, "%s", source ? source : "executor/main.c");
    add_word(&command, "-o%s", object);
    split_words("-O1 -g -pthread -fsanitize-coverage=trace-pc", compiler);
    bool ok =
        (run_program(&command) || fail(why, "%s cannot compile the executor", spec->compiler)) &&
        (!spec->sources[0] || survey_sources(spec, compiler, why)) &&
        run_build(spec, compiler, flags, why);
    path_list_free(&command);
    free(source);
    free(object);
    free(flags);
    return ok;
}

bool foreign_build_executor(foreign_spec *spec, failure *why)
{
    words compiler = {0};
    split_words(spec->compiler, &compiler);
    const char *name = compiler.count ? compiler.items[0] : "";
    char *path = strchr(name, '/') ? realpath(name, NULL) : find_on_path(name), *folder = NULL;
    bool ok = (path || fail(why, "%s is not on the PATH%s", name,
                            strstr(name, "musl") ? ": " MUSL_PACKAGE : "")) &&
              (folder = make_work_folder(why)) && build_in(folder, spec, &compiler, why);
    if (folder)
        remove_tree(folder);
    path_list_free(&compiler);
    free(folder);
    free(path);
    return ok;
}

static void call_by_name(const char *name)
{
    uintptr_t words[MOST_INIT_ARGUMENTS] = {0};
    for (size_t i = 0; name == linked->init && i < linked->spec.init_argument_count; i++)
        words[i] = linked->spec.init_arguments[i].number;
    if (*name)
        executor_call((any_function *)foreign_symbol(linked, name), words);
}

static void start_thread(void *heap)
{
    (void)heap;
    executor_start_thread();
    call_by_name(linked->thread_init);
}

static void *create(allocfuzz_system *system)
{
    failure why;
    hooks_use(system);
    if (!executor_start(&linked->file, &why)) {
        notice("%s", why.text);
        return NULL;
    }
    linked->handle = linked;
    bind_calls(linked);
    call_by_name(linked->init);
    call_by_name(linked->thread_init);
    return linked;
}

static bool recognises(const foreign *f)
{
    return f->spec.compiler[0];
}

static bool adopt(foreign *f, failure *why)
{
    for (size_t i = 0; i < f->spec.init_argument_count; i++)
        if (f->spec.init_arguments[i].sort != A_NUMBER)
            return fail(why, "with --cc, the arguments of --init must be numbers");
    if (elf_definition(&f->file, TABLE_NAME))
        return fail(why,
                    "with --cc, the allocator must have functions like malloc's, and no table");
    if (!find_calls(f, f->spec.prefix, why))
        return false;
    if (f->spec.sources[0] && !f->spec.has_own_malloc &&
        strcmp(f->symbols[OP_MALLOC], "malloc") == 0)
        return fail(
            why,
            "%s: no allocator in it: its malloc is the C library's; see --prefix and --function",
            f->target.name);
    /* These need more than a call with plain words: an exception caught, or a function of ours
     * called. */
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].api == CXX_API || CALL_ROWS[kind].control ||
            CALL_ROWS[kind].letters & (LETTER('V') | LETTER('B'))) {
            f->symbols[kind][0] = 0;
            f->calls.functions[kind] = NULL;
        }
    linked = f;
    f->calls.call_through = executor_call;
    f->target.create = create;
    f->target.thread_start = start_thread;
    f->target.thread_safe = !f->spec.sources[0] || f->spec.has_locks;
    f->asks_the_system = true;
    return true;
}

const loader EXECUTOR_LOADER = {recognises, adopt, .is_standard = true};
