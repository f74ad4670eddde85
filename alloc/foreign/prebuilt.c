/* Code that the user's own build made, which may or may not have coverage and sanitizers. */
#include "alloc/foreign/internal.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define COVERAGE_SIGN "__sanitizer_cov_8bit_counters_init"

/* The names of its symbols stand in it as text. */
static bool has_symbol_like(const char *path, const char *start)
{
    bytes file = {0};
    failure ignored;
    char *wanted = new_text(" %s", start);
    size_t length = strlen(wanted);
    *wanted = 0;
    bool found =
        file_read(path, GIB, &file, &ignored) && memmem(file.items, file.count, wanted, length);
    free(file.items);
    free(wanted);
    return found;
}

static void list_linked(const foreign_spec *spec, words *names)
{
    const char *built = "@(*.a|*.o|*.so|*.so.+([0-9.])|-l?*)";
    const char *harmless = "@(-l@(c|m|dl|rt|pthread|atomic|gcc|gcc_s|stdc++)|-[!l]*)";
    words flags = {0};
    foreign_list_inputs(spec, &flags);
    for (size_t i = 0; i < flags.count; i++) {
        const char *word = flags.items[i], *before = i ? flags.items[i - 1] : "";
        bool is_passed_on = fnmatch("-Wl,*.@(a|o|so)?(,*)", word, FNM_EXTMATCH) == 0;
        if (is_passed_on || strcmp(before, "-l") == 0 ||
            (fnmatch(built, word, FNM_EXTMATCH) == 0 && fnmatch(harmless, word, FNM_EXTMATCH) != 0))
            add_word(names, "%s", word);
    }
    path_list_free(&flags);
}

bool foreign_links_code_with(const foreign_spec *spec, const char *start_of_symbol)
{
    words linked = {0};
    bool found = false;
    list_linked(spec, &linked);
    for (size_t i = 0; i < linked.count && !found; i++)
        found = is_archive(linked.items[i]) && has_symbol_like(linked.items[i], start_of_symbol);
    path_list_free(&linked);
    return found;
}

void foreign_list_prebuilt(const foreign_spec *spec, words *names)
{
    words linked = {0};
    list_linked(spec, &linked);
    for (size_t i = 0; i < linked.count; i++)
        if (!is_archive(linked.items[i]) || !has_symbol_like(linked.items[i], COVERAGE_SIGN))
            add_word(names, "%s", linked.items[i]);
    path_list_free(&linked);
}

bool foreign_survey_library(foreign_spec *spec, const char *name, failure *why)
{
    elf_file file;
    if (!elf_open(&file, spec->library, why))
        return false;
    bool has_own_runtime = false, has_other_sanitizer = survey_imports(&file, "__tsan_init") ||
                                                        survey_imports(&file, "__msan_") ||
                                                        survey_imports(&file, "__hwasan_");
    for (size_t i = 0; elf_needed(&file, i); i++)
        has_own_runtime |=
            fnmatch("lib@(asan|clang_rt.asan*).so*", elf_needed(&file, i), FNM_EXTMATCH) == 0;
    spec->is_instrumented = survey_imports(&file, "__asan_init") ||
                            survey_imports(&file, "__ubsan_handle") ||
                            survey_imports(&file, COVERAGE_SIGN);
    elf_close(&file);
    return !(has_own_runtime || has_other_sanitizer) ||
           fail(why,
                "%s: it was built with %s. Build it with clang and "
                "-fsanitize=fuzzer-no-link,address, or with no sanitizer",
                name,
                has_own_runtime ? "gcc's ASan or another shared sanitizer runtime"
                                : "a sanitizer other than ASan and UBSan");
}
