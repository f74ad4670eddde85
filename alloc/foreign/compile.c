/* From C files to a library with coverage and sanitizers, which lives in memory. */
#include "alloc/foreign/internal.h"

#include "alloc/foreign/languages.h"
#include "base/process.h"
#include "base/workspace.h"

#include <errno.h>
#include <fnmatch.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define LARGEST_FILE (256 * MIB)

void split_words(const char *text, words *list)
{
    char *word = new_zeroed(strlen(text) + 1, 1);
    while (*(text += strspn(text, " \t\n"))) {
        size_t length = 0;
        for (char quote = 0; *text && (quote || !strchr(" \t\n", *text)); text++) {
            if (*text == '\\' && quote != '\'' && text[1])
                word[length++] = *++text;
            else if (quote ? *text == quote : *text == '"' || *text == '\'')
                quote = (char)(quote ? 0 : *text);
            else
                word[length++] = *text;
        }
        add_word(list, "%.*s", (int)length, word);
    }
    free(word);
}

static bool has_flag(const foreign_spec *spec, const char *flag)
{
    words flags = {0};
    bool found = false;
    split_words(spec->cflags, &flags);
    for (size_t i = 0; i < flags.count; i++)
        found |= strcmp(flags.items[i], flag) == 0;
    path_list_free(&flags);
    return found;
}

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

static void add_own_folder(words *flags, const char *flag, const char *name)
{
    char *folder = find_own_file(name);
    if (folder)
        add_word(flags, "%s%s", flag, folder);
    free(folder);
}

void foreign_source_flags(const foreign_spec *spec, words *flags)
{
    /* Built-in knowledge of malloc would turn calloc's malloc and memset into a call of calloc. */
    add_word(flags, "-fno-builtin");
    add_word(flags, "-fno-strict-aliasing");
    if (spec->is_lab_source) {
        add_word(flags, "-DDRIVER");
        add_own_folder(flags, "-idirafter", "lab");
    }
    add_own_folder(flags, "-idirafter", "include");
    for (const char *path = spec->sources; *path; path = strchr(path, '\n') + 1)
        add_word(flags, "%s%.*s", *path == '-' || *path == '@' ? "./" : "",
                 (int)strcspn(path, "\n"), path);
    split_words(spec->cflags, flags);
    if (spec->lab_is_32_bit)
        split_words("-m64 -Wno-pointer-to-int-cast -Wno-int-to-pointer-cast", flags);
    add_word(flags, "-lm");
}

void foreign_list_prebuilt(const foreign_spec *spec, words *names)
{
    const char *built = "@(*.a|*.o|*.so|*.so.+([0-9.])|-l?*)";
    const char *harmless = "@(-l@(c|m|dl|rt|pthread|atomic|gcc|gcc_s|stdc++)|-[!l]*)";
    words flags = {0};
    foreign_source_flags(spec, &flags);
    for (size_t i = 0; i < flags.count; i++) {
        const char *word = flags.items[i], *before = i ? flags.items[i - 1] : "";
        bool is_passed_on = fnmatch("-Wl,*.@(a|o|so)?(,*)", word, FNM_EXTMATCH) == 0;
        if (is_passed_on || strcmp(before, "-l") == 0 ||
            (fnmatch(built, word, FNM_EXTMATCH) == 0 && fnmatch(harmless, word, FNM_EXTMATCH) != 0))
            add_word(names, "%s", word);
    }
    path_list_free(&flags);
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

static bool run_compiler(foreign_spec *spec, const words *compiler, const char *flags, failure *why)
{
    char *folder = make_work_folder(why);
    if (!folder)
        return false;
    char *library = new_text("%s/allocator.so", folder);
    words command = {0};
    for (size_t i = 0; i < compiler->count; i++)
        add_word(&command, "%s", compiler->items[i]);
    split_words("-shared -fPIC -O1 -g -fno-omit-frame-pointer -pthread "
                "-Wl,-Bsymbolic -o",
                &command);
    add_word(&command, "%s", library);
    split_words(BY_WIDTH("", "-m32"), &command);
    split_words(flags, &command);
    foreign_source_flags(spec, &command);
    split_words("-fvisibility=default", &command);
    bool ok = run_program(&command) ? keep_in_memory(spec, library, why)
                                    : fail(why, "the allocator does not compile");
    remove_tree(folder);
    path_list_free(&command);
    free(library);
    free(folder);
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
    bool are_readable = true;
    for (const char *line = spec->sources; *line && are_readable; line = strchr(line, '\n') + 1) {
        char *path = new_text("%.*s", (int)strcspn(line, "\n"), line);
        are_readable = language_of(path) > CXX_SOURCE || look_for_lab(spec, path, why);
        free(path);
    }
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
        [WITH_ASAN] = "-fsanitize=address,undefined -fsanitize-coverage=inline-8bit-counters",
        [WITH_TSAN] = "-fsanitize=thread",
        [WITH_COVERAGE] =
            ("-O0 -fprofile-instr-generate=/dev/null -fcoverage-mapping -fprofile-update=atomic "
             "-mllvm -runtime-counter-relocation "
             "-fsanitize-coverage=inline-8bit-counters,no-prune")};
    char *clang = find_clang();
    bool ok = clang ? foreign_compile_with(spec, &(words){&clang, 1, 1}, sanitizing[sanitizer], why)
                    : fail(why, "a C file as the target needs clang: install the package clang");
    free(clang);
    return ok;
}
