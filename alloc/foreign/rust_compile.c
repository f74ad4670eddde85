/* From a .rs file or a Cargo package to a library with coverage and checks. */
#include "alloc/foreign/rust.h"

#include "base/process.h"
#include "base/workspace.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MANIFEST "Cargo.toml"

enum {
    HAS_NO_ALLOCATOR = 3 /* the script's exit status */
};

bool is_cargo_package(const char *path)
{
    char *manifest = new_text("%s/" MANIFEST, path);
    bool is = strcmp(base_name(path), MANIFEST) == 0 || (*path && access(manifest, F_OK) == 0);
    free(manifest);
    return is;
}

static char *first_source(const foreign_spec *spec)
{
    return new_text("%.*s", (int)strcspn(spec->sources, "\n"), spec->sources);
}

bool rust_compile_command(const foreign_spec *spec, const char *purpose, const char *library,
                          words *command, failure *why)
{
    char *script = find_own_file("rust/library/compile.sh"), *here = getcwd(NULL, 0);
    bool ok = script && here;
    if (ok) {
        VECTOR_PUSH(command, new_text("%s", script));
        add_word(command, "%s", purpose);
        add_word(command, "%s", library);
        add_word(command, "%s", here);
        VECTOR_PUSH(command, first_source(spec));
        split_words(spec->cflags, command);
    }
    free(script);
    free(here);
    return ok || fail(why, "this allocfuzz lacks its folder rust/, or the current folder is gone");
}

static bool has_program(const char *name, const char *package, const char *target, failure *why)
{
    char *path = find_on_path(name);
    bool has = path;
    free(path);
    return has || fail(why, "%s needs %s: install the package %s", target, name, package);
}

static bool can_compile(const foreign_spec *spec, const char *target, sanitizer_choice sanitizer,
                        failure *why)
{
    if (spec->sources[strlen(target) + 1])
        return fail(why, "a Rust target is one file or one package, and takes no --source");
    if (sanitizer == WITH_TSAN)
        return fail(why, "--concurrent needs ThreadSanitizer, which stable Rust lacks; without "
                         "that option, some traces still run their threads at once");
    if (sanitizer == WITH_COVERAGE)
        return fail(why, "the coverage of a Rust target guides fuzz, but cannot be reported");
    if (access(target, R_OK) != 0)
        return fail(why, "%s: %s", target, strerror(errno));
    return has_program("rustc", "rustc", target, why) &&
           (!is_cargo_package(target) || has_program("cargo", "cargo", target, why)) &&
           has_program("cc", "gcc", target, why) && has_program("nm", "binutils", target, why);
}

static bool run_script(words *command, const char *target, failure *why)
{
    int status = 0;
    pid_t child = start_program(command, NULL, STDERR_FILENO, SIGKILL);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (WIFEXITED(status) && WEXITSTATUS(status) == HAS_NO_ALLOCATOR)
        return fail(why,
                    "%s: no allocator in it: it has neither a #[global_allocator] nor an "
                    "allocfuzz::heap!",
                    target);
    return status == 0 || fail(why, "the allocator does not compile");
}

bool compile_rust(foreign_spec *spec, sanitizer_choice sanitizer, failure *why)
{
    char *target = first_source(spec);
    char *folder = can_compile(spec, target, sanitizer, why) ? make_work_folder(why) : NULL;
    bool ok = folder;
    if (ok) {
        char *path = new_text("%s/allocator.so", folder);
        words command = {0};
        bytes library = {0};
        ok = rust_compile_command(spec, sanitizer == WITH_ASAN ? "coverage" : "plain", path,
                                  &command, why) &&
             run_script(&command, target, why) && file_read(path, GIB, &library, why) &&
             foreign_keep(spec, library.items, library.count, why);
        remove_tree(folder);
        path_list_free(&command);
        free(library.items);
        free(path);
    }
    free(folder);
    free(target);
    return ok;
}
