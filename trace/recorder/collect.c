#include "trace/recorder/collect.h"

#include "base/bits.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    LARGEST_PACKED = 16 * 1024 * KIB /* in a larger file the unused room is not worth a copy */
};

/* The last event's operands may be zeros too. */
static size_t used_size(const uint8_t *chunk, size_t size)
{
    size_t used = size;
    while (used > sizeof(chunk_header) && !chunk[used - 1])
        used--;
    return min_size(size, used + MOST_OPERANDS);
}

static bool squeeze(bytes *file, recording_header header)
{
    size_t to = sizeof header;
    if (header.length > file->count)
        return false;
    for (size_t from = to; from < header.length;) {
        chunk_header chunk;
        if (header.length - from < sizeof chunk)
            return false;
        memcpy(&chunk, file->items + from, sizeof chunk);
        size_t size = chunk.size;
        if (size < sizeof chunk || size > header.length - from)
            return false;
        chunk.size = (uint32_t)used_size(file->items + from, size);
        memmove(file->items + to, file->items + from, chunk.size);
        memcpy(file->items + to, &chunk, sizeof chunk);
        from += size;
        to += chunk.size;
    }
    header.length = file->count = to;
    header.run = header.pid = 0;
    memcpy(file->items, &header, sizeof header);
    return true;
}

static void pack(const char *path, recording_header header)
{
    bytes file = {0};
    failure ignored;
    if (file_read(path, LARGEST_PACKED, &file, &ignored) && squeeze(&file, header))
        file_write(path, file.items, file.count, REPLACE_EXISTING, &ignored);
    free(file.items);
}

static bool inspect(const char *path, uint64_t run, collected_file *file)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0)
        return false;
    file->is_in_use = flock(descriptor, LOCK_EX | LOCK_NB) != 0;
    bool is_ours =
        pread(descriptor, &file->header, sizeof file->header, 0) == sizeof file->header &&
        memcmp(file->header.magic, RECORDING_MAGIC, sizeof RECORDING_MAGIC) == 0 &&
        file->header.run == run;
    close(descriptor);
    return is_ours;
}

collected_files collect_recordings(const char *path, uint64_t run)
{
    collected_files found = {0};
    const char *stem = base_name(path);
    char *folder = new_text("%.*s", (int)(stem - path), path);
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, versionsort);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        char *full = new_text("%s%s", folder, name);
        collected_file file;
        if (strncmp(name, stem, strlen(stem)) == 0 && inspect(full, run, &file)) {
            /* A process in the middle of an exec holds no lock, and is about to move its file. */
            if (!file.is_in_use && !file.header.in_exec)
                pack(full, file.header);
            file.name = new_text("%s", name);
            VECTOR_PUSH(&found, file);
        }
        free(full);
        free(entries[i]);
    }
    free(entries);
    free(folder);
    return found;
}
