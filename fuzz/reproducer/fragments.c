#include "fuzz/reproducer/fragments.h"

#include "base/embed.h"

#include <string.h>

EMBED(checks_text, "fuzz/reproducer/runtime/checks.h");
EMBED(calloc_text, "fuzz/reproducer/runtime/calloc.h");
EMBED(realloc_text, "fuzz/reproducer/runtime/realloc.h");
EMBED(aligned_text, "fuzz/reproducer/runtime/aligned.h");
EMBED(tuning_text, "fuzz/reproducer/runtime/tuning.h");
EMBED(placement_text, "fuzz/reproducer/runtime/placement.h");
EMBED(threads_text, "fuzz/reproducer/runtime/threads.h");
EMBED(refusal_text, "fuzz/reproducer/runtime/refusal.h");
EMBED(concurrent_text, "fuzz/reproducer/runtime/concurrent.h");
EMBED(growth_text, "fuzz/reproducer/runtime/growth.h");
EMBED(attempts_text, "fuzz/reproducer/runtime/attempts.h");
EMBED(public_header_text, "alloc/include/allocfuzz.h");
EMBED(table_text, "fuzz/reproducer/runtime/table.h");
EMBED(lab_text, "fuzz/reproducer/runtime/lab.h");
EMBED(undefined_text, "fuzz/reproducer/runtime/undefined.h");

static int starts_with(const char *line, const char *prefix)
{
    return strncmp(line, prefix, strlen(prefix)) == 0;
}

void write_fragments(FILE *out, unsigned wanted)
{
    const char *const texts[FRAGMENTS] = {
        checks_text,    calloc_text,        realloc_text, aligned_text,    tuning_text,
        placement_text, threads_text,       refusal_text, concurrent_text, growth_text,
        attempts_text,  public_header_text, table_text,   lab_text,        undefined_text};
    for (unsigned i = 0; i < FRAGMENTS; i++) {
        for (const char *line = wanted >> i & 1 ? texts[i] : ""; *line;) {
            size_t length = strcspn(line, "\n") + 1;
            if (!starts_with(line, "#pragma once") && !starts_with(line, "#include \"") &&
                !starts_with(line, "/* NOLINT"))
                fwrite(line, 1, length, out);
            line += length;
        }
    }
}
