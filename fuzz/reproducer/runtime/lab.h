#pragma once
#include "fuzz/reproducer/runtime/refusal.h"

/* The malloc lab's memory library, unless the allocator brings its own. */
#define OVERRIDABLE __attribute__((weak))
#define LAB_HEAP_ROOM ((size_t)100 << 20)
static char *lab_heap;
static size_t lab_heap_size;
static int sound_verdict, has_complained;
static FILE *overheard;

int mm_init(void) OVERRIDABLE;
int mm_checkheap(int verbose) OVERRIDABLE;
int mm_check(int verbose) OVERRIDABLE;
void mem_init(void) OVERRIDABLE;

OVERRIDABLE void *mem_sbrk(intptr_t increment)
{
    size_t size = LAB_SBRK_TAKES_INT ? (size_t)(int)increment : (size_t)increment;
    if (size > LAB_HEAP_ROOM - lab_heap_size || (size && refuses(size)))
        return (void *)-1;
    lab_heap_size += size;
    return account((long)(lab_heap + lab_heap_size - size), size);
}

OVERRIDABLE void *mem_heap_lo(void)
{
    return lab_heap;
}

OVERRIDABLE void *mem_heap_hi(void)
{
    return lab_heap + lab_heap_size - 1;
}

OVERRIDABLE size_t mem_heapsize(void)
{
    return lab_heap_size;
}

OVERRIDABLE size_t mem_pagesize(void)
{
    return 4096;
}

OVERRIDABLE void *mem_memcpy(void *to, const void *from, size_t size)
{
    return memcpy(to, from, size);
}

OVERRIDABLE void *mem_memset(void *start, int byte, size_t size)
{
    return memset(start, byte, size);
}

static bool is_in_lab_heap(const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)mem_heap_lo();
    return offset <= mem_heapsize() && size <= mem_heapsize() - offset;
}

static ssize_t overhear(void *cookie, const char *text, size_t size)
{
    static const char *const signs[] = {"error", "bad ",     "invalid", "fail",
                                        "wrong", "mismatch", "corrupt", "inconsisten"};
    char line[BUFSIZ + 1];
    snprintf(line, sizeof line, "%.*s", (int)size, text);
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++)
        has_complained |= strcasestr(line, signs[i]) != NULL;
    return write(STDERR_FILENO, text, size);
}

/* A checker may return a verdict, either way round, or only print, to either stream. */
static int lab_verdict(void)
{
    int (*checker)(int) = mm_checkheap ? mm_checkheap : mm_check;
    FILE *output = stdout, *errors = stderr;
    has_complained = 0;
    stdout = stderr = overheard;
    int verdict = checker && (char)checker(0) && LAB_CHECK_HAS_RESULT;
    fflush(overheard);
    stdout = output;
    stderr = errors;
    return verdict;
}

static void check_lab_heap(void)
{
    require(lab_verdict() == sound_verdict, "mm_checkheap finds the heap broken");
    require(!has_complained, "mm_checkheap complains");
}

static void start_lab(void)
{
    overheard = fopencookie(NULL, "w", (cookie_io_functions_t){.write = overhear});
    setvbuf(overheard, NULL, _IOLBF, 0);
    lab_heap = raw_map(NULL, LAB_HEAP_ROOM, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | (LAB_IS_32_BIT * MAP_32BIT), -1, 0);
    if (mem_init)
        mem_init();
    mm_init();

    sound_verdict = lab_verdict();
    hooks.check_heap = check_lab_heap;
    hooks.holds = is_in_lab_heap;
    hooks.pool_in_use = mem_heapsize;
}
