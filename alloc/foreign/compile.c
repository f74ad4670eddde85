/* From C and C++ files to a library with coverage and sanitizers, which lives in memory. */
#include "alloc/foreign/internal.h"

#include "alloc/foreign/languages.h"
#include "base/process.h"
#include "base/workspace.h"

#include <errno.h>

#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define LARGEST_FILE (256 * MIB)

static bool says(const char *text, const char *pattern)
{
    regex_t compiled;
    regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB | REG_NEWLINE);
    bool found = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return found;
}

static bool neighbour_says(const char *path, const char *name, const char *pattern)
{
    bytes text = {0};
    failure ignored;
    char *beside = new_text("%.*s%s", (int)(base_name(path) - path), path, name);
    bool found =
        file_read(beside, LARGEST_FILE, &text, &ignored) && says((char *)text.items, pattern);
    free(beside);
    free(text.items);
    return found;
}

/* Courses differ on two types and on the width of a word, which a library no longer shows. */
static bool look_for_lab(foreign_spec *spec, const char *path, failure *why)
{
    bytes source = {0};
    if (!file_read(path, LARGEST_FILE, &source, why))
        return false;
    const char *text = (char *)source.items, *takes_int = "mem_sbrk *\\( *int[ )]";
    if (strstr(text, "mm_init") && strstr(text, "mem_sbrk")) {
        spec->is_lab_source = true;
        spec->lab_check_has_result =
            says(text, "^[a-z ]*(bool|_Bool|int)[[:space:]]+mm_check(heap)? *\\(");
        spec->lab_sbrk_takes_int =
            says(text, takes_int) || neighbour_says(path, "memlib.h", takes_int);
        spec->lab_is_32_bit =
            POINTER_BITS == 64 &&
            (has_flag(spec, "-m32") ||
             (!has_flag(spec, "-m64") && neighbour_says(path, "Makefile", "^[^#]*-m32")));
    }
    free(source.items);
    return true;
}

/* Engines reach it through this process's descriptor, so nothing is left behind however it ends. */
bool foreign_keep(foreign_spec *spec, const void *library, size_t size, failure *why)
{
    int memory = memfd_create("allocator", 0);
    if (write(memory, library, size) != (ssize_t)size)
        return fail(why, "cannot keep the compiled allocator: %s", strerror(errno));
    snprintf(spec->library, sizeof spec->library, "/proc/%d/fd/%d", getpid(), memory);
    return true;
}

static bool keep_in_memory(foreign_spec *spec, const char *path, failure *why)
{
    bytes library = {0};
    bool ok = file_read(path, LARGEST_FILE, &library, why) &&
              foreign_keep(spec, library.items, library.count, why);
    free(library.items);
    return ok;
}

bool run_build(foreign_spec *spec, const words *compiler, const char *link_flags, failure *why)
{
    char *folder = make_work_folder(why);
    if (!folder)
        return false;
    char *inside = new_text("%s/", folder), *library = new_text("%s/allocator", folder);
    build_steps steps = {0};
    bool ok = true;
    foreign_build_steps(spec, inside, false, &steps);
    for (const words *step = steps.items; ok && step < steps.items + steps.count; step++) {
        words command = {0};
        for (size_t i = 0; i < compiler->count; i++)
            add_word(&command, "%s", compiler->items[i]);
        if (step + 1 == steps.items + steps.count) {
            split_words(link_flags, &command);
            add_word(&command, "-o%s", library);
        }
        for (size_t i = 0; i < step->count; i++)
            add_word(&command, "%s", step->items[i]);
        add_word(&command, "-fvisibility=default");
        ok = run_program(&command);
        path_list_free(&command);
    }
    bool has_archive = foreign_links_code_with(spec, "");
    ok = ok ? keep_in_memory(spec, library, why)
            : fail(why, "the allocator does not compile%s",
                   has_archive && !spec->compiler[0]
                       ? " or link; an archive or object must be built with -fPIC"
                       : "");
    remove_tree(folder);
    build_steps_free(&steps);
    free(library);
    free(inside);
    free(folder);
    return ok;
}

static bool run_compiler(foreign_spec *spec, const words *compiler, const char *flags, failure *why)
{
    words start = {0};
    for (size_t i = 0; i < compiler->count; i++)
        add_word(&start, "%s", compiler->items[i]);
    split_words("-fPIC -O1 -g -fno-omit-frame-pointer -pthread", &start);
    /* -ffreestanding would drop the tables, and a crash would then be placed in a caller. */
    split_words("-fasynchronous-unwind-tables", &start);
    split_words(BY_WIDTH("", "-m32"), &start);
    split_words(flags, &start);
    bool ok = run_build(spec, &start, "-shared -Wl,-Bsymbolic", why);
    path_list_free(&start);
    return ok;
}

/* The sanitizers' runtime in this program is that of the clang which built it. */
char *find_clang(void)
{
    char *compiler = find_on_path(base_name(ALLOCFUZZ_CLANG));
    return compiler ? compiler : find_on_path("clang");
}

static bool look_at_sources(foreign_spec *spec, failure *why)
{
    words paths = {0};
    bool are_readable = true;
    list_sources(spec, &paths);
    for (size_t i = 0; i < paths.count && are_readable; i++)
        are_readable =
            language_of(paths.items[i]) > CXX_SOURCE || look_for_lab(spec, paths.items[i], why);
    path_list_free(&paths);
    return are_readable;
}

bool foreign_is_32_bit(foreign_spec *spec)
{
    failure ignored;
    look_at_sources(spec, &ignored);
    return spec->library[0] ? elf_bits_of(spec->library) == 32
                            : spec->lab_is_32_bit || has_flag(spec, "-m32");
}

bool foreign_compile_with(foreign_spec *spec, const words *compiler, const char *flags,
                          failure *why)
{
    if (!look_at_sources(spec, why))
        return false;
    if (spec->lab_is_32_bit)
        notice("this lab is for -m32: its heap lies below 2 GiB, but pointers still take 8 bytes. "
               "For 4, " TO_GET_32_BITS);
    else if (POINTER_BITS == 64 && has_flag(spec, "-m32"))
        return fail(why, "a stand-alone fuzzer has 64 bits: `allocfuzz fuzz` takes 32-bit targets");
    return run_compiler(spec, compiler, flags, why);
}

bool compile_with_clang(foreign_spec *spec, sanitizer_choice sanitizer, failure *why)
{
    static const char *const sanitizing[] = {
        [WITH_NO_SANITIZER] = "",
        [WITH_ASAN] = "-fsanitize=address,undefined -fno-sanitize=vptr,function "
                      "-fsanitize-coverage=inline-8bit-counters " ALLOCFUZZ_STEP_FLAGS,
        [WITH_TSAN] = "-fsanitize=thread",
        [WITH_COVERAGE] =
            ("-O0 -fprofile-instr-generate=/dev/null -fcoverage-mapping -fprofile-update=atomic "
             "-mllvm -runtime-counter-relocation "
             "-fsanitize-coverage=inline-8bit-counters,no-prune")};
    char *clang = find_clang();
    bool ok =
        clang ? foreign_compile_with(spec, &(words){&clang, 1, 1}, sanitizing[sanitizer], why)
              : fail(why, "a C or C++ file as the target needs clang: install the package clang");
    free(clang);
    return ok;
}
