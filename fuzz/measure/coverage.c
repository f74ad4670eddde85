#include "fuzz/measure/coverage.h"

#include "base/bits.h"
#include "fuzz/targets/tested_allocator.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void coverage_direct_to(const char *folder)
{
    char *pattern = new_text("%s/%%m%%c.profraw", folder);
    setenv("LLVM_PROFILE_FILE", pattern, 1);
    free(pattern);
}

/* A profile is read only by the tools of the clang that made it. */
static bool begin_command(words *command, const char *tool, failure *why)
{
    char *versioned = new_text("%s-%s", tool, ALLOCFUZZ_CLANG_MAJOR);
    char *path = find_on_path(versioned);
    free(versioned);
    if (!path && !(path = find_on_path(tool)))
        return fail(why, "%s is not on the PATH: install the package llvm", tool);
    VECTOR_PUSH(command, path);
    return true;
}

bool coverage_gather(const coverage *c, const char *total, failure *why)
{
    words command = {0};
    char *sum = new_text("%s/.sum", c->folder);
    bool ok = begin_command(&command, "llvm-profdata", why);
    add_word(&command, "merge");
    add_word(&command, "--output=%s", sum);
    if (total && access(total, F_OK) == 0)
        add_word(&command, "--weighted-input=1,%s", total);
    ok = ok && list_files(c->folder, &command, why) &&
         (run_program(&command) || fail(why, "llvm-profdata cannot add up the profiles")) &&
         (!total || file_copy(sum, total, why));
    path_list_free(&command);
    free(sum);
    return ok;
}

/* llvm-cov can only be told which files to leave out. An installation has a copy of the rest. */
static void choose_own_sources(words *command, const char *allocator)
{
    char *sources = find_own_file("alloc");
    add_word(command,
             "--ignore-filename-regex=/(base|trace|alloc|alloc/include|alloc/system)/[^/]*$");
    for (size_t i = 0; built_in_name(i); i++)
        if (strcmp(built_in_name(i), allocator) != 0)
            add_word(command, "--ignore-filename-regex=/alloc/%s/[^/]*$", built_in_name(i));
    if (sources && strcmp(sources, ALLOCFUZZ_SOURCE) != 0)
        add_word(command, "--path-equivalence=" ALLOCFUZZ_SOURCE ",%s", sources);
    free(sources);
}

bool coverage_report(const coverage *c, const char *const *flags, failure *why)
{
    words command = {0};
    bool ok = begin_command(&command, "llvm-cov", why);
    for (; *flags; flags++)
        add_word(&command, "%s", *flags);
    add_word(&command, "--instr-profile=%s/.sum", c->folder);
    add_word(&command, "%s", c->library ? c->library : own_program());
    if (c->library)
        add_word(&command, "--ignore-filename-regex=/allocfuzz\\.h$");
    else
        choose_own_sources(&command, c->built_in);
    ok = ok && (run_program_for_output(&command) || fail(why, "llvm-cov failed"));
    path_list_free(&command);
    return ok;
}
