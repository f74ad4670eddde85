/* From a path or a soname to a file, without loading it. */
#include "alloc/foreign/internal.h"

#include <stdlib.h>
#include <string.h>

static bool try_path(foreign_spec *spec, char *path)
{
    bool found = realpath(path, spec->library) && !is_folder(spec->library);
    free(path);
    return found;
}

static bool try_folders(foreign_spec *spec, const char *folders, const char *name)
{
    while (folders && *folders) {
        int length = (int)strcspn(folders, ":");
        if (length && try_path(spec, new_text("%.*s/%s", length, folders, name)))
            return true;
        folders += length + (folders[length] == ':');
    }
    return false;
}

/* The dynamic linker's cache holds every library's full path as a string. */
static bool try_cache(foreign_spec *spec, const char *name)
{
    bytes cache = {0};
    failure ignored;
    bool found = false;
    if (file_read("/etc/ld.so.cache", 64 * MIB, &cache, &ignored)) {
        const char *text = (char *)cache.items, *end = text + cache.count;
        for (elf_file file; !found && text < end; text += strlen(text) + 1) {
            found = *text == '/' && strcmp(base_name(text), name) == 0 &&
                    elf_open(&file, text, &ignored);
            if (found)
                elf_close(&file);
            found = found && try_path(spec, new_text("%s", text));
        }
    }
    free(cache.items);
    return found;
}

bool foreign_locate(foreign_spec *spec, const char *name, failure *why)
{
    if (try_path(spec, new_text("%s", name)))
        return true;
    if (strchr(name, '/'))
        return fail(why, "%s: no such file", name);
    return try_folders(spec, getenv("LD_LIBRARY_PATH"), name) || try_cache(spec, name) ||
           try_folders(spec,
                       BY_WIDTH("/usr/local/lib:/usr/lib/x86_64-linux-gnu:/usr/lib64:/usr/lib",
                                "/usr/lib/i386-linux-gnu:/usr/lib32:/usr/lib"),
                       name) ||
           fail(why,
                "%s: no such target. A target is ptmalloc, dlmalloc, mtpool, glibc, a shared "
                "library's path or soname, or a source file",
                name);
}
