#include "fuzz/campaign/corpus.h"

#include "fuzz/mutate/mutator.h"
#include "fuzz/replay/folders.h"
#include "trace/binary.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static uint64_t key_of(const void *data, size_t size)
{
    return hash_bytes(data, size) | 1;
}

static bool write_by_contents(const char *folder, const bytes *input, failure *why)
{
    char *path = new_text("%s/%016zx", folder, (size_t)key_of(input->items, input->count));
    /* Another campaign may get there first, with the same bytes. */
    bool ok = access(path, F_OK) == 0 ||
              file_write(path, input->items, input->count, KEEP_EXISTING, why) ||
              access(path, F_OK) == 0;
    free(path);
    return ok;
}

static bool take_prefix(void *context, const op *call, op_names names)
{
    trace *t = context;
    (void)names;
    VECTOR_PUSH(t, *call);
    return t->count < MAX_FUZZED_CALLS;
}

bool corpus_stage(corpus *c, const char *from, bool is_own, const char *to, read_options options,
                  failure *why)
{
    path_list paths = {0};
    trace calls = {0};
    bytes input = {0};
    bool ok = list_traces(from, &paths, why);
    for (size_t i = 0; ok && i < paths.count; i++) {
        calls.count = 0;
        if (!(ok = trace_read(paths.items[i], options, take_prefix, &calls, why)))
            break;
        trace_detach(&calls);
        trace_repair(&calls);
        trace_encode(&calls, &input);

        if (is_own)
            map_put(&c->contents, key_of(input.items, input.count), 1);
        ok = write_by_contents(to, &input, why);
    }
    path_list_free(&paths);
    trace_free(&calls);
    free(input.items);
    return ok;
}

bool corpus_harvest(corpus *c, const char *from, failure *why)
{
    path_list paths = {0};
    bytes input = {0};
    failure ignored; /* an engine may not have made its folder yet, and may delete its files */
    bool ok = true;
    list_files(from, &paths, &ignored);
    for (size_t i = 0; ok && i < paths.count; i++) {
        uint64_t name = key_of(paths.items[i], strlen(paths.items[i]));
        if (map_get(&c->visited, name) || !file_read(paths.items[i], MIB, &input, &ignored) ||
            !input.count)
            continue;
        map_put(&c->visited, name, 1);
        uint64_t key = key_of(input.items, input.count);
        if (!map_get(&c->contents, key) && (ok = write_by_contents(c->folder, &input, why)))
            map_put(&c->contents, key, 1);
    }
    path_list_free(&paths);
    free(input.items);
    return ok;
}

void corpus_free(corpus *c)
{
    map_free(&c->contents);
    map_free(&c->visited);
}
