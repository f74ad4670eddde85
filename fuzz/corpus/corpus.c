#include "fuzz/corpus/corpus.h"

#include "fuzz/children/folders.h"
#include "fuzz/mutate/mutator.h"
#include "trace/binary.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static uint64_t key_of(const void *data, size_t size)
{
    return hash_bytes(data, size) | 1;
}

static char *path_by_contents(const char *folder, const bytes *input)
{
    return new_text("%s/%016zx", folder, (size_t)key_of(input->items, input->count));
}

static bool write_once(const char *folder, const bytes *input, overwrite_rule rule, failure *why)
{
    char *path = path_by_contents(folder, input);
    /* Another campaign may get there first, with the same bytes. */
    bool ok = access(path, F_OK) == 0 || file_write(path, input->items, input->count, rule, why) ||
              access(path, F_OK) == 0;
    free(path);
    return ok;
}

bool corpus_write(const char *folder, const bytes *input, failure *why)
{
    return write_once(folder, input, KEEP_EXISTING, why);
}

static bool take_prefix(void *context, const op *call, op_names names)
{
    trace *t = context;
    (void)names;
    VECTOR_PUSH(t, *call);
    return t->count < MAX_FUZZED_CALLS;
}

bool corpus_load(const char *path, read_options options, trace *calls, failure *why)
{
    calls->count = 0;
    if (!trace_read(path, options, take_prefix, calls, why))
        return false;
    trace_detach(calls);
    trace_repair(calls);
    return true;
}

static bool load_as_binary(const char *path, read_options options, bytes *input, failure *why)
{
    trace calls = {0};
    bool ok = corpus_load(path, options, &calls, why);
    if (ok)
        trace_encode(&calls, input);
    trace_free(&calls);
    return ok;
}

/* True the first time. */
static bool visit(corpus *c, const char *path)
{
    uint64_t name = key_of(path, strlen(path));
    bool is_new = !map_get(&c->visited, name);
    map_put(&c->visited, name, 1);
    return is_new;
}

bool corpus_stage(corpus *c, const char *from, bool is_own, const char *to, read_options options,
                  failure *why)
{
    path_list paths = {0};
    bytes input = {0};
    bool ok = list_traces(from, &paths, why);
    for (size_t i = 0; ok && i < paths.count; i++) {
        ok = load_as_binary(paths.items[i], options, &input, why) &&
             write_once(to, &input, REPLACE_SCRATCH, why);
        if (ok && is_own && visit(c, paths.items[i]))
            map_put(&c->contents, key_of(input.items, input.count), 1);
    }
    path_list_free(&paths);
    free(input.items);
    return ok;
}

void corpus_take_in(corpus *c, const char *inbox, read_options options)
{
    path_list paths = {0};
    bytes input = {0};
    failure ignored; /* a bad file is reported when the next campaign starts */
    list_traces(c->folder, &paths, &ignored);
    for (size_t i = 0; i < paths.count; i++) {
        if (!visit(c, paths.items[i]) ||
            !load_as_binary(paths.items[i], options, &input, &ignored) ||
            map_get(&c->contents, key_of(input.items, input.count)))
            continue;
        map_put(&c->contents, key_of(input.items, input.count), 1);
        /* AFL++ looks only at names of this form, numbered without gaps. */
        char *path = new_text("%s/id:%06zu", inbox, c->taken_in);
        c->taken_in += make_folders(inbox, &ignored) &&
                       file_write(path, input.items, input.count, REPLACE_SCRATCH, &ignored);
        free(path);
    }
    path_list_free(&paths);
    free(input.items);
}

bool corpus_collect(corpus *c, const char *from, failure *why)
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
        if (map_get(&c->contents, key) || !(ok = corpus_write(c->folder, &input, why)))
            continue;
        map_put(&c->contents, key, 1);
        char *path = path_by_contents(c->folder, &input);
        visit(c, path);
        free(path);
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
