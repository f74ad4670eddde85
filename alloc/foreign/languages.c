#include "alloc/foreign/languages.h"

#include "alloc/foreign/internal.h"
#include "alloc/foreign/rust.h"

#include <stdlib.h>
#include <string.h>

language language_of(const char *path)
{
    static const struct {
        const char *ending;
        language language;
    } endings[] = {{".c", C_SOURCE},
                   {".cc", CXX_SOURCE},
                   {".cpp", CXX_SOURCE},
                   {".cxx", CXX_SOURCE},
                   {".rs", RUST_SOURCE}};
    if (is_cargo_package(path))
        return RUST_SOURCE;
    const char *ending = strrchr(path, '.');
    for (size_t i = 0; ending && ending != path && i < COUNT_OF(endings); i++)
        if (strcmp(ending, endings[i].ending) == 0)
            return endings[i].language;
    return NOT_SOURCE;
}

bool has_source_in(const foreign_spec *spec, language wanted)
{
    bool found = false;
    for (const char *line = spec->sources; *line; line = strchr(line, '\n') + 1) {
        char *path = new_text("%.*s", (int)strcspn(line, "\n"), line);
        found |= language_of(path) == wanted;
        free(path);
    }
    return found;
}

bool foreign_compile(foreign_spec *spec, sanitizer_choice sanitizer, failure *why)
{
    return has_source_in(spec, RUST_SOURCE) ? compile_rust(spec, sanitizer, why)
                                            : compile_with_clang(spec, sanitizer, why);
}
