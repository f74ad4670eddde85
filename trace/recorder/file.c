/* Raw system calls throughout: libc's wrappers are cancellation points, and another preloaded
 * library may replace them with ones that allocate. */
#include "trace/recorder/file.h"

#include "base/bits.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

static int open_file(const char *path, int flags)
{
    return (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NONBLOCK, 0666);
}

static bool exists(const char *path)
{
    struct stat status;
    return syscall(SYS_lstat, path, &status) == 0;
}

static ino_t inode_of(int descriptor)
{
    struct stat status;
    return syscall(SYS_fstat, descriptor, &status) == 0 ? status.st_ino : 0;
}

/* Writing past the size limit would raise SIGXFSZ. */
static bool may_grow_to(size_t size)
{
    struct rlimit limit;
    errno = EFBIG;
    return getrlimit(RLIMIT_FSIZE, &limit) != 0 || size <= limit.rlim_cur;
}

static bool write_at(int descriptor, const void *data, size_t size, size_t offset)
{
    for (size_t done = 0; done < size;) {
        long written = syscall(SYS_pwrite64, descriptor, (const char *)data + done, size - done,
                               offset + done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written < 0 ? 0 : (size_t)written;
    }
    return true;
}

/* With real bytes, since a store to a hole on a full disk would raise SIGBUS. */
static bool extend(int descriptor, size_t from, size_t to)
{
    static char zeros[LARGEST_CHUNK];
    return may_grow_to(to) && write_at(descriptor, zeros, to - from, from);
}

static void *map_part(int descriptor, size_t from, size_t to)
{
    size_t skipped = from % PAGE;
    size_t size = to - from + skipped;
    char *start = (char *)syscall(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED,
                                  descriptor, from - skipped);
    if (start == MAP_FAILED)
        return NULL;
    madvise(start, size, MADV_DONTFORK);
    madvise(start, size, MADV_POPULATE_WRITE);
    return start + skipped;
}

/* Whether the file is what this process wrote before it called exec. */
static bool is_own(const char *path, const recording_header *ours, recording_header *found)
{
    int descriptor = open_file(path, O_RDWR);
    if (descriptor < 0)
        return false;
    bool own = syscall(SYS_pread64, descriptor, found, sizeof *found, 0) == sizeof *found &&
               found->run == ours->run && found->pid == ours->pid;
    if (own) {
        found->in_exec = false;
        write_at(descriptor, found, sizeof *found, 0);
    }
    syscall(SYS_close, descriptor);
    return own;
}

static void move_aside(const char *path)
{
    static char aside[PATH_MAX + 32];
    unsigned number = 0;
    do
        snprintf(aside, sizeof aside, "%s.exec%u", path, ++number);
    while (exists(aside));
    syscall(SYS_rename, path, aside);
}

/* The last program that a process runs gets the plain name, so a wrapper script does not. Only the
 * file that the user named is ever replaced. */
static void choose_name(recording_file *file, const recorder_settings *settings)
{
    const recording_header *ours = file->header;
    bool is_first = ours->pid == settings->first_pid;
    for (unsigned attempt = 1;; attempt++) {
        if (is_first)
            snprintf(file->path, PATH_MAX, "%s", settings->path);
        else if (attempt == 1)
            snprintf(file->path, PATH_MAX, "%s.%u", settings->path, ours->pid);
        else
            snprintf(file->path, PATH_MAX, "%s.%u-%u", settings->path, ours->pid, attempt);
        recording_header found;
        bool own = is_own(file->path, ours, &found);
        if (own && found.length > sizeof found)
            move_aside(file->path);
        if (own || is_first || !exists(file->path))
            return;
    }
}

bool file_create(recording_file *file, const recorder_settings *settings)
{
    static char draft[PATH_MAX];
    const char *slash = strrchr(settings->path, '/');
    uint32_t pid = (uint32_t)getpid();
    snprintf(draft, sizeof draft, "%.*s.draft-%u-%zx",
             slash ? (int)(slash + 1 - settings->path) : 0, settings->path, pid,
             (size_t)settings->run);
    int descriptor = open_file(draft, O_RDWR | O_CREAT | O_EXCL);
    if (descriptor < 0)
        return false;
    size_t size = sizeof *file->header;
    syscall(SYS_flock, descriptor, LOCK_SH);
    file->inode = inode_of(descriptor);
    file->header = extend(descriptor, 0, size) ? map_part(descriptor, 0, size) : NULL;
    syscall(SYS_close, descriptor);
    if (file->header) {
        *file->header = (recording_header){
            .version = RECORDING_VERSION, .length = size, .run = settings->run, .pid = pid};
        memcpy(file->header->magic, RECORDING_MAGIC, sizeof RECORDING_MAGIC);
        choose_name(file, settings);
        if (syscall(SYS_rename, draft, file->path) == 0)
            return true;
    }
    int cause = errno;
    syscall(SYS_unlink, draft);
    errno = cause;
    return false;
}

static int reopen(const recording_file *file)
{
    int descriptor = open_file(file->path, O_RDWR);
    if (descriptor < 0 || inode_of(descriptor) == file->inode)
        return descriptor;
    syscall(SYS_close, descriptor);
    errno = ESTALE;
    return -1;
}

static bool finish_growth(const recording_file *file, int descriptor, bool has_grown, size_t length)
{
    if (has_grown)
        __atomic_store_n(&file->header->length, length, __ATOMIC_RELEASE);
    else
        file->header->error = (uint16_t)errno;
    if (descriptor >= 0)
        syscall(SYS_close, descriptor);
    return has_grown;
}

chunk_header *file_add_chunk(recording_file *file, chunk_header wanted)
{
    size_t from = file->header->length;
    size_t to = (from + wanted.size) / PAGE * PAGE;
    wanted.size = (uint32_t)(to - from);
    int descriptor = reopen(file);
    chunk_header *chunk =
        descriptor >= 0 && extend(descriptor, from, to) ? map_part(descriptor, from, to) : NULL;
    if (chunk)
        *chunk = wanted;
    finish_growth(file, descriptor, chunk, to);
    return chunk;
}

/* The file reads the same if the process dies after any of these steps. */
bool file_clear_desk(recording_file *file, chunk_header *desk, size_t *place, uint64_t stamp)
{
    size_t from = file->header->length;
    size_t to = from + desk->size;
    size_t body = desk->size - sizeof *desk;
    chunk_header empty = {desk->size, desk->thread_log, .stamp = stamp};
    int descriptor = reopen(file);
    bool has_grown = descriptor >= 0 && may_grow_to(to) &&
                     (!*place || write_at(descriptor, desk + 1, body, *place + sizeof *desk)) &&
                     write_at(descriptor, &empty, sizeof empty, from) &&
                     syscall(SYS_ftruncate, descriptor, to) == 0;
    if (!finish_growth(file, descriptor, has_grown, to))
        return false;
    __atomic_store_n(&desk->stamp, 0, __ATOMIC_SEQ_CST);
    memset(desk + 1, 0, body);
    __atomic_store_n(&desk->stamp, stamp, __ATOMIC_SEQ_CST);
    *place = from;
    return true;
}

void file_drop_chunk(chunk_header *chunk)
{
    size_t skipped = (uintptr_t)chunk % PAGE;
    syscall(SYS_munmap, (char *)chunk - skipped, chunk->size + skipped);
}
