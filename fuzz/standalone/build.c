#include "fuzz/standalone/build.h"

#include "alloc/foreign/foreign.h"
#include "base/process.h"
#include "base/workspace.h"
#include "fuzz/standalone/fuzzer.h"
#include "fuzz/standalone/payload.h"

#include <fnmatch.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* Only edges reach libFuzzer from the child. Whether a run goes on after undefined behaviour is up
 * to --allow. */
#define ALLOCATOR_FLAGS                                       \
    "-fsanitize=fuzzer-no-link -fsanitize-recover=undefined " \
    "-fno-sanitize-coverage=trace-cmp,stack-depth,indirect-calls"
/* A child is killed at its end, so its counts must be in the file all the time. */
#define PROFILE_FLAGS "-mllvm -runtime-counter-relocation"
#define ENTRY_FLAGS                                                                  \
    "-std=gnu11 -w -fno-sanitize=fuzzer,fuzzer-no-link -fno-profile-instr-generate " \
    "-fno-coverage-mapping -c"
/* A program at a fixed address cannot land in ASan's heap, as one may where the kernel randomises
 * much. -stdlib=libc++ would rewrite a plain -lstdc++. */
#define LINK_FLAGS "-Qunused-arguments -no-pie -pthread -ldl -lm -l:libstdc++.so.6"

typedef struct {
    words compiler, linker; /* the second with its flags */
    const char *cflags, *engine;
    char *parts, *folder; /* our own files, and the work */
} toolchain;

static const char *variable_or(const char *name, const char *otherwise)
{
    const char *value = getenv(name);
    return value && value[strspn(value, " \t\n")] ? value : otherwise;
}

static bool has_flag_like(const char *flags, const char *pattern)
{
    words list = {0};
    split_words(flags, &list);
    bool found = false;
    for (size_t i = 0; i < list.count; i++)
        found |= fnmatch(pattern, list.items[i], FNM_EXTMATCH) == 0;
    path_list_free(&list);
    return found;
}

static void append_words(words *to, const words *from)
{
    for (size_t i = 0; i < from->count; i++)
        add_word(to, "%s", from->items[i]);
}

static bool run_and_free(words *command)
{
    bool ok = run_program(command);
    path_list_free(command);
    return ok;
}

static bool is_clang(const words *compiler)
{
    words command = {0};
    append_words(&command, compiler);
    split_words("-fsanitize=fuzzer-no-link -w -fsyntax-only -x c /dev/null", &command);
    return run_and_free(&command);
}

static bool choose_tools(toolchain *w, bool sanitizes, failure *why)
{
    w->cflags = getenv("CFLAGS") ?: sanitizes ? "-g -O1 -fsanitize=address,undefined" : "-g -O1";
    if (has_flag_like(w->cflags, "-fsanitize=?(*,)@(memory|thread|hwaddress|dataflow)?(,*)"))
        return fail(why, "$CFLAGS may name the sanitizers address and undefined, and no other");
    if (has_flag_like(w->cflags, "-m32"))
        return fail(why, "only 64-bit code can be fuzzed: leave -m32 out of $CFLAGS");
    split_words(variable_or("CC", ""), &w->compiler);
    char *clang = w->compiler.count ? NULL : find_clang();
    if (clang)
        VECTOR_PUSH(&w->compiler, clang);
    if (!w->compiler.count)
        return fail(why, "a fuzzer needs clang: install the package clang, or set $CC");
    if (!is_clang(&w->compiler))
        return fail(why, "a fuzzer needs clang, which %s is not: set $CC", w->compiler.items[0]);
    /* A service's engine may be an archive of C++, built for that service's $CXX. */
    w->engine = variable_or("LIB_FUZZING_ENGINE", NULL);
    bool is_cxx = w->engine && variable_or("CXX", NULL);
    if (is_cxx)
        split_words(variable_or("CXX", ""), &w->linker);
    else
        append_words(&w->linker, &w->compiler);
    split_words(is_cxx ? variable_or("CXXFLAGS", w->cflags) : w->cflags, &w->linker);
    return true;
}

/* The runtime of a coverage build has atomic instructions, which would pass for the allocator's. */
static bool look_for_locks(const toolchain *w, foreign_spec *spec, failure *why)
{
    char *flags =
        new_text("%s -fno-profile-instr-generate -fno-coverage-mapping -noprofilelib", w->cflags);
    bool ok = foreign_compile_with(spec, &w->compiler, flags, why);
    if (ok && spec->threads == THREADS_IF_IT_LOCKS && foreign_shows_no_locking(spec))
        spec->threads = THREADS_NO;
    free(flags);
    return ok;
}

static bool compile_allocator(const toolchain *w, foreign_spec *spec, failure *why)
{
    bool has_profile = has_flag_like(w->cflags, "-fprofile-instr-generate*");
    char *flags =
        new_text("%s " ALLOCATOR_FLAGS " %s", w->cflags, has_profile ? PROFILE_FLAGS : "");
    bool ok = (!has_profile || look_for_locks(w, spec, why)) &&
              foreign_compile_with(spec, &w->compiler, flags, why);
    free(flags);
    return ok;
}

static void tell_of_libraries(const foreign_spec *spec)
{
    const char *everywhere = "@(ld-linux-x86-64|lib@(c|m|dl|rt|pthread|gcc_s|stdc++)).so.*";
    elf_file library;
    failure ignored;
    if (!elf_open(&library, spec->library, &ignored))
        return;
    for (size_t i = 0; elf_needed(&library, i); i++)
        if (fnmatch(everywhere, elf_needed(&library, i), FNM_EXTMATCH) != 0)
            notice("the fuzzer will need %s wherever it runs; an archive would go into it",
                   elf_needed(&library, i));
    elf_close(&library);
}

static bool compile_entry(const toolchain *w, failure *why)
{
    words command = {0};
    append_words(&command, &w->compiler);
    split_words(w->cflags, &command);
    split_words(ENTRY_FLAGS, &command);
    add_word(&command, "%s/entry.c", w->parts);
    add_word(&command, "-o%s/entry.o", w->folder);
    return run_and_free(&command) || fail(why, "the fuzzer's entry points do not compile");
}

static bool link_fuzzer(const toolchain *w, const char *payload, const char *program, failure *why)
{
    words command = {0};
    append_words(&command, &w->linker);
    add_word(&command, "%s/entry.o", w->folder);
    add_word(&command, "%s", payload);
    add_word(&command, "%s/harness.o", w->parts);
    add_word(&command, "-Xlinker");
    add_word(&command, "--dynamic-list=%s/exports.list", w->parts);
    split_words(w->engine ? w->engine : "-fsanitize=fuzzer", &command);
    split_words(LINK_FLAGS, &command);
    add_word(&command, "-o%s", program);
    return run_and_free(&command) ||
           fail(why, "the fuzzer does not link; it needs clang and its libFuzzer, which is in the "
                     "package libclang-rt-dev");
}

static bool try_out(const char *program, failure *why)
{
    words command = {0}, environment = {0};
    int status = 0;
    add_word(&command, "%s", program);
    add_word(&command, TRIAL_FLAG);
    add_word(&environment, "LLVM_PROFILE_FILE=%s-%%m.profraw", program);
    waitpid(start_program(&command, &environment, STDERR_FILENO, SIGKILL), &status, 0);
    path_list_free(&command);
    path_list_free(&environment);
    return status == 0 || fail(why, "the fuzzer cannot judge this allocator, and was not written");
}

static bool assemble(const toolchain *w, const char *path, const run_settings *settings,
                     const accepted_list *accepted, failure *why)
{
    char *payload = new_text("%s/payload.s", w->folder),
         *program = new_text("%s/fuzzer", w->folder);
    tell_of_libraries(&settings->foreign);
    bool ok = payload_write(payload, settings, accepted, why) && compile_entry(w, why) &&
              link_fuzzer(w, payload, program, why) && try_out(program, why) &&
              file_copy(program, path, why);
    free(payload);
    free(program);
    return ok;
}

bool build_fuzzer(const char *path, run_settings *settings, const accepted_list *accepted,
                  bool sanitizes, failure *why)
{
    toolchain w = {.parts = find_own_file("standalone")};
    bool ok = (w.parts || fail(why, "this allocfuzz lacks its folder lib/allocfuzz/standalone")) &&
              choose_tools(&w, sanitizes, why) && compile_allocator(&w, &settings->foreign, why) &&
              (w.folder = make_work_folder(why)) && assemble(&w, path, settings, accepted, why);
    if (w.folder)
        remove_tree(w.folder);
    path_list_free(&w.compiler);
    path_list_free(&w.linker);
    free(w.parts);
    free(w.folder);
    return ok;
}
