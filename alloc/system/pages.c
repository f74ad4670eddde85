#include "alloc/system/pages.h"

#include "base/error.h"
#include "base/random.h"
#include "base/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From this size on, a system call and a few page faults cost less than touching every byte. */
#define KERNEL_IS_FASTER (4 * MIB)
#define WORTH_A_SYSTEM_CALL (128 * KIB)

static char *map_pages(char *start, size_t size, int protection)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (start ? MAP_FIXED : 0);
    char *pages = raw_map(start, size, protection, flags, -1, 0);
    if (pages == MAP_FAILED)
        die("cannot reserve %zu MiB of address space: %s; allocfuzz needs `ulimit -v unlimited` "
            "and vm.overcommit_memory 0 or 1",
            size / MIB, strerror(errno));
    return pages;
}

char *pages_reserve(size_t size, size_t alignment)
{
    size_t padded = size + alignment + 2 * PAGE;
    char *pages = map_pages(NULL, padded, PROT_NONE);
    char *start = (char *)round_up((size_t)pages + PAGE, alignment);
    char *end = start + size + PAGE;
    munmap(pages, (size_t)(start - PAGE - pages));
    munmap(end, (size_t)(pages + padded - end));
    return start;
}

bool pages_reserve_at(char *start, size_t size)
{
    char *pages = raw_map(start, size, PROT_NONE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
    if (pages != start && pages != MAP_FAILED)
        munmap(pages, size);
    return pages == start;
}

void pages_unreserve(char *start, size_t size)
{
    munmap(start - PAGE, size + 2 * PAGE);
}

void pages_renew(char *start, size_t size, bool accessible)
{
    map_pages(start, size, accessible ? PROT_READ | PROT_WRITE : PROT_NONE);
    /* One header written would otherwise make two megabytes resident. */
    madvise(start, size, MADV_NOHUGEPAGE);
    madvise(start, size, MADV_DONTDUMP);
}

/* A mapping goes into the highest gap that holds it, so each size of gap needs a filler. */
void pages_shift_layout(uint64_t seed)
{
    rng r = {seed};
    for (size_t pages = BY_WIDTH(GIB, 16 * MIB) / PAGE; pages > 0; pages /= 2)
        map_pages(NULL, rng_between(&r, pages, 2 * pages) * PAGE, PROT_NONE);
}

/* Writing a page that is not resident would cost a fault. It is dropped, as it may lie in swap. */
static void zero_whole_pages(char *start, size_t size)
{
    unsigned char is_resident[KERNEL_IS_FASTER / PAGE];
    if (size >= KERNEL_IS_FASTER || mincore(start, size, is_resident) != 0) {
        madvise(start, size, MADV_DONTNEED);
        return;
    }
    for (size_t first = 0, end = 0; first < size / PAGE; first = end) {
        while (end < size / PAGE && !((is_resident[end] ^ is_resident[first]) & 1))
            end++;
        if (is_resident[first] & 1)
            raw_fill(start + first * PAGE, 0, (end - first) * PAGE);
        else
            madvise(start + first * PAGE, (end - first) * PAGE, MADV_DONTNEED);
    }
}

void pages_zero(char *start, size_t size)
{
    if (size < WORTH_A_SYSTEM_CALL) {
        raw_fill(start, 0, size);
        return;
    }
    size_t head = -(size_t)start % PAGE;
    size_t whole = round_down(size - head, PAGE);
    raw_fill(start, 0, head);
    zero_whole_pages(start + head, whole);
    raw_fill(start + head + whole, 0, size - head - whole);
}

process_memory pages_of_process(void)
{
    enum {
        RESIDENT = 1,
        DATA = 5
    };
    char text[128] = {0}, *next = text;
    size_t fields[DATA + 1] = {0};
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return (process_memory){0, SIZE_MAX};
    for (ssize_t got = read(file, text, sizeof text - 1), i = 0; got > 0 && i <= DATA; i++)
        fields[i] = strtoul(next, &next, 10) * PAGE;
    close(file);
    return (process_memory){fields[DATA], fields[RESIDENT]};
}

void pages_grant(page_area *area, size_t offset, size_t size, size_t zeroed)
{
    if (offset < area->dirty)
        pages_zero(area->start + offset, min_size(min_size(size, zeroed), area->dirty - offset));
    area->dirty = max_size(area->dirty, offset + size);
}

void pages_shed(page_area *area, size_t keep)
{
    if (area->dirty <= keep)
        return;
    madvise(area->start + keep, round_up(area->dirty - keep, PAGE), MADV_DONTNEED);
    area->dirty = keep;
}

bool pages_move(char *to, char *from, size_t size)
{
    /* The kernel refuses a source that spans two of its mappings. */
    if (size >= KERNEL_IS_FASTER &&
        syscall(SYS_mremap, from, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, to) != -1) {
        pages_renew(from, size, true);
        return true;
    }
    raw_copy(to, from, size);
    return false;
}
