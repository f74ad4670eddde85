#include "fuzz/reproducer/commands.h"

#include "alloc/foreign/languages.h"
#include "alloc/glibc_releases.h"
#include "base/process.h"
#include "fuzz/targets/tested_allocator.h"
#include "fuzz/targets/variable_text.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>
#include <sys/personality.h>
#include <unistd.h>

/* The top CMakeLists.txt says why. */
#define CLEAR_OF_ASAN " -fPIE " ALLOCFUZZ_FIXED_ADDRESS

static void write_word(FILE *out, const char *before, const char *word)
{
    char *clean = printable(word), *quoted = shell_word(clean);
    fprintf(out, "%s%s", before, quoted);
    free(clean);
    free(quoted);
}

static bool is_race(const finding *f)
{
    return f && strcmp(f->kind, "data-race") == 0;
}

#define WITH_ADDRESS_CHECKS " -g -fsanitize=address" CLEAR_OF_ASAN
#define AS_IT_WAS_BUILT                                                            \
    " -g -fsanitize=fuzzer-no-link,address,undefined -fsanitize-link-c++-runtime " \
    "-lstdc++" CLEAR_OF_ASAN

/* As the harness builds the sources, so that they have the same steps. */
#define WITH_STEPS                                              \
    " -g -fno-omit-frame-pointer -fsanitize=address,undefined " \
    "-fno-sanitize=vptr,function " ALLOCFUZZ_STEP_FLAGS CLEAR_OF_ASAN " -fPIC"

static bool has_instrumented_code(const foreign_spec *spec)
{
    return spec->is_instrumented || foreign_links_code_with(spec, "__asan_") ||
           foreign_links_code_with(spec, "__ubsan_") ||
           foreign_links_code_with(spec, "__sanitizer_cov_");
}

static const char *sanitizer_for(const finding *f)
{
    const char *kind = !f ? "" : strncmp(f->symptom, "asan-", 5) == 0 ? f->symptom : f->kind;
    if (is_race(f))
        return " -g -fsanitize=thread";
    if (strcmp(kind, "undefined-behaviour") == 0)
        return " -g -fsanitize=address,undefined" CLEAR_OF_ASAN;
    return strncmp(kind, "asan-", 5) == 0 ? WITH_ADDRESS_CHECKS : "";
}

/* The command is run in the reproducer's folder, so the files that it names need full paths. */
static void write_flag(FILE *out, const char *previous, const char *word)
{
    static const char *const before_a_path[] = {"-I", "-L", "-isystem", "-iquote", "-include", "@"};
    static const char *const before_a_name[] = {"-D", "-U", "-l", "-x"};
    int start = 0;
    bool is_name = false;
    for (size_t i = 0; i < COUNT_OF(before_a_path); i++)
        if (strncmp(word, before_a_path[i], strlen(before_a_path[i])) == 0)
            start = (int)strlen(before_a_path[i]);
    for (size_t i = 0; i < COUNT_OF(before_a_name); i++)
        is_name |= strcmp(previous, before_a_name[i]) == 0;
    bool is_relative = !is_name && word[start] != '/' && access(word + start, F_OK) == 0;
    char *here = is_relative ? getcwd(NULL, 0) : NULL;
    char *full =
        new_text("%.*s%s%s%s", start, word, here ? here : "", here ? "/" : "", word + start);
    write_word(out, " ", full);
    free(here);
    free(full);
}

/* A sanitizer's runtime calls malloc before instrumented code can run, so it must keep its own. */
static void rename_standard_calls(FILE *out, const foreign *f, const char *flag)
{
    FOR_EACH_KIND (kind)
        if (CALL_ROWS[kind].api == C_API && !is_wide(kind) &&
            elf_definition(&f->file, op_kind_name(kind)))
            fprintf(out, " %s%s=own_%s", flag, op_kind_name(kind), op_kind_name(kind));
}

bool needs_sanitizer(const finding *f)
{
    return *sanitizer_for(f);
}

bool has_refusals(const trace *t)
{
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (op_is(call, REFUSES_MEMORY) || call->kind == OP_HEAP_LIMIT)
            return true;
    return false;
}

/* After more calls than a few, the failure can hardly be that of the set-up. */
bool refuses_the_set_up(const trace *t)
{
    const size_t few = 6;
    return t->count && t->count <= few && op_is(t->items, REFUSES_MEMORY);
}

/* Apart from libc, an allocator that frees what libc took would crash as it does in the harness.
 * So that way may confirm only what a call's result or a check shows, calls that ask for no
 * block, or a first call that fails only for its numbers or for a refusal. */
size_t ways_to_build(const run_settings *settings, const finding *f, const trace *t,
                     build_way ways[MOST_WAYS])
{
    bool has_sources = settings->foreign.sources[0];
    bool is_named_for_a_cause = f->symptom[0] && f->function;
    bool may_stand_apart = f->judge != BY_PROCESS && !is_growth(f->kind) && !is_named_for_a_cause;
    bool asks_for_nothing = t->count;
    for (size_t i = 0; i < t->count; i++)
        asks_for_nothing &= !op_allocates(&t->items[i]) && t->items[i].kind != OP_FORK;
    /* The shrinker would have made it plain, if any first request failed. */
    bool is_odd_first_call = t->count == 1 && op_allocates(t->items) &&
                             (op_bytes(t->items) > MIB || t->items->alignment > PAGE);
    is_odd_first_call |= refuses_the_set_up(t);
    size_t count = 0;
    binding b;
    if (settings->foreign.compiler[0] || has_instrumented_code(&settings->foreign)) {
        ways[0] = (build_way){.with_clang = !settings->foreign.compiler[0]};
        return 1;
    }

    ways[count++] = (build_way){.with_clang = false};
    bind_target(&b, settings, f, t, ways[0]);
    if (b.steps_at_accesses)
        return count;
    if (has_sources)
        ways[count++] = (build_way){.with_clang = true};
    if (b.foreign && b.foreign->loader->is_standard &&
        (may_stand_apart || asks_for_nothing || is_odd_first_call) &&
        (has_sources || !has_refusals(t)))
        ways[count++] = (build_way){has_sources, true, asks_for_nothing || is_odd_first_call};
    /* Making a thread allocates, and on another heap a call takes other steps. */
    else if (b.foreign && b.foreign->loader->is_standard && trace_has_pauses(t))
        ways[count++] = (build_way){has_sources, true, false};
    return count;
}

static void write_words(FILE *build, const path_list *step, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strncmp(step->items[i], "part-", 5) == 0 && is_archive(step->items[i]))
            write_word(build, " ", step->items[i]);
        else
            write_flag(build, i ? step->items[i - 1] : "", step->items[i]);
}

/* C++'s headers undo a macro named malloc, so there the object's symbols are renamed. */
static void write_renaming(FILE *build, const binding *b, const char *from, const char *to)
{
    fprintf(build, "objcopy");
    rename_standard_calls(build, b->foreign, "--redefine-sym=");
    write_flag(build, "", from);
    write_word(build, " ", to);
    fprintf(build, " && ");
}

/* A C file gets its new names from the compiler, as it does beside repro.c. */
static bool compiles_c(const path_list *step)
{
    bool does = false;
    for (size_t i = 0; i < step->count; i++)
        does |= language_of(step->items[i]) == C_SOURCE;
    return does;
}

static char *command_for_step(const path_list *step, const binding *b, const char *compiler,
                              const char *sanitizer, bool renames)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fprintf(out, "%s%s", compiler, sanitizer);
    if (compiles_c(step) && renames)
        rename_standard_calls(out, b->foreign, "-D");
    /* These checks need the C++ driver's runtime. */
    if (!compiles_c(step) && *sanitizer && !b->steps_at_accesses)
        fputs(b->way.with_clang ? " -fno-sanitize=vptr,function" : " -fno-sanitize=vptr", out);
    write_words(out, step, step->count);
    fclose(out);
    return text;
}

static bool is_object_of_c(const build_steps *steps, const char *name)
{
    for (const path_list *step = steps->items; step + 1 < steps->items + steps->count; step++)
        if (strcmp(step->items[step->count - 1], name) == 0)
            return compiles_c(step);
    return false;
}

/* Unless `apart` is NULL, it gets a command for each source, and `build` gets the rest. */
static void write_sources(FILE *build, const binding *b, const finding *f, const char *compiler,
                          path_list *apart)
{
    const foreign_spec *spec = &b->settings->foreign;
    const char *sanitizer = has_instrumented_code(spec) ? AS_IT_WAS_BUILT : sanitizer_for(f);
    if (b->steps_at_accesses)
        sanitizer = has_instrumented_code(spec) ? AS_IT_WAS_BUILT WITH_STEPS : WITH_STEPS;
    /* Code that poisons memory itself may not link without ASan. */
    if (!*sanitizer && b->way.apart_from_libc && foreign_imports(b->foreign, "__asan_poison_mem"))
        sanitizer = WITH_ADDRESS_CHECKS;
    bool renames =
        (*sanitizer || b->way.apart_from_libc) && elf_definition(&b->foreign->file, "malloc");
    build_steps steps = {0};
    foreign_build_steps(spec, "", apart, &steps);
    path_list *last = &steps.items[steps.count - 1];
    for (const path_list *step = steps.items; step < last; step++) {
        char *command = command_for_step(step, b, compiler, sanitizer, renames);
        if (apart)
            add_word(apart, "%s", command);
        else
            fprintf(build, "%s && ", command);
        free(command);
    }
    for (size_t i = 0; renames && i < last->count; i++) {
        if (!is_archive(last->items[i]) || is_object_of_c(&steps, last->items[i]))
            continue;
        char *renamed = new_text("part-%zu-renamed%s", i, strrchr(last->items[i], '.'));
        write_renaming(build, b, last->items[i], renamed);
        free(last->items[i]);
        last->items[i] = renamed;
    }
    fprintf(build, "%s%s%s", compiler, sanitizer, spec->compiler[0] ? " -static" : "");
    if (renames)
        rename_standard_calls(build, b->foreign, "-D");
    fprintf(build, " repro.c");
    write_words(build, last, last->count);
    build_steps_free(&steps);
}

static void write_library(FILE *build, FILE *run, const binding *b)
{
    const foreign_spec *spec = &b->settings->foreign;
    fputs(spec->is_instrumented ? AS_IT_WAS_BUILT " -rdynamic" : "", build);
    if (b->opens) {
        fprintf(build, " repro.c -ldl");
        fprintf(run, "GLIBC_TUNABLES=glibc.rtld.optional_static_tls=%zu ",
                foreign_static_tls(spec));
        write_word(run, "ALLOCATOR=", spec->library);
    } else {
        char *libraries = new_text("%s%s", spec->library, b->foreign->links.providers);
        fprintf(build, " repro.c%s", b->start && !b->is_table ? " -rdynamic" : "");
        write_word(run, "LD_PRELOAD=", libraries);
        free(libraries);
    }
    fputc(' ', run);
}

/* The first of the names that stands in the folder of `file`, as a new string; or NULL. */
static char *find_beside(const char *file, const char *name, const char *other_name)
{
    const char *names[] = {name, other_name};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char *path = new_text("%.*s%s", (int)(base_name(file) - file), file, names[i]);
        if (access(path, F_OK) == 0)
            return path;
        free(path);
    }
    return NULL;
}

/* A glibc runs only under its own dynamic linker, and an older one has fewer symbol versions than
 * the machine's. So the program is linked with it. */
static void write_other_glibc(FILE *build, const char *libc)
{
    char *linker =
        find_beside(libc, BY_WIDTH("ld-linux-x86-64.so.2", "ld-linux.so.2"), "elf/ld.so");
    char *threads = find_beside(libc, "libpthread.so.0", "nptl/libpthread.so");
    char *folder = new_text("%.*s", (int)(base_name(libc) - libc), libc);
    if (threads)
        write_word(build, " ", threads);
    write_word(build, " ", libc);
    write_word(build, " -Xlinker -rpath -Xlinker ", folder);
    if (linker) {
        write_word(build, " ", linker);
        write_word(build, " -Xlinker --dynamic-linker -Xlinker ", linker);
    }
    free(linker);
    free(threads);
    free(folder);
}

/* Beside the program in a build folder, or in an installation's folder of libraries. */
static char *find_own_library(const char *name)
{
    static const char *const places[] = {"", "../", "../../", "../" ALLOCFUZZ_LIBRARY_FOLDER "/",
                                         "../../" ALLOCFUZZ_LIBRARY_FOLDER "/"};
    char *found = NULL;
    for (size_t i = 0; i < COUNT_OF(places) && !found; i++) {
        char *relative = new_text("%s%s", places[i], name);
        found = find_own_file(relative);
        free(relative);
    }
    return found;
}

static bool write_built_in(FILE *run, const binding *b)
{
    unsigned release = b->settings->glibc_release;
    char *name = new_text("liballocfuzz-%s.so", b->built_in), *path = find_own_library(name);
    bool is_at_hand = path;
    if (strcmp(b->built_in, "ptmalloc") == 0 &&
        rules_of_release(release).since != rules_of_release(DEFAULT_RELEASE).since)
        fprintf(run, "ALLOCFUZZ_GLIBC_RELEASE=2.%u ", release);
    write_word(run, "LD_PRELOAD=", path ? path : name);
    fputc(' ', run);
    free(name);
    free(path);
    return is_at_hand;
}

static tunable_set tunables_in_force(const run_settings *settings, const trace *t)
{
    tunable_set set = settings->tunables;
    for (const op *call = t->items; call < t->items + t->count; call++) {
        if (call->kind == OP_TUNABLE && !has_tunable(&set, (tunable)call->arg)) {
            set.given |= 1U << call->arg;
            set.values[call->arg] = call->size;
        }
    }
    return follows_glibc(settings->target) ? set : (tunable_set){0};
}

static void write_tunables(FILE *run, tunable_set set)
{
    const char *before = "GLIBC_TUNABLES=";
    for (tunable which = 0; which < TUNABLES; which++) {
        if (has_tunable(&set, which)) {
            fprintf(run, "%s" TUNABLE_PREFIX "%s=%zu", before, TUNABLE_NAMES[which],
                    set.values[which]);
            before = ":";
        }
    }
    fputs(set.given ? " " : "", run);
}

static const char *name_of_clang(void)
{
    static char *path; /* kept, since its name is handed out */
    path = path ? path : find_clang();
    return path ? base_name(path) : "clang";
}

/* An older TSan does not start where vm.mmap_rnd_bits is 32, unless the mappings stay unshifted.
 * This process has asked for that itself, so it knows whether the system allows it. */
static bool must_stay_unshifted(const finding *f)
{
    int persona = personality(ASK_ONLY);
    return is_race(f) && persona != -1 && persona & ADDR_NO_RANDOMIZE;
}

commands commands_for(const binding *b, const finding *f, const trace *t)
{
    static char first_word[PATH_MAX]; /* kept, since it is handed out */
    const foreign_spec *spec = &b->settings->foreign;
    bool needs_clang = b->steps_at_accesses || b->way.with_clang || has_instrumented_code(spec);
    const char *name = spec->compiler[0] ? spec->compiler : needs_clang ? name_of_clang() : "cc";
    /* gcc takes several times as long to optimise what a sanitizer has instrumented. */
    const char *level = needs_clang                              ? "-O1"
                        : spec->sources[0] && needs_sanitizer(f) ? "-O0"
                                                                 : "-O2";
    char *compiler = new_text("%s %s%s -pthread", name, level, BY_WIDTH("", " -m32"));
    snprintf(first_word, sizeof first_word, "%.*s", (int)strcspn(name, " "), name);
    commands c = {.compiler = first_word};
    size_t sizes[3];
    FILE *build = open_memstream(&c.build, &sizes[0]), *run = open_memstream(&c.run, &sizes[1]);

    write_assignments(run, b->settings);
    if (b->foreign && (spec->sources[0] || spec->compiler[0])) {
        write_sources(build, b, f, compiler, NULL);
        FILE *rest = open_memstream(&c.rest_of_build, &sizes[2]);
        write_sources(rest, b, f, compiler, &c.compilations);
        fputs(" -o repro", rest);
        fclose(rest);
    } else if (b->foreign) {
        fputs(compiler, build);
        write_library(build, run, b);
    } else {
        fprintf(build, "%s repro.c", compiler);
        write_tunables(run, tunables_in_force(b->settings, t));
        if (strcmp(b->built_in, "glibc") != 0)
            c.lacks_library = !write_built_in(run, b);
        else if (glibc_path(b->settings))
            write_other_glibc(build, glibc_path(b->settings));
    }
    fprintf(build, " -o repro");
    fprintf(run, "%s./repro", must_stay_unshifted(f) ? "setarch -R " : "");
    fclose(build);
    fclose(run);
    free(compiler);
    return c;
}

void commands_free(commands *c)
{
    free(c->build);
    free(c->run);
    free(c->rest_of_build);
    path_list_free(&c->compilations);
}
