#include "base/file.h"

#include "base/bits.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static int folder_length(const output *out)
{
    return (int)(base_name(out->path) - out->path);
}

/* A draft is hidden, so that a corpus reader never meets it. */
static void name_draft(output *out, unsigned attempt)
{
    free(out->draft);
    out->draft = new_text("%.*s.draft-%d-%u", folder_length(out), out->path, getpid(), attempt);
}

/* A file with no name leaves nothing behind when the process is killed. Not every file system has
 * such files. */
static FILE *open_draft(output *out)
{
    char *folder = new_text("%.*s.", folder_length(out), out->path);
    int file = access("/proc/self/fd", F_OK) == 0
                   ? open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666)
                   : -1;
    free(folder);
    if ((out->is_nameless = file >= 0))
        return fdopen(file, "w");
    for (unsigned attempt = 0;; attempt++) {
        name_draft(out, attempt);
        FILE *stream = fopen(out->draft, "wxe");
        if (stream || errno != EEXIST)
            return stream;
    }
}

bool output_open(output *out, const char *path, failure *why)
{
    if (!path || strcmp(path, "-") == 0) {
        *out = (output){.stream = stdout, .path = new_text("standard output")};
        return true;
    }
    struct stat status;
    *out = (output){.path = new_text("%s", path)};
    bool special = stat(path, &status) == 0 && !S_ISREG(status.st_mode);
    out->stream = special ? fopen(path, "we") : open_draft(out);
    if (out->stream)
        return true;
    fail(why, "%s: cannot write: %s", path, strerror(errno));
    free(out->draft);
    free(out->path);
    return false;
}

void output_discard(output *out)
{
    if (out->stream != stdout)
        fclose(out->stream);
    if (out->draft)
        unlink(out->draft);
    free(out->draft);
    free(out->path);
    *out = (output){0};
} /* NOLINT(clang-analyzer-unix.Stream): it supposes that fopen may return stdout */

static bool give_name(const output *out, const char *name)
{
    char file[64];
    snprintf(file, sizeof file, "/proc/self/fd/%d", fileno(out->stream));
    return linkat(AT_FDCWD, file, AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0;
}

static bool publish(output *out, overwrite_rule rule)
{
    if (out->is_nameless && give_name(out, out->path))
        return true;
    /* Only a rename replaces a file in one step. */
    for (unsigned attempt = 0; out->is_nameless; attempt++) {
        if (errno != EEXIST || rule == KEEP_EXISTING) {
            free(out->draft);
            out->draft = NULL;
            return false;
        }
        name_draft(out, attempt);
        out->is_nameless = !give_name(out, out->draft);
    }
    if (rule != KEEP_EXISTING)
        return rename(out->draft, out->path) == 0;
    if (renameat2(AT_FDCWD, out->draft, AT_FDCWD, out->path, RENAME_NOREPLACE) == 0)
        return true;
    /* Some network file systems have links but no exclusive rename. */
    return errno == EINVAL && link(out->draft, out->path) == 0;
}

/* Some file systems have no way to sync, and that is no failure to write. */
static bool sync_descriptor(int file)
{
    return fsync(file) == 0 || errno == EINVAL || errno == ENOTSUP;
}

bool sync_name(const char *path)
{
    char *parent = new_text("%.*s.", (int)(base_name(path) - path), path);
    int folder = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(parent);
    if (folder < 0)
        return errno == EACCES; /* a folder may take files and yet not be readable */
    bool ok = sync_descriptor(folder);
    close(folder);
    return ok;
}

bool output_commit(output *out, overwrite_rule rule, failure *why)
{
    bool whole = fflush(out->stream) == 0 && !ferror(out->stream), lasts = rule != REPLACE_SCRATCH;
    if (whole && (out->draft || out->is_nameless))
        whole = (!lasts || sync_descriptor(fileno(out->stream))) && publish(out, rule) &&
                (!lasts || sync_name(out->path));
    if (!whole)
        fail(why, "%s: cannot write: %s", out->path, strerror(errno));
    output_discard(out);
    return whole;
}

bool file_write(const char *path, const void *data, size_t size, overwrite_rule rule, failure *why)
{
    output out;
    if (!output_open(&out, path, why))
        return false;
    if (size)
        fwrite(data, 1, size, out.stream);
    return output_commit(&out, rule, why);
}

bool file_read(const char *path, size_t limit, bytes *contents, failure *why)
{
    FILE *stream = fopen(path, "re");
    if (!stream)
        return fail(why, "%s: cannot read: %s", path, strerror(errno));
    struct stat status;
    bool fits = fstat(fileno(stream), &status) != 0 || (size_t)status.st_size <= limit;
    contents->count = 0;
    for (size_t got = PAGE; got == PAGE && fits; fits = contents->count <= limit) {
        VECTOR_RESERVE(contents, contents->count + PAGE + 1);
        got = fread(contents->items + contents->count, 1, PAGE, stream);
        contents->count += got;
        contents->items[contents->count] = 0;
    }
    bool ok = fits && !ferror(stream);
    if (!fits)
        fail(why, "%s: larger than the limit of %zu bytes", path, limit);
    else if (!ok)
        fail(why, "%s: cannot read: %s", path, strerror(errno));
    fclose(stream);
    return ok;
}

bool file_copy(const char *from, const char *to, failure *why)
{
    bytes contents = {0};
    output file;
    struct stat status;
    bool ok = file_read(from, GIB, &contents, why) && output_open(&file, to, why);
    if (ok) {
        fwrite(contents.items, 1, contents.count, file.stream);
        if ((file.is_nameless || file.draft) && stat(from, &status) == 0)
            fchmod(fileno(file.stream), status.st_mode);
        ok = output_commit(&file, REPLACE_EXISTING, why);
    }
    free(contents.items);
    return ok;
}

bool is_folder(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool make_folders(const char *path, failure *why)
{
    char *partial = new_text("%s", path);
    for (char *c = partial; *c; c++) {
        if (*c != '/' || c == partial)
            continue;
        *c = 0;
        if (mkdir(partial, 0777) == 0)
            sync_name(partial);
        *c = '/';
    }
    free(partial);
    if (mkdir(path, 0777) == 0 && sync_name(path))
        return true;
    int cause = errno;
    return is_folder(path) || fail(why, "%s: cannot make the folder: %s", path, strerror(cause));
}

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

bool list_files(const char *folder, path_list *paths, failure *why)
{
    struct dirent **entries;
    int count = scandir(folder, &entries, is_visible, alphasort);
    if (count < 0)
        return fail(why, "%s: cannot read: %s", folder, strerror(errno));
    const char *slash = folder[strlen(folder) - 1] == '/' ? "" : "/";
    bool ok = true;
    for (int i = 0; i < count; i++) {
        char *path = new_text("%s%s%s", folder, slash, entries[i]->d_name);
        if (is_folder(path)) {
            /* A link to a folder could lead in a circle. */
            ok = ok && (entries[i]->d_type == DT_LNK || list_files(path, paths, why));
            free(path);
        } else {
            VECTOR_PUSH(paths, path);
        }
        free(entries[i]);
    }
    free(entries);
    return ok;
}

void path_list_free(path_list *paths)
{
    for (size_t i = 0; i < paths->count; i++)
        free(paths->items[i]);
    free(paths->items);
    *paths = (path_list){0};
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

void remove_tree(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}
