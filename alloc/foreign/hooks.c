/* The allocator's way to system memory, locks and the clock. Its mappings are real, and can be
 * refused. Its break is the sandbox's, because the real one is shared with the harness's own
 * allocator. */
#include "alloc/foreign/internal.h"

#include "alloc/schedule.h"
#include "alloc/stepped_locks.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

void *__sbrk(intptr_t increment);

static allocfuzz_system *current; /* these calls carry no context */

bool foreign_code_runs;
static uint64_t skipped_milliseconds;

static void after_fork(void)
{
    sandbox_unlock((sandbox *)current);
    snapshot_unlock();
}

void hooks_use(allocfuzz_system *system)
{
    if (!current)
        pthread_atfork(NULL, NULL, after_fork);
    current = system;
    foreign_code_runs = true;
}

void foreign_advance_clock(uint64_t milliseconds)
{
    __atomic_add_fetch(&skipped_milliseconds, milliseconds, __ATOMIC_RELAXED);
}

static int hooked_clock_gettime(clockid_t clock, struct timespec *time)
{
    uint64_t skipped = __atomic_load_n(&skipped_milliseconds, __ATOMIC_RELAXED);
    if (clock_gettime(clock, time) != 0)
        return -1;
    time->tv_nsec += (long)(skipped % 1000 * 1000000);
    time->tv_sec += (time_t)(skipped / 1000) + time->tv_nsec / 1000000000;
    time->tv_nsec %= 1000000000;
    return 0;
}

static int hooked_gettimeofday(struct timeval *time, void *zone)
{
    struct timespec now = {0};
    (void)zone;
    hooked_clock_gettime(CLOCK_REALTIME, &now);
    TIMESPEC_TO_TIMEVAL(time, &now);
    return 0;
}

allocfuzz_system *hooked_system(void)
{
    return current;
}

static void *no_memory(void)
{
    errno = ENOMEM;
    return MAP_FAILED;
}

static void *hooked_sbrk(intptr_t increment)
{
    schedule_step(NULL, CALLER);
    void *old = current ? current->sbrk(current, increment) : __sbrk(increment);
    return old ? old : no_memory();
}

/* Exported, so that it is in place when the library's constructors run. glibc's allocator does
 * not come through here. NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
void *sbrk(intptr_t increment)
{
    return hooked_sbrk(increment);
}

static int hooked_brk(char *end)
{
    return hooked_sbrk(end - (char *)hooked_sbrk(0)) == MAP_FAILED ? -1 : 0;
}

static bool is_refused(void)
{
    return current && !sandbox_admits_outside((sandbox *)current);
}

/* Only a request for more usable memory counts. A reproducer draws the same line. */
static void *hooked_mmap64(void *start, size_t size, int protection, int flags, int file,
                           off64_t offset)
{
    schedule_step(NULL, CALLER);
    if (flags & MAP_ANONYMOUS && !(flags & MAP_FIXED) && protection != PROT_NONE && is_refused())
        return no_memory();
    void *pages = mmap64(start, size, protection, flags, file, offset);
    if (!(flags & MAP_FIXED))
        snapshot_note_mapping(pages, size, true);
    return pages;
}

static void *hooked_mmap(void *start, size_t size, int protection, int flags, int file, long offset)
{
    return hooked_mmap64(start, size, protection, flags, file, offset);
}

static void *hooked_mremap(void *start, size_t old_size, size_t size, int flags, void *to)
{
    schedule_step(NULL, CALLER);
    if (size > old_size && is_refused())
        return no_memory();
    /* Before the call, since another thread may be given these addresses at once. */
    snapshot_note_mapping(start, old_size, false);
    void *pages = mremap(start, old_size, size, flags, to);
    if (pages == MAP_FAILED && errno == ENOMEM)
        snapshot_note_mapping(start, old_size, true);
    else if (!(flags & MREMAP_FIXED))
        snapshot_note_mapping(pages, size, true);
    return pages;
}

static void count_call(size_t discarded)
{
    if (current)
        sandbox_count_outside((sandbox *)current, discarded);
}

static int hooked_munmap(void *start, size_t size)
{
    schedule_step(NULL, CALLER);
    count_call(0);
    snapshot_note_mapping(start, size, false);
    return munmap(start, size);
}

static int hooked_madvise(void *start, size_t size, int advice)
{
    schedule_step(NULL, CALLER);
    count_call(advice == MADV_DONTNEED || advice == MADV_FREE ? size : 0);
    return madvise(start, size, advice);
}

static int hooked_mprotect(void *start, size_t size, int protection)
{
    schedule_step(NULL, CALLER);
    count_call(0);
    return mprotect(start, size, protection);
}

static int hooked_key_create(pthread_key_t *key, void (*destructor)(void *))
{
    int error = pthread_key_create(key, destructor);
    if (!error)
        snapshot_note_key(*key);
    return error;
}

void *hook_for(const char *name)
{
    static const struct {
        const char *name;
        void *hook;
    } hooks[] = {{"mmap", hooked_mmap},
                 {"mmap64", hooked_mmap64},
                 {"mremap", hooked_mremap},
                 {"sbrk", hooked_sbrk},
                 {"__sbrk", hooked_sbrk},
                 {"brk", hooked_brk},
                 {"munmap", hooked_munmap},
                 {"madvise", hooked_madvise},
                 {"mprotect", hooked_mprotect},
                 {"pthread_mutex_lock", stepped_mutex_lock},
                 {"pthread_mutex_trylock", stepped_mutex_trylock},
                 {"pthread_spin_lock", stepped_spin_lock},
                 {"pthread_rwlock_rdlock", stepped_read_lock},
                 {"pthread_rwlock_wrlock", stepped_write_lock},
                 {"pthread_key_create", hooked_key_create},
                 {"sched_yield", stepped_yield},
                 {"clock_gettime", hooked_clock_gettime},
                 {"gettimeofday", hooked_gettimeofday}};
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        if (*hooks[i].name == *name && strcmp(hooks[i].name, name) == 0)
            return hooks[i].hook;
    return NULL;
}
