#include "base/workspace.h"

#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* Made after the lock is taken. A folder without it is someone else's, or too young to judge. */
#define MARK ".allocfuzz-work"

/* A lock tells a living owner where a process id cannot, as across containers. */
static bool is_abandoned(int folder)
{
    struct stat status;
    return fstat(folder, &status) == 0 && status.st_uid == geteuid() &&
           faccessat(folder, MARK, F_OK, 0) == 0 && flock(folder, LOCK_EX | LOCK_NB) == 0;
}

void sweep_private_folders(const char *parent, const char *prefix)
{
    DIR *listing = opendir(parent);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (strncmp(entry->d_name, prefix, strlen(prefix)) != 0)
            continue;
        char *path = new_text("%s/%s", parent, entry->d_name);
        int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (folder >= 0 && is_abandoned(folder))
            remove_tree(path);
        if (folder >= 0)
            close(folder);
        free(path);
    }
    closedir(listing);
}

char *make_private_folder(const char *parent, const char *prefix, int *lock, failure *why)
{
    char *folder = new_text("%s/%sXXXXXX", parent, prefix);
    sweep_private_folders(parent, prefix);
    if (!mkdtemp(folder)) {
        fail(why, "%s: cannot make the folder: %s", folder, strerror(errno));
        free(folder);
        return NULL;
    }
    *lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (flock(*lock, LOCK_EX) == 0)
        mknodat(*lock, MARK, S_IFREG | 0600, 0);
    return folder;
}

char *make_scratch_folder(int *lock, failure *why)
{
    const char *parent = getenv("TMPDIR");
    return make_private_folder(parent && *parent ? parent : "/tmp", "allocfuzz-", lock, why);
}

char *make_work_folder(failure *why)
{
    int lock;
    return make_scratch_folder(&lock, why);
}
