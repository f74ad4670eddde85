/* The dynamic linker names only the first symbol that a library lacks. This finds them all. */
#include "alloc/foreign/internal.h"

#include <dlfcn.h>
#include <stdlib.h>

/* The process that asks will run no trace, so what it opens may stay open. */
static void open_dependencies(const foreign *f)
{
    const char *library = f->spec.library;
    for (size_t i = 0; elf_needed(&f->file, i); i++) {
        const char *name = elf_needed(&f->file, i);
        char *beside = new_text("%.*s%s", (int)(base_name(library) - library), library, name);
        if (!dlopen(name, RTLD_LAZY | RTLD_GLOBAL))
            dlopen(beside, RTLD_LAZY | RTLD_GLOBAL);
        free(beside);
    }
}

bool fail_for_missing_symbols(const foreign *f, const char *first, failure *why)
{
    enum {
        LONGEST_LIST = sizeof why->text - 600
    };
    const elf_file *file = &f->file;
    char *list = NULL;
    size_t length, left_off = 0;
    FILE *names = open_memstream(&list, &length);
    open_dependencies(f);
    for (const elf_symbol *s = file->symbols; s < file->symbols + file->symbol_count; s++) {
        if (s->st_shndx != SHN_UNDEF || ELF64_ST_BIND(s->st_info) != STB_GLOBAL ||
            dlsym(RTLD_DEFAULT, elf_name(file, s)))
            continue;
        if (ftell(names) < LONGEST_LIST)
            fprintf(names, "%s%.200s", ftell(names) ? ", " : "", elf_name(file, s));
        else
            left_off++;
    }
    if (left_off)
        fprintf(names, " and %zu more", left_off);
    fclose(names);
    fail(why, "%s: cannot be loaded: %s%s. %s", f->target.name, *list ? "undefined symbols: " : "",
         *list ? list : first,
         f->spec.sources[0]
             ? "Add the C files that define them with --source, or their library with --cflags"
             : "Link it with what defines them, or name its C files with --target and --source");
    free(list);
    return false;
}
