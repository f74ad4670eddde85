/* ptmalloc as a program's own allocator. */
#include "alloc/preload/preload.h"
#include "alloc/ptmalloc/statistics.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/single_threaded.h>
#include <unistd.h>

static ptmalloc the_allocator;
static pthread_key_t exit_key;
static _Thread_local pt_thread this_thread __attribute__((tls_model("initial-exec")));

static void on_thread_exit(void *thread)
{
    pt_thread_exit(thread);
}

/* It runs inside the first malloc, so it cannot use stdio. */
static unsigned release_from_environment(void)
{
    static const char complaint[] =
        "allocfuzz: ALLOCFUZZ_GLIBC_RELEASE takes a release from " KNOWN_RELEASES "\n";
    const char *text = getenv("ALLOCFUZZ_GLIBC_RELEASE");
    if (!text || !*text)
        return DEFAULT_RELEASE;
    if (is_known_release(release_named(text)))
        return release_named(text);
    (void)!write(STDERR_FILENO, complaint, sizeof complaint - 1);
    _exit(2);
}

static void tune_from_environment(void)
{
    const char *text = secure_getenv("GLIBC_TUNABLES");
    tunable_set set = {0};
    read_tunables(text ? text : "", true, &set);
    for (tunable which = 0; which < TUNABLES; which++)
        if (has_tunable(&set, which))
            pt_tune(&the_allocator, which, set.values[which]);
}

/* The first call comes before there is a second thread, since making one allocates. */
static __attribute__((noinline)) void meet_thread(void)
{
    /* libc may call us once more after the exit hook, so no list may hold this record. */
    this_thread = (pt_thread){.pt = &the_allocator, .needs_no_listing = true};
    if (!the_allocator.system) {
        pt_init(&the_allocator, kernel_system(), release_from_environment(), &this_thread,
                &__libc_single_threaded);
        tune_from_environment();
        pthread_key_create(&exit_key, on_thread_exit);
    }
    pthread_setspecific(exit_key, &this_thread);
}

static pt_thread *enter(void)
{
    if (__builtin_expect(!this_thread.pt, false))
        meet_thread();
    return &this_thread;
}

/* Each arena has its own lock, so none is held for a whole call. */
static void leave(void)
{
}

static size_t usable_size(void *block)
{
    return pt_usable_size(&the_allocator, block);
}

static struct mallinfo2 statistics(void)
{
    return pt_mallinfo(enter()->pt);
}

/* In one piece: neither another thread's output nor a cancellation may break in. */
EXPORTED void malloc_stats(void)
{
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    flockfile(stderr);
    pt_print_stats(enter()->pt, stderr);
    funlockfile(stderr);
    pthread_setcancelstate(cancellation, NULL);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
EXPORTED int malloc_info(int options, FILE *out)
{
    if (options)
        return EINVAL;
    pt_print_info(enter()->pt, out);
    return 0;
}

/* Other threads change their tcaches with no lock, so each checks only its own. */
static bool check_heap(allocfuzz_fault *fault)
{
    pt_lock_all(enter()->pt);
    bool sound = pt_check(&the_allocator, &this_thread, fault);
    pt_unlock_all(&the_allocator);
    return sound;
}

static void before_fork(void)
{
    pt_lock_all(enter()->pt);
}

static void resume_parent(void)
{
    pt_unlock_all(&the_allocator);
}

static void resume_child(void)
{
    pt_forget_other_threads(&this_thread);
    pt_unlock_all(&the_allocator);
}

#define ALLOCATOR(name) pt_##name
#include "alloc/preload/exports.h"
