#include "trace/recorder/thread_logs.h"

#include "base/bits.h"
#include "trace/recorder/file.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    MOST_THREAD_LOGS = 1 << 16,
    THREAD_LOGS_PROBED = 8, /* for one whose thread has ended, by each new thread */
};

typedef enum {
    UNSTARTED,
    RECORDING,
    STOPPED,
} recorder_phase;

/* All zero again in the child of any kind of fork. */
typedef struct {
    pthread_mutex_t lock;
    recorder_phase phase;
    recording_file file;
    size_t first_thread_log, probed;
    thread_log thread_logs[MOST_THREAD_LOGS];
} process_state;

__thread thread_state this_thread;
struct stamp_counter stamps;

static process_state *process;
/* Not wiped, so that no new thread of a child gets the log that its first one still points at. */
static size_t thread_log_count;
static pthread_key_t farewell_key;

static pid_t own_thread_id(void)
{
    return (pid_t)syscall(SYS_gettid);
}

/* Asks for another round until the last, so that the program's destructors come before the exit. */
static void say_farewell(void *value)
{
    thread_log *l = value;
    if (++l->farewells < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(farewell_key, l);
    else
        end_call(begin_call((event){.tag = TAG_OF(OP_THREAD_EXIT)}));
}

bool is_outside_thread_life(void)
{
    const thread_log *l = this_thread.thread_log;
    return l ? l->farewells >= PTHREAD_DESTRUCTOR_ITERATIONS : own_thread_id() != getpid();
}

static void wipe_process(void)
{
    memset(process, 0,
           offsetof(process_state, thread_logs) + thread_log_count * sizeof(thread_log));
}

/* The first call comes before any second thread, since making a thread allocates. */
static bool set_up(void)
{
    if (process)
        return true;
    if (!get_settings())
        return false;
    void *memory = (void *)syscall(SYS_mmap, NULL, sizeof *process, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        return false;
    process = memory;
    pthread_key_create(&farewell_key, say_farewell);
    if (madvise(process, sizeof *process, MADV_WIPEONFORK) != 0)
        pthread_atfork(NULL, NULL, wipe_process);
    return true;
}

static void start(void)
{
    process->first_thread_log = thread_log_count++;
    process->phase = file_create(&process->file, get_settings()) ? RECORDING : STOPPED;
    if (process->phase == RECORDING)
        return;
    char text[128];
    int length =
        snprintf(text, sizeof text,
                 "allocfuzz: process %d is not recorded: cannot write its file (%m)\n", getpid());
    syscall(SYS_write, STDERR_FILENO, text, min_size((size_t)length, sizeof text - 1));
}

static thread_log *find_abandoned_thread_log(void)
{
    size_t count = thread_log_count - process->first_thread_log - 1;
    for (size_t i = 0; i < min_size(count, THREAD_LOGS_PROBED); i++) {
        thread_log *l =
            &process->thread_logs[process->first_thread_log + 1 + process->probed++ % count];
        if (syscall(SYS_tgkill, getpid(), l->owner, 0) != 0 && errno == ESRCH)
            return l;
    }
    return NULL;
}

static thread_log *find_thread_log(pid_t thread)
{
    if (thread == getpid() && process->first_thread_log < MOST_THREAD_LOGS)
        return &process->thread_logs[process->first_thread_log];
    if (thread_log_count >= MOST_THREAD_LOGS) {
        process->file.header->error = EAGAIN;
        return NULL;
    }
    thread_log *l = find_abandoned_thread_log();
    return l ? l : &process->thread_logs[thread_log_count++];
}

/* Chunks grow with the log, which keeps both the system calls and the unused room few. */
static bool add_chunk(thread_log *l, uint64_t stamp)
{
    chunk_header wanted = {
        .size = (uint32_t)min_size(PAGE + l->written / 2, LARGEST_CHUNK),
        .thread_log = (uint16_t)((size_t)(l - process->thread_logs) - process->first_thread_log)};
    wanted.is_desk = wanted.size == LARGEST_CHUNK;
    wanted.stamp = wanted.is_desk ? 0 : stamp;
    chunk_header *chunk = file_add_chunk(&process->file, wanted);
    if (!chunk)
        return false;
    if (l->chunk)
        file_drop_chunk(l->chunk);
    l->chunk = chunk;
    return true;
}

static bool renew_chunk(thread_log *l)
{
    uint64_t stamp = draw_stamp();
    if (!l->place && !add_chunk(l, stamp))
        return false;
    chunk_header *chunk = l->chunk;
    if (chunk->is_desk && !file_clear_desk(&process->file, chunk, &l->place, stamp))
        return false;
    l->next = (uint8_t *)(chunk + 1);
    l->limit = (uint8_t *)chunk + chunk->size - ROOM_FOR_CALL - LONGEST_EVENT;
    l->address = 0;
    l->stamp = stamp;
    l->written += chunk->size;
    return true;
}

/* Every log stops at once. One that went on alone would free blocks that it never saw made. */
static void stop(void)
{
    process->phase = STOPPED;
    for (size_t i = process->first_thread_log; i < min_size(thread_log_count, MOST_THREAD_LOGS);
         i++)
        __atomic_store_n(&process->thread_logs[i].limit, NULL, __ATOMIC_RELAXED);
}

static thread_log *prepare_thread_log(void)
{
    thread_log *l = this_thread.thread_log;
    bool is_new = !l || !l->owner;
    if (is_new)
        l = find_thread_log(own_thread_id());
    if (!l || (l->next >= l->limit && !renew_chunk(l)))
        return NULL;
    if (!is_new)
        return l;
    /* The last owner may have made calls after its farewell. */
    if (l->owner)
        put_event(l, (event){.tag = TAG_OF(OP_THREAD_EXIT)});
    l->owner = own_thread_id();
    l->farewells = 0;
    pthread_setspecific(farewell_key, l);
    return this_thread.thread_log = l;
}

static thread_log *open_process(bool wants_thread_log)
{
    int program_errno = errno;
    thread_log *l = NULL;
    if (set_up() && process->phase != STOPPED) {
        pthread_mutex_lock(&process->lock);
        if (process->phase == UNSTARTED)
            start();
        if (process->phase == RECORDING && wants_thread_log && !(l = prepare_thread_log()))
            stop();
        pthread_mutex_unlock(&process->lock);
    }
    errno = program_errno;
    return l;
}

thread_log *make_room(void)
{
    return open_process(true);
}

void attach(void)
{
    this_thread.is_inside = true;
    open_process(false);
    this_thread.is_inside = false;
}

/* The child of a vfork shares its parent's header, and must leave it alone. */
void announce_exec(bool is_under_way)
{
    if (process && process->file.header && process->file.header->pid == (uint32_t)getpid())
        process->file.header->in_exec = is_under_way;
}
