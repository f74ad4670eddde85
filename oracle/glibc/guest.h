/* One private glibc, and the way into it. */
#pragma once

#include "allocfuzz.h"
#include "oracle/glibc/image.h"
#include "trace/tunables.h"

#include <errno.h>
#include <malloc.h>

typedef enum {
    AS_TARGET,
    AS_REFERENCE,
    AS_SECOND_REFERENCE,
    ROLES,
} guest_role;

typedef void tunable_setter(uint64_t *value);

typedef struct {
    guest_role role;
    unsigned release; /* as its version says */
    image libc;
    char *fresh_data;              /* the image's data before its first allocation */
    char main_tls[IMAGE_TLS_SIZE]; /* and the main thread's storage */
    size_t errno_offset;           /* in that storage */
    char *single_threaded;         /* the flag that says so, where the release has it */
    int *has_threads; /* and the opposite one, which the locks of releases up to 2.30 go by */

    tunable_setter *offers[32], *setters[TUNABLES]; /* see tunables.c */
    size_t offer_count;
    size_t remap_drift; /* by how much each mremap makes it overstate its mapped bytes */

    allocfuzz_system *system;
    size_t remaps;
    bool threaded;
    bool is_shielded; /* from the defects in docs/glibc.md */
    bool has_negative_top_pad;
    bool skips_payloads;    /* leaves out big fills and copies */
    bool refuses_to_shrink; /* while a trim could only be the one through live blocks */

    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void *(*reallocarray)(void *, size_t, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
    size_t (*malloc_usable_size)(void *);
    int (*malloc_trim)(size_t);
    int (*mallopt)(int, int);
    struct mallinfo2 (*mallinfo2)(void); /* or NULL */
    void (*thread_exit)(void);
} guest;

/* glibc's functions take no handle, so the way back from its system calls is a thread's global. */
extern _Thread_local guest *running_guest __attribute__((tls_model("initial-exec")));
extern _Thread_local char guest_tls[ROLES][IMAGE_TLS_SIZE]
    __attribute__((tls_model("initial-exec")));

/* guest.c */
guest *guest_open(guest_role role, const char *path, failure *why);
void guest_close(guest *g);
void guest_reset(guest *g, allocfuzz_system *system);
void guest_start_thread(guest *g);

/* kernel.c: what stands in for the kernel and the dynamic linker */
void *guest_import(const char *name);
bool guest_redirect_system_calls(guest *g);

/* tunables.c */
void guest_offer_setter(unsigned id, void *value, tunable_setter *setter);
void guest_find_setters(guest *g);

/* target.c: its calls take a guest as their handle */
extern const allocfuzz_target guest_calls;
struct mallinfo2 guest_statistics(guest *g);

static inline int *guest_errno(const guest *g)
{
    return (int *)(guest_tls[g->role] + g->errno_offset);
}

/* Up to 2.36, "is there a second thread?" is a word in the thread's control block, which the guest
 * shares with our own libc. The guest must see its own answer. */
static inline int *multiple_threads_flag(void)
{
    return (int *)((char *)__builtin_thread_pointer() + 3 * sizeof(void *));
}

extern _Thread_local int host_is_threaded __attribute__((tls_model("initial-exec")));

static inline guest *guest_enter(guest *g)
{
    running_guest = g;
    *guest_errno(g) = errno;
    host_is_threaded = *multiple_threads_flag();
    *multiple_threads_flag() = g->threaded;
    return g;
}

static inline void guest_leave(const guest *g)
{
    *multiple_threads_flag() = host_is_threaded;
    errno = *guest_errno(g);
}
