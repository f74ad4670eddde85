#include "trace/recorder/lanes.h"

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
    MOST_LANES = 1 << 16,
    LANES_PROBED = 8, /* for one whose thread has ended, by each new thread */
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
    size_t first_lane, probed;
    lane lanes[MOST_LANES];
} process_state;

__thread thread_state this_thread;
struct stamp_counter stamps;

static process_state *process;
/* Not wiped, so that no new thread of a child gets the lane that its first one still points at. */
static size_t lane_count;
static pthread_key_t farewell_key;

static pid_t own_thread_id(void)
{
    return (pid_t)syscall(SYS_gettid);
}

/* Asks for another round until the last, so that the program's destructors come before the exit. */
static void say_farewell(void *value)
{
    lane *l = value;
    if (++l->farewells < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(farewell_key, l);
    else
        end_call(begin_call(EVENT_THREAD_EXIT, NULL, 0, 0));
}

bool is_outside_thread_life(void)
{
    const lane *l = this_thread.lane;
    return l ? l->farewells >= PTHREAD_DESTRUCTOR_ITERATIONS : own_thread_id() != getpid();
}

static void wipe_process(void)
{
    memset(process, 0, offsetof(process_state, lanes) + lane_count * sizeof(lane));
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
    process->first_lane = lane_count++;
    process->phase = file_create(&process->file, get_settings()) ? RECORDING : STOPPED;
    if (process->phase == RECORDING)
        return;
    char text[128];
    int length =
        snprintf(text, sizeof text,
                 "allocfuzz: process %d is not recorded: cannot write its file (%m)\n", getpid());
    syscall(SYS_write, STDERR_FILENO, text, min_size((size_t)length, sizeof text - 1));
}

static lane *find_abandoned_lane(void)
{
    size_t count = lane_count - process->first_lane - 1;
    for (size_t i = 0; i < min_size(count, LANES_PROBED); i++) {
        lane *l = &process->lanes[process->first_lane + 1 + process->probed++ % count];
        if (syscall(SYS_tgkill, getpid(), l->owner, 0) != 0 && errno == ESRCH)
            return l;
    }
    return NULL;
}

static lane *find_lane(pid_t thread)
{
    if (thread == getpid() && process->first_lane < MOST_LANES)
        return &process->lanes[process->first_lane];
    if (lane_count >= MOST_LANES) {
        process->file.header->error = EAGAIN;
        return NULL;
    }
    lane *l = find_abandoned_lane();
    return l ? l : &process->lanes[lane_count++];
}

/* Chunks grow with the lane, which keeps both the system calls and the unused room few. */
static bool add_chunk(lane *l, uint64_t stamp)
{
    chunk_header wanted = {.size = (uint32_t)min_size(PAGE + l->written / 2, LARGEST_CHUNK),
                           .lane = (uint16_t)((size_t)(l - process->lanes) - process->first_lane)};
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

static bool renew_chunk(lane *l)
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

/* Every lane stops at once. One that went on alone would free blocks that it never saw made. */
static void stop(void)
{
    process->phase = STOPPED;
    for (size_t i = process->first_lane; i < min_size(lane_count, MOST_LANES); i++)
        __atomic_store_n(&process->lanes[i].limit, NULL, __ATOMIC_RELAXED);
}

static lane *prepare_lane(void)
{
    lane *l = this_thread.lane;
    bool is_new = !l || !l->owner;
    if (is_new)
        l = find_lane(own_thread_id());
    if (!l || (l->next >= l->limit && !renew_chunk(l)))
        return NULL;
    if (!is_new)
        return l;
    /* The last owner may have made calls after its farewell. */
    if (l->owner)
        put_event(l, EVENT_THREAD_EXIT, NULL, 0, 0);
    l->owner = own_thread_id();
    l->farewells = 0;
    pthread_setspecific(farewell_key, l);
    return this_thread.lane = l;
}

static lane *open_process(bool wants_lane)
{
    int program_errno = errno;
    lane *l = NULL;
    if (set_up() && process->phase != STOPPED) {
        pthread_mutex_lock(&process->lock);
        if (process->phase == UNSTARTED)
            start();
        if (process->phase == RECORDING && wants_lane && !(l = prepare_lane()))
            stop();
        pthread_mutex_unlock(&process->lock);
    }
    errno = program_errno;
    return l;
}

lane *make_room(void)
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
