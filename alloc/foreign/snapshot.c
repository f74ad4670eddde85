/* Putting a library back as it was when it was loaded, in place of a new process.
 *
 * Its state is its variables, this thread's copy of its thread-local ones, and the mappings and
 * keys that it has made through the hooks. State that lies elsewhere stays as it is, so a failure
 * after a restoration counts only if a new process shows it too. */
#include "alloc/foreign/internal.h"

#include "alloc/system/ranges.h"
#include "base/raw.h"
#include "base/threads.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>

#define MOST_SAVED_BYTES (4 * MIB)
/* Heaps and mappings lie above this. Below it, any number may hit a sanitizer's reservation. */
#define LEAST_POINTER ((size_t)1 << BY_WIDTH(46, 30))

enum {
    MOST_RANGES = 256,
    MOST_KEYS = 16
};

typedef struct {
    range items[MOST_RANGES];
    size_t count;
} range_list;

/* The hooks carry no context. */
static bool is_wanted, is_usable, is_locked;
static range_list saved, zeroed, mappings;
/* Of the saved ranges, one after another. A mapping for it would move the allocator's own. */
static char contents[MOST_SAVED_BYTES];
static size_t contents_size;
static pthread_key_t keys[MOST_KEYS];
static size_t key_count;

static void add_range(range_list *list, range new)
{
    if (new.start >= new.end)
        return;
    if (list->count && list->items[list->count - 1].end == new.start)
        list->items[list->count - 1].end = new.end;
    else if (list->count < MOST_RANGES)
        list->items[list->count++] = new;
    else
        is_usable = false;
}

static void cut_range(range_list *list, range gone)
{
    for (size_t i = list->count; i-- > 0;) {
        range old = list->items[i];
        if (old.end <= gone.start || old.start >= gone.end)
            continue;
        list->items[i] = list->items[--list->count];
        add_range(list, (range){old.start, gone.start});
        add_range(list, (range){gone.end, old.end});
    }
}

typedef enum {
    UNMAPPED,
    MAPPED,
    RESIDENT
} page_state;

static page_state state_at(size_t address)
{
    unsigned char bits = 0;
    if (mincore((void *)round_down(address, PAGE), PAGE, &bits) != 0)
        return UNMAPPED;
    return bits & 1 ? RESIDENT : MAPPED;
}

/* Through the kernel, since a constructor may have made a page unreadable. */
static void save(range bytes)
{
    size_t size = bytes.end - bytes.start;
    struct iovec from = {(void *)bytes.start, size}, to = {contents + contents_size, size};
    is_usable = is_usable && size <= MOST_SAVED_BYTES - contents_size &&
                syscall(SYS_process_vm_readv, getpid(), &to, 1UL, &from, 1UL, 0UL) == (long)size;
    contents_size += is_usable ? size : 0;
    add_range(&saved, bytes);
}

/* A pool may be an array of many megabytes, which are zero until they are touched. */
static void save_segment(const foreign *f, const elf_segment_header *segment)
{
    const elf_segment_header *fixed = elf_segment(&f->file, PT_GNU_RELRO);
    size_t base = (size_t)f->base, start = base + segment->p_vaddr;
    size_t blank = round_up(start + segment->p_filesz, PAGE),
           end = round_up(start + segment->p_memsz, PAGE);
    if (fixed && fixed->p_vaddr == segment->p_vaddr)
        start = round_down(start + fixed->p_memsz, PAGE);
    if (start < blank)
        save((range){start, blank});
    add_range(&zeroed, (range){blank, end});
    for (size_t page = blank; page < end && is_usable; page += PAGE)
        if (state_at(page) == RESIDENT)
            save((range){page, page + PAGE});
}

static void save_thread_storage(const foreign *f, const elf_segment_header *segment)
{
    void *(*address_of)(const size_t *module_and_offset) = dlsym(RTLD_DEFAULT, "__tls_get_addr");
    size_t place[2] = {0};
    if (!(is_usable &= address_of && dlinfo(f->handle, RTLD_DI_TLS_MODID, place) == 0))
        return;
    size_t start = (size_t)address_of(place);
    save((range){start, start + segment->p_memsz});
}

/* dladdr would also search for a symbol, which takes long. */
static int holds_address(struct dl_phdr_info *library, size_t size, void *address)
{
    (void)size;
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &library->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD &&
            (size_t)address - library->dlpi_addr - segment->p_vaddr <= segment->p_memsz)
            return true;
    }
    return false;
}

/* A table of constants may look like a pointer by chance. */
static bool is_as_in_the_file(const foreign *f, size_t address, size_t word)
{
    for (size_t i = 0; i < f->file.segment_count; i++) {
        const elf_segment_header *segment = &f->file.segments[i];
        size_t at = address - (size_t)f->base - segment->p_vaddr;
        if (segment->p_type == PT_LOAD && at < segment->p_filesz &&
            segment->p_filesz - at >= sizeof word)
            return memcmp(f->file.data + segment->p_offset + at, &word, sizeof word) == 0;
    }
    return false;
}

/* As it does if a constructor has set up a heap, whose changes we could not undo. */
static bool points_to_other_memory(const foreign *f)
{
    size_t span = 0;
    for (size_t i = 0; i < f->file.segment_count; i++)
        span = max_size(span, f->file.segments[i].p_vaddr + f->file.segments[i].p_memsz);
    const char *copy = contents;
    for (const range *r = saved.items; r < saved.items + saved.count;
         copy += r->end - r->start, r++)
        for (size_t at = round_up(r->start, sizeof at), word; at + sizeof word <= r->end;
             at += sizeof word) {
            raw_copy(&word, copy + (at - r->start), sizeof word);
            if (word >= LEAST_POINTER && word - (size_t)f->base > span &&
                !is_as_in_the_file(f, at, word) && !dl_iterate_phdr(holds_address, (void *)word) &&
                state_at(word) != UNMAPPED)
                return true;
        }
    return false;
}

void snapshot_after_load(const foreign *f)
{
    if (!is_wanted || f->links.providers[0] || f->links.dependency_asks_the_system ||
        survey_imports(&f->file, "pthread_create"))
        return;
    is_usable = true;
    const elf_segment_header *thread_storage = elf_segment(&f->file, PT_TLS);
    for (size_t i = 0; i < f->file.segment_count; i++)
        if (f->file.segments[i].p_type == PT_LOAD && f->file.segments[i].p_flags & PF_W)
            save_segment(f, &f->file.segments[i]);
    if (thread_storage)
        save_thread_storage(f, thread_storage);
    is_usable = is_usable && !points_to_other_memory(f);
}

void foreign_keep_snapshot(const foreign *f)
{
    is_wanted = true;
    if (f->handle)
        snapshot_after_load(f);
}

bool foreign_can_restore(void)
{
    return is_usable;
}

void snapshot_unlock(void)
{
    spin_unlock(&is_locked);
}

void snapshot_note_mapping(void *start, size_t size, bool is_mapped)
{
    range pages = {(size_t)start, (size_t)start + round_up(size, PAGE)};
    if (!is_wanted || start == MAP_FAILED)
        return;
    spin_lock(&is_locked);
    if (is_usable)
        (is_mapped ? add_range : cut_range)(&mappings, pages);
    snapshot_unlock();
}

void snapshot_note_key(pthread_key_t key)
{
    spin_lock(&is_locked);
    if ((is_usable &= key_count < MOST_KEYS))
        keys[key_count++] = key;
    snapshot_unlock();
}

bool foreign_knows_its_threads(const foreign *f)
{
    return elf_segment(&f->file, PT_TLS) || survey_imports(&f->file, "pthread_setspecific") ||
           survey_imports(&f->file, "tss_set");
}

void foreign_restore(void)
{
    for (const range *r = mappings.items; r < mappings.items + mappings.count; r++)
        munmap((void *)r->start, r->end - r->start);
    mappings.count = 0;
    while (key_count)
        pthread_key_delete(keys[--key_count]);
    for (const range *r = zeroed.items; r < zeroed.items + zeroed.count; r++)
        madvise((void *)r->start, r->end - r->start, MADV_DONTNEED);
    const char *next = contents;
    for (const range *r = saved.items; r < saved.items + saved.count; r++) {
        raw_copy((void *)r->start, next, r->end - r->start);
        next += r->end - r->start;
    }
}
