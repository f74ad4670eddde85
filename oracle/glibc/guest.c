/* Loading a private glibc, bringing it to the state of a new process, and back there again. */
#include "oracle/glibc/guest.h"

#include "alloc/glibc_releases.h"
#include "alloc/system/sandbox.h"
#include "base/bits.h"
#include "base/memory.h"
#include "base/raw.h"
#include "oracle/glibc/glibc.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

_Thread_local guest *running_guest;
_Thread_local _Alignas(64) char guest_tls[ROLES][IMAGE_TLS_SIZE];
_Thread_local int host_is_threaded;

static jmp_buf early_init_done;

static const char *own_libc_path(void)
{
    Dl_info info;
    return dladdr(gnu_get_libc_version(), &info) ? info.dli_fname : "libc.so.6";
}

static const char *version_of(const image *libc)
{
    const char *(*version)(void) = image_symbol(libc, "gnu_get_libc_version");
    return version();
}

glibc_version glibc_version_at(const char *path)
{
    image libc;
    failure why;
    glibc_version version = {""};
    if (!path) {
        snprintf(version.text, sizeof version.text, "%s", gnu_get_libc_version());
    } else if (image_load(&libc, path, guest_tls[AS_REFERENCE], guest_import, &why)) {
        snprintf(version.text, sizeof version.text, "%s", version_of(&libc));
        image_unload(&libc);
    }
    return version;
}

// clang-format off
#define FUNCTION(name) {#name, (void **)&g->name}
// clang-format on

static bool find_functions(guest *g)
{
    const struct {
        const char *name;
        void **place;
    } needed[] = {
        FUNCTION(malloc),  FUNCTION(free),          FUNCTION(calloc),
        FUNCTION(realloc), FUNCTION(reallocarray),  FUNCTION(memalign),
        FUNCTION(valloc),  FUNCTION(aligned_alloc), FUNCTION(posix_memalign),
        FUNCTION(pvalloc), FUNCTION(malloc_trim),   FUNCTION(malloc_usable_size),
        FUNCTION(mallopt),
    };
#undef FUNCTION
    for (size_t i = 0; i < COUNT_OF(needed); i++)
        if (!(*needed[i].place = image_symbol(&g->libc, needed[i].name)))
            return false;
    g->mallinfo2 = image_symbol(&g->libc, "mallinfo2");
    /* Exported only while libpthread was a library of its own. */
    g->thread_exit = image_symbol(&g->libc, "__libc_thread_freeres");
    if (!g->thread_exit)
        g->thread_exit = image_function_that_says(&g->libc, "tcache_thread_shutdown()");
    const elf_symbol *error_number = elf_definition(&g->libc.file, "errno");
    g->errno_offset = error_number ? error_number->st_value : 0;
    return g->thread_exit && error_number;
}

static _Noreturn void end_early_init(void)
{
    longjmp(early_init_done, 1);
}

static void run_early_init(void (*early_init)(bool), bool primary)
{
    if (!setjmp(early_init_done))
        early_init(primary);
}

static int answer_zero(void)
{
    return 0;
}

/* Only a libc that believes that it is the process's first will move the break. Up to 2.33 it asks
 * the dynamic linker where it was loaded. Later ones are told, by a call that goes on to size
 * thread stacks from data that only the dynamic linker has, so it is cut short at its getrlimit. */
static void declare_primary(guest *g)
{
    void (*early_init)(bool) = image_symbol(&g->libc, "__libc_early_init");
    image_redirect(&g->libc, "_dl_addr", answer_zero);
    if (!early_init || !image_redirect(&g->libc, "getrlimit", end_early_init))
        return;
    run_early_init(early_init, true);
    g->single_threaded = image_symbol(&g->libc, "__libc_single_threaded");
}

/* While libpthread was a library of its own, it handed libc its functions, and got back the flag
 * to raise when it starts a thread. */
static void stand_in_for_libpthread(guest *g)
{
    static unsigned long forks;
    int (*functions[128])(void);
    int *(*announce)(unsigned long *, void *, void *) =
        image_symbol(&g->libc, "__libc_pthread_init");
    if (!announce)
        return;
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        functions[i] = answer_zero;
    int *flag = announce(&forks, NULL, functions);
    g->has_threads = (size_t)flag - (size_t)g->libc.data < g->libc.data_size ? flag : NULL;
}

/* From 2.42 the last step of the early start-up sets the allocator up. Until then any call does,
 * and this one changes nothing else. */
static void initialise(guest *g)
{
    memcpy(guest_tls[g->role], g->libc.initial_tls, IMAGE_TLS_SIZE);
    declare_primary(g);
    stand_in_for_libpthread(g);
    void (*set_up)(void) = image_allocator_function_called_by(&g->libc, "__libc_early_init");
    guest_enter(g);
    if (set_up)
        set_up();
    g->mallopt(M_CHECK_ACTION, 0);
    guest_leave(g);
    g->fresh_data = new_zeroed(g->libc.data_size, 1);
    memcpy(g->fresh_data, g->libc.data, g->libc.data_size);
    memcpy(g->main_tls, guest_tls[g->role], IMAGE_TLS_SIZE);
    guest_find_setters(g);
}

/* Mappings are whole pages, so any odd bytes in their sum are a miscount. */
static void measure_remap_drift(guest *g)
{
    sandbox *memory = sandbox_new(SANDBOX_RECYCLED);
    guest_reset(g, sandbox_system(memory));
    guest_calls.realloc(g, guest_calls.malloc(g, 200 * KIB), 300 * KIB);
    g->remap_drift = guest_statistics(g).hblkhd % PAGE;
    sandbox_free(memory);
}

guest *guest_open(guest_role role, const char *path, failure *why)
{
    guest *g = new_zeroed(1, sizeof *g);
    g->role = role;
    path = path ? path : own_libc_path();
    if (!image_load(&g->libc, path, guest_tls[role], guest_import, why)) {
        free(g);
        return NULL;
    }
    if (!find_functions(g) || !guest_redirect_system_calls(g)) {
        fail(why, "%s: its allocator cannot be run on its own", path);
        guest_close(g);
        return NULL;
    }
    g->release = release_named(version_of(&g->libc));
    initialise(g);
    if (g->mallinfo2)
        measure_remap_drift(g);
    return g;
}

void guest_close(guest *g)
{
    running_guest = NULL;
    image_unload(&g->libc);
    free(g->fresh_data);
    free(g);
}

void guest_reset(guest *g, allocfuzz_system *system)
{
    raw_copy(g->libc.data, g->fresh_data, g->libc.data_size);
    raw_copy(guest_tls[g->role], g->main_tls, IMAGE_TLS_SIZE);
    g->system = system;
    g->remaps = 0;
    g->threaded = false;
    g->refuses_to_shrink = g->has_negative_top_pad = false;
}

void guest_start_thread(guest *g)
{
    raw_copy(guest_tls[g->role], g->libc.initial_tls, IMAGE_TLS_SIZE);
    g->threaded = true;
    if (g->single_threaded)
        *g->single_threaded = 0;
    if (g->has_threads)
        *g->has_threads = 1;
}
