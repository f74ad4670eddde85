/* The words of the commands that build the sources, in the harness and in a reproducer alike. */
#include "alloc/foreign/internal.h"

#include "alloc/foreign/languages.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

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

bool has_flag(const foreign_spec *spec, const char *flag)
{
    words flags = {0};
    bool found = false;
    split_words(spec->cflags, &flags);
    for (size_t i = 0; i < flags.count; i++)
        found |= strcmp(flags.items[i], flag) == 0;
    path_list_free(&flags);
    return found;
}

static bool is_like(const char *word, const char *pattern)
{
    return fnmatch(pattern, word, FNM_EXTMATCH) == 0;
}

bool is_archive(const char *path)
{
    return is_like(path, "?*.[ao]");
}

void list_sources(const foreign_spec *spec, words *paths)
{
    for (const char *path = spec->sources; *path; path = strchr(path, '\n') + 1)
        add_word(paths, "%s%.*s", *path == '-' || *path == '@' ? "./" : "",
                 (int)strcspn(path, "\n"), path);
}

static void add_own_folder(words *flags, const char *flag, const char *name)
{
    char *folder = find_own_file(name);
    if (folder)
        add_word(flags, "%s%s", flag, folder);
    free(folder);
}

static void add_own_flags(const foreign_spec *spec, words *flags)
{
    /* Built-in knowledge of malloc would turn calloc's malloc and memset into a call of calloc. */
    add_word(flags, "-fno-builtin");
    add_word(flags, "-fno-strict-aliasing");
    if (spec->is_lab_source) {
        add_word(flags, "-DDRIVER");
        add_own_folder(flags, "-idirafter", "lab");
    }
    add_own_folder(flags, "-idirafter", "include");
}

/* Each language refuses the other's standard. */
static void add_users_flags(const foreign_spec *spec, language of, words *flags)
{
    words given = {0};
    split_words(spec->cflags, &given);
    if (of == CXX_SOURCE)
        add_word(flags, "-std=gnu++17");
    for (size_t i = 0; i < given.count; i++)
        if (!is_like(given.items[i], "-std=*") ||
            is_like(given.items[i], "*++*") == (of == CXX_SOURCE))
            add_word(flags, "%s", given.items[i]);
    if (spec->lab_is_32_bit)
        split_words("-m64 -Wno-pointer-to-int-cast -Wno-int-to-pointer-cast", flags);
    path_list_free(&given);
}

static void add_object_step(const foreign_spec *spec, const char *source, const char *object,
                            build_steps *steps)
{
    words step = {0};
    add_own_flags(spec, &step);
    add_word(&step, "%s", source);
    add_users_flags(spec, language_of(source), &step);
    split_words("-Wno-unused-command-line-argument -c -o", &step);
    add_word(&step, "%s", object);
    VECTOR_PUSH(steps, step);
}

void foreign_build_steps(const foreign_spec *spec, const char *folder, bool c_gets_steps,
                         build_steps *steps)
{
    words sources = {0}, last = {0};
    bool has_cxx = false;
    list_sources(spec, &sources);
    add_own_flags(spec, &last);
    for (size_t i = 0; i < sources.count; i++) {
        const char *path = sources.items[i];
        char *object = new_text("%spart-%zu.o", folder, i + 1);
        language of = language_of(path);
        bool is_apart = of == CXX_SOURCE || (of == C_SOURCE && c_gets_steps),
             is_whole = is_like(path, "*.a");
        has_cxx |= of == CXX_SOURCE;
        if (is_apart)
            add_object_step(spec, path, object, steps);
        split_words(is_whole ? "-Wl,--whole-archive" : "", &last);
        add_word(&last, "%s", is_apart ? object : path);
        split_words(is_whole ? "-Wl,--no-whole-archive" : "", &last);
        free(object);
    }
    add_users_flags(spec, C_SOURCE, &last);
    split_words(has_cxx || foreign_links_code_with(spec, "_Z") ? "-lstdc++ -lm" : "-lm", &last);
    VECTOR_PUSH(steps, last);
    path_list_free(&sources);
}

void build_steps_free(build_steps *steps)
{
    for (size_t i = 0; i < steps->count; i++)
        path_list_free(&steps->items[i]);
    free(steps->items);
}

void foreign_list_inputs(const foreign_spec *spec, words *inputs)
{
    list_sources(spec, inputs);
    split_words(spec->cflags, inputs);
}
