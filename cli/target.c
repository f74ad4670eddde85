#include "cli/target.h"

#include "alloc/foreign/foreign.h"
#include "alloc/foreign/languages.h"
#include "base/process.h"
#include "cli/relaunch.h"
#include "fuzz/targets/probe.h"
#include "fuzz/targets/tested_allocator.h"
#include "fuzz/targets/variable_text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <unistd.h>

void __asan_init(void) __attribute__((weak));
void __tsan_init(void) __attribute__((weak));

enum {
    TARGET = 't',
    SOURCE = 0x300,
    CFLAGS,
    PREFIX,
    FUNCTION,
    INIT,
    ALIGNMENT,
    THREADS,
    NO_THREADS,
    THREAD_INIT,
    THREAD_EXIT,
    POOL_SIZE,
    PROMISE,
    ENV,
    CC
};

enum {
    MOST_NAMES_SHOWN = 16
};

static bool is_source(const char *name)
{
    return !is_built_in(name) && strcmp(name, "musl") != 0 &&
           (language_of(name) || is_archive(name));
}

static void append(struct argp_state *state, const char *flag, char *to, size_t size,
                   const char *text, const char *end)
{
    size_t used = strlen(to);
    if ((size_t)snprintf(to + used, size - used, "%s%s", text, end) >= size - used)
        argp_error(state, "%s takes at most %zu bytes in all", flag, size - 1);
}

void add_source(struct argp_state *state, run_settings *settings, const char *path)
{
    if (strchr(parse_path(state, "--source", path), '\n'))
        argp_error(state, "a source file's name may not hold a line break");
    if (!settings->foreign.sources[0])
        snprintf(settings->target, sizeof settings->target, "%s", path);
    append(state, "--source", settings->foreign.sources, sizeof settings->foreign.sources, path,
           "\n");
}

void name_target(struct argp_state *state, run_settings *settings, const char *name)
{
    if (is_source(name))
        add_source(state, settings, name);
    else
        snprintf(settings->target, sizeof settings->target, "%s",
                 parse_path(state, "--target", name));
}

static void set_symbol(struct argp_state *state, const char *flag, char *symbol, const char *text)
{
    if (text[strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_")])
        argp_error(state, "%s takes letters, digits and _, not \"%s\"", flag, text);
    *symbol = 0;
    append(state, flag, symbol, SYMBOL_LENGTH, text, "");
}

static void name_function(struct argp_state *state, foreign_spec *spec, const char *text)
{
    int length = (int)strcspn(text, "=");
    char *name = new_text("malloc_%.*s", length, text);
    op_kind kind = kind_named(name + strlen("malloc_"));
    kind = kind == OP_KINDS ? kind_named(name) : kind;
    free(name);
    if (kind == OP_KINDS || (CALL_ROWS[kind].api == NO_API && kind != OP_THREAD_EXIT) ||
        kind == OP_OWN_FUNCTION || !text[length] || !text[length + 1])
        argp_error(state, "--function takes CALL=NAME, such as malloc=my_alloc, not \"%s\"", text);
    else
        set_symbol(state, "--function", spec->names[kind], text + length + 1);
}

static init_argument parse_init_argument(struct argp_state *state, const char *word)
{
    char *end;
    for (unsigned sort = THE_POOL; sort < COUNT_OF(INIT_WORDS); sort++)
        if (strcmp(word, INIT_WORDS[sort]) == 0)
            return (init_argument){sort, 0};
    errno = 0;
    uint64_t number = strtoull(word, &end, 0);
    if (strcmp(word, "NULL") != 0 && (errno || *end))
        argp_error(
            state,
            "an argument of --init is a number, NULL, pool, pool_size or pool_end, not \"%s\"",
            word);
    return (init_argument){A_NUMBER, (size_t)number};
}

static void parse_init(struct argp_state *state, foreign_spec *spec, const char *text)
{
    char *name = new_text("%s", text), *list = name + strcspn(name, "("), *rest;
    size_t length = strlen(list);
    if (length && list[length - 1] != ')')
        argp_error(state, "--init takes NAME or NAME(ARGUMENTS), not \"%s\"", text);
    spec->init_argument_count = 0;
    for (char *word = strtok_r(list + (length > 0), " ,)", &rest); word;
         word = strtok_r(NULL, " ,)", &rest)) {
        if (spec->init_argument_count == MOST_INIT_ARGUMENTS)
            argp_error(state, "--init takes at most %d arguments", MOST_INIT_ARGUMENTS);
        spec->init_arguments[spec->init_argument_count++] = parse_init_argument(state, word);
    }
    *list = 0;
    set_symbol(state, "--init", spec->init, name);
    free(name);
}

static void parse_promises(struct argp_state *state, foreign_spec *spec, const char *text)
{
    char *list = new_text("%s", text);
    for (char *rest = list, *word; (word = strsep(&rest, ","));) {
        size_t bit = 0;
        while (bit < COUNT_OF(PROMISE_NAMES) &&
               strcmp(PROMISE_NAMES[bit], word + strspn(word, " ")) != 0)
            bit++;
        if (bit == COUNT_OF(PROMISE_NAMES))
            argp_error(state,
                       "--promise takes any-pool, recovers, reuses, monotonic or forks, not \"%s\"",
                       word);
        spec->promises |= 1U << bit;
    }
    free(list);
}

static void parse_variable(struct argp_state *state, judging *j, const char *text)
{
    failure why;
    if (!take_variable(&j->listed_variables, text, &why))
        argp_error(state, "%s", why.text);
    variables_set(&j->settings.foreign.variables, text);
}

static void refuse_idle_variables(const judging *j)
{
    if (j->listed_variables.count && is_built_in(j->settings.target))
        die("%s is built in and takes no --env; --target names the library or C file",
            j->settings.target);
}

static bool names_functions(const foreign_spec *spec)
{
    bool does = spec->prefix[0] || spec->init[0] || spec->thread_init[0] || spec->pool_size ||
                spec->promises;
    FOR_EACH_KIND (kind)
        does |= spec->names[kind][0] != 0;
    return does;
}

static void check_combination(struct argp_state *state, judging *j)
{
    run_settings *settings = &j->settings;
    const foreign_spec *spec = &settings->foreign;
    if (spec->compiler[0] && j->named_target && strcmp(j->named_target, "libc") != 0)
        argp_error(state, "--cc goes with source files, an archive, or --target libc");
    if (spec->compiler[0] && !spec->sources[0] && !j->named_target)
        snprintf(settings->target, sizeof settings->target, "libc");
    if (spec->sources[0] && j->named_target)
        argp_error(
            state,
            "the target is either C files or %s; a library that the files need goes in --cflags",
            j->named_target);
    if (is_built_in(settings->target) &&
        ((names_functions(spec) && !j->may_only_read) || spec->alignment ||
         (spec->cflags[0] && strcmp(spec->cflags, "-m32 ") != 0)))
        argp_error(state, "%s is built in; --target names the library or C file", settings->target);
    if ((settings->misuse || settings->against_glibc) && has_source_in(spec, RUST_SOURCE))
        argp_error(state, "--misuse and --against are for C's calls, and not for Rust");
    if ((spec->compiler[0] || strstr(spec->cflags, "-m32")) && has_source_in(spec, RUST_SOURCE))
        argp_error(state, "--cc and -m32 are for C and C++, and not for Rust");
    refuse_idle_variables(j);
}

static void take_target(struct argp_state *state, judging *j, const char *name)
{
    if (!is_source(name)) {
        if (j->named_target && strcmp(j->named_target, name) != 0) {
            j->replaced_target = j->named_target;
        }
        j->named_target = name;
    }
    name_target(state, &j->settings, name);
}

static error_t parse(int key, char *text, struct argp_state *state)
{
    judging *j = state->input;
    foreign_spec *spec = &j->settings.foreign;
    if (key == TARGET && j->takes_many_targets)
        VECTOR_PUSH(&j->targets, new_text("%s", parse_path(state, "--target", text)));
    else if (key == TARGET)
        take_target(state, j, text);
    else if (key == SOURCE)
        add_source(state, &j->settings, text);
    else if (key == CFLAGS)
        append(state, "--cflags", spec->cflags, sizeof spec->cflags, text, " ");
    else if (key == PREFIX)
        set_symbol(state, "--prefix", spec->prefix, text);
    else if (key == INIT)
        parse_init(state, spec, text);
    else if (key == THREAD_INIT)
        set_symbol(state, "--thread-init", spec->thread_init, text);
    else if (key == THREAD_EXIT)
        set_symbol(state, "--thread-exit", spec->names[OP_THREAD_EXIT], text);
    else if (key == POOL_SIZE)
        spec->pool_size =
            (size_t)parse_count(state, "--pool-size", text, 1, SANDBOX_LARGEST_REQUEST);
    else if (key == PROMISE)
        parse_promises(state, spec, text);
    else if (key == ENV)
        parse_variable(state, j, text);

    else if (key == CC)
        append(state, "--cc", spec->compiler, sizeof spec->compiler, text, "");
    else if (key == FUNCTION)
        name_function(state, spec, text);
    else if (key == ALIGNMENT && !is_power_of_two(spec->alignment = (size_t)parse_count(
                                                      state, "--alignment", text, 1, PAGE)))
        argp_error(state, "--alignment takes a power of two, not %s", text);
    else if (key == THREADS || key == NO_THREADS)
        spec->threads = key == THREADS ? THREADS_YES : THREADS_NO;
    else if (key == ARGP_KEY_END && !j->takes_many_targets)
        check_combination(state, j);
    else if (key != ALIGNMENT)
        return ARGP_ERR_UNKNOWN;
    return 0;
}

const struct argp TARGET_PARSER = {
    .options =
        (const struct argp_option[]){
            {"target", TARGET, "T", 0,
             "ptmalloc (the default), dlmalloc, mtpool, glibc, musl, a shared library's path or "
             "soname, an archive, a C, C++ or Rust file, or a Cargo package",
             0},
            {"source", SOURCE, "FILE", 0, "Another source file of the target", 0},
            {"cflags", CFLAGS, "FLAGS", 0,
             "For compiling the target; -m32 gives any target 32-bit pointers", 0},

            {"cc", CC, "COMMAND", 0,
             "A compiler for another C library, such as musl-gcc, to link the sources with. With "
             "no source, that library's own allocator is the target",
             0},
            {"prefix", PREFIX, "TEXT", 0, "Before the names of its functions, such as mi_", 0},
            {"function", FUNCTION, "CALL=NAME", 0,
             "The name of one function, such as free=my_release", 0},
            {"init", INIT, "CALL", 0,
             "A function to call first: NAME, or NAME(ARGUMENTS) with numbers, pool, pool_size and "
             "pool_end",
             0},
            {"thread-init", THREAD_INIT, "NAME", 0, "A function that each thread calls first", 0},
            {"thread-exit", THREAD_EXIT, "NAME", 0, "A function that each thread calls last", 0},
            {"pool-size", POOL_SIZE, "BYTES", 0,
             "Of the pool that it is given (default: its table's, or 1048576)", 0},
            {"promise", PROMISE, "LIST", 0,
             "What it is held to beyond its manual: any-pool, recovers, reuses, monotonic, forks",
             0},
            {"env", ENV, "NAME=VALUE", 0,
             "Set this for it alone; up to 32 of them, in 4096 bytes. fuzz varies each name among "
             "its values and unset",
             0},
            {"alignment", ALIGNMENT, "N", 0,
             "That every block has (default: what C asks of malloc)", 0},
            {"threads", THREADS, NULL, 0,
             "Call it from several threads (default: if it shows any sign of locking)", 0},
            {"no-threads", NO_THREADS, NULL, 0, "Call it from one thread only", 0},
            {0}},
    .parser = parse,
};

static bool is_a_glibc(const char *path)
{
    elf_file file;
    failure why;
    if (!elf_open(&file, path, &why))
        die("%s", why.text);
    bool is = elf_definition(&file, "gnu_get_libc_version");
    elf_close(&file);
    return is;
}

static void choose_libc(run_settings *settings)
{
#if POINTER_BITS == 64
    failure why;
    foreign_spec *spec = &settings->foreign;
    if (!spec->sources[0] && !is_built_in(settings->target) &&
        !foreign_choose_libc(spec, settings->target, &why))
        die("%s", why.text);
    if (spec->compiler[0] && foreign_is_32_bit(spec))
        die("another C library can be fuzzed with 64 bits only");
    if (spec->compiler[0] && !foreign_build_executor(spec, &why))
        die("%s", why.text);
#endif
    (void)settings;
}

size_t locate_target(run_settings *settings)
{
    failure why;
    foreign_spec *spec = &settings->foreign;
    choose_libc(settings);
    bool is_library = !is_built_in(settings->target) && !spec->sources[0] && !spec->compiler[0];
    /* A soname is looked up at the width that was asked for. */
    if (is_library)
        relaunch_for_width(settings);
    if (is_library && !foreign_locate(spec, settings->target, &why))
        die("%s", why.text);
    relaunch_for_width(settings);
    if (!is_library)
        return 0;
    if (!foreign_survey_library(spec, settings->target, &why))
        die("%s", why.text);
    if (!is_a_glibc(spec->library))
        return foreign_static_tls(spec);
    /* Opened as a library it would be the harness's own heap. */
    memcpy(settings->glibc, spec->library, sizeof settings->glibc);
    snprintf(settings->target, sizeof settings->target, "glibc");
    spec->library[0] = 0;
    return 0;
}

static void build_with(run_settings *settings, sanitizer_choice sanitizer)
{
    failure why;
    if (settings->foreign.sources[0] && !settings->foreign.compiler[0] &&
        !foreign_compile(&settings->foreign, sanitizer, &why))
        die("%s", why.text);
    probe_glibc(settings);
}

void build_target(run_settings *settings)
{
    build_with(settings, __tsan_init ? WITH_TSAN : __asan_init ? WITH_ASAN : WITH_NO_SANITIZER);
}

/* A script may pass these to every target, so they are no error. */
static void tell_of_idle_options(const judging *j)
{
    const run_settings *settings = &j->settings;
    const foreign_spec *spec = &settings->foreign;
    failure why;
    const foreign *f = spec->library[0] && (spec->init[0] || spec->pool_size || spec->promises ||
                                            settings->concurrent)
                           ? foreign_open(spec, settings->target, &why)
                           : NULL;
    if (j->replaced_target)
        notice("--target %s has no effect: a later --target takes its place", j->replaced_target);
    if (spec->cflags[0] && !spec->sources[0] && !spec->compiler[0] &&
        strcmp(spec->cflags, "-m32 ") != 0)
        notice("--cflags has no effect: %s is not compiled here", settings->target);
    if (is_built_in(settings->target) && spec->threads == THREADS_NO)
        notice("--no-threads has no effect on %s, which is built in", settings->target);
    if (settings->glibc[0] && !follows_glibc(settings->target) && !settings->against_glibc)
        notice("--glibc has no effect: %s is compared with glibc only by --against glibc",
               settings->target);
    if (f && !f->loader->is_standard && spec->init[0] && !f->init[0])
        notice("--init has no effect: %s has a set-up function of its own", settings->target);
    if (f && !f->target.pool_size && (spec->pool_size || spec->promises & ALLOCFUZZ_ANY_POOL))
        notice("%s has no effect: %s is given no pool; see --init",
               spec->pool_size ? "--pool-size" : "--promise any-pool", settings->target);
    if (settings->concurrent && has_source_code(settings) && !has_thread_sanitizer(settings))
        notice("there is no ThreadSanitizer for this target, so the threads run under ASan");
    if (f && settings->concurrent && !f->target.thread_safe)
        notice("--concurrent has no effect: %s gets one thread, unless you give --threads",
               settings->target);
}

void prepare_target(judging *j)
{
    make_room_for_tls(locate_target(&j->settings));
    refuse_idle_variables(j);
    if ((!j->no_sanitizers || j->settings.foreign.is_instrumented) && has_source_code(&j->settings))
        relaunch_with_sanitizers(&j->settings);
    build_target(&j->settings);
    tell_of_idle_options(j);
}

void prepare_target_for_coverage(judging *j)
{
    make_room_for_tls(locate_target(&j->settings));
    refuse_idle_variables(j);
    if (j->settings.foreign.is_instrumented ||
        foreign_links_code_with(&j->settings.foreign, "__asan_"))
        die("%s has sanitizers, and this command needs it without", j->settings.target);
    if (has_source_code(&j->settings))
        relaunch_for_coverage();
    build_with(&j->settings, WITH_COVERAGE);
}

/* mi_free is both mimalloc's own call and its free. */
static bool is_first_use_of_its_symbol(const foreign *f, op_kind kind)
{
    op_kind first = 0;
    while (strcmp(f->symbols[first], f->symbols[kind]) != 0)
        first++;
    return first == kind;
}

void introduce_target(const run_settings *settings)
{
    failure why;
    const foreign *f = settings->foreign.library[0]
                           ? foreign_open(&settings->foreign, settings->target, &why)
                           : NULL;
    if (!f)
        return;
    size_t count = 0;
    fprintf(stderr, "allocfuzz: %s defines", settings->target);
    FOR_EACH_KIND (kind)
        if (f->symbols[kind][0] && is_first_use_of_its_symbol(f, kind) &&
            ++count <= MOST_NAMES_SHOWN)
            fprintf(stderr, " %s", f->symbols[kind]);
    fprintf(stderr, count > MOST_NAMES_SHOWN ? " and %zu more\n" : "\n", count - MOST_NAMES_SHOWN);
    for (const allocfuzz_function *own = f->target.functions; own && own->call; own++)
        notice("own_function(%td, ...) is its %s", own - f->target.functions,
               own->name ? own->name : "function with no name");
    if (f->loader->is_standard && !f->target.thread_safe &&
        settings->foreign.threads == THREADS_IF_IT_LOCKS)
        notice("it shows no sign of locking, so it gets one thread; --threads says otherwise");
}
