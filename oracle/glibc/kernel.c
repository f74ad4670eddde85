/* What a private glibc has in place of the kernel and the dynamic linker: the sandbox. */
#include "oracle/glibc/guest.h"

#include "alloc/system/sandbox.h"
#include "base/raw.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/mman.h>

static void *or_no_memory(void *result)
{
    if (result)
        return result;
    *guest_errno(running_guest) = ENOMEM;
    return MAP_FAILED;
}

static void *guest_sbrk(intptr_t increment)
{
    allocfuzz_system *system = running_guest->system;
    if (increment < 0) {
        size_t heap = (size_t)system->sbrk(system, 0) - (size_t)system->origin;
        if (running_guest->refuses_to_shrink || -(size_t)increment > heap)
            return MAP_FAILED; /* the shield's doing, so errno stays */
    }
    return or_no_memory(system->sbrk(system, increment));
}

static void *guest_mmap(void *hint, size_t size, int protection)
{
    allocfuzz_system *system = running_guest->system;
    (void)hint;
    return or_no_memory(protection == PROT_NONE ? system->reserve(system)
                                                : system->map(system, size));
}

/* glibc reserves twice what a heap needs, and gives back the half beyond the aligned part. */
static int guest_munmap(char *start, size_t size)
{
    allocfuzz_system *system = running_guest->system;
    if ((size_t)start - (size_t)system->origin < SANDBOX_RESERVATIONS_START)
        system->unmap(system, start, size);
    else if ((size_t)start % (2 * ALLOCFUZZ_RESERVATION) == 0)
        system->release(system, start);
    return 0;
}

static void *guest_mremap(void *start, size_t old_size, size_t new_size)
{
    allocfuzz_system *system = running_guest->system;
    void *moved = system->remap(system, start, old_size, new_size);
    running_guest->remaps += moved != NULL;
    return or_no_memory(moved);
}

static int guest_mprotect(void *start, size_t size)
{
    allocfuzz_system *system = running_guest->system;
    return (int)(intptr_t)(system->commit(system, start, size) ? NULL : or_no_memory(NULL));
}

static int guest_madvise(void *start, size_t size, int advice)
{
    if (advice == MADV_DONTNEED)
        running_guest->system->discard(running_guest->system, start, size);
    return 0;
}

static int guest_get_nprocs(void)
{
    return (int)running_guest->system->processors;
}

/* The allocator reads /proc and /sys to adapt to the machine. Without them it is the same on all.
 */
static int guest_open_nothing(void)
{
    return -1;
}

static void guest_abort(void)
{
    guest *g = running_guest;
    guest_leave(g);
    const struct {
        unsigned size;
        char text[];
    } **message = image_symbol(&g->libc, "__abort_msg");
    static char reason[200];
    const char *said = message && *message ? (*message)->text : "abort";
    snprintf(reason, sizeof reason, "%.*s", (int)strcspn(said, "\n"), said);
    g->system->stop(g->system, reason);
}

bool guest_redirect_system_calls(guest *g)
{
    static const struct {
        const char *name;
        void *replacement;
    } calls[] = {
        {"sbrk", guest_sbrk},
        {"mmap", guest_mmap},
        {"munmap", guest_munmap},
        {"mremap", guest_mremap},
        {"mprotect", guest_mprotect},
        {"madvise", guest_madvise},
        {"abort", guest_abort},
        {"get_nprocs", guest_get_nprocs},
        {"__open_nocancel", guest_open_nothing},
    };
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        if (!image_redirect(&g->libc, calls[i].name, calls[i].replacement))
            return false;
    return true;
}

/* None of the allocator's own records is larger than this, so a larger range is a payload. */
static bool is_skipped(size_t size)
{
    return size > KIB && running_guest->skips_payloads;
}

static void *guest_memset(void *start, int byte, size_t size)
{
    if (!is_skipped(size))
        raw_fill(start, (unsigned char)byte, size);
    return start;
}

static void *guest_memcpy(void *to, const void *from, size_t size)
{
    if (!is_skipped(size))
        raw_copy(to, from, size);
    return to;
}

void *guest_import(const char *name)
{
    /* The dynamic linker's read-only record, of which the allocator reads only the page size.
     * On i386 that is a word further on up to 2.35. */
    static const size_t linker_facts[PAGE / sizeof(size_t)] = {[3] = PAGE, [4] = BY_WIDTH(0, PAGE)};
    static const char *const borrowed[] = {"memmove", "mempcpy", "strchrnul", "strlen", "strchr"};
    if (strcmp(name, "_rtld_global_ro") == 0)
        return (void *)linker_facts;
    if (strcmp(name, "__tunable_get_val") == 0)
        return guest_offer_setter;
    if (strcmp(name, "memset") == 0)
        return guest_memset;
    if (strcmp(name, "memcpy") == 0)
        return guest_memcpy;
    for (size_t i = 0; i < COUNT_OF(borrowed); i++)
        if (strcmp(name, borrowed[i]) == 0)
            return dlsym(RTLD_DEFAULT, name);
    return NULL;
}
