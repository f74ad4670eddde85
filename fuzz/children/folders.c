#include "fuzz/children/folders.h"

#include "base/bits.h"

#include <fnmatch.h>
#include <stdlib.h>

static bool is_report_file(const char *path)
{
    static const char *const patterns[] = {"repro.c",     "repro.rs", "report.txt", "README*",
                                           "*.placement", "*.html",   "*.json",     "*.md",
                                           "*.xml",       "*.sarif"};
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], base_name(path), 0) == 0)
            return true;
    return false;
}

bool list_traces(const char *folder, path_list *paths, failure *why)
{
    size_t kept = paths->count;
    bool ok = list_files(folder, paths, why);
    for (size_t i = kept; i < paths->count; i++) {
        if (is_report_file(paths->items[i]))
            free(paths->items[i]);
        else
            paths->items[kept++] = paths->items[i];
    }
    paths->count = kept;
    return ok;
}
