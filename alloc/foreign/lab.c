/* The CS:APP malloc lab: its memory library over the sandbox's break, and its heap checker. */
#include "alloc/foreign/internal.h"

#include "alloc/foreign/lab/memlib.h"
#include "alloc/system/pages.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define LAB_HEAP (100 * MIB)

static foreign *lab; /* the lab's calls carry no context */
static int (*checker)(int);
static bool sound_verdict;
static FILE *overheard_output, *overheard_errors;
static char said[256]; /* the checker's first line of complaint, or else its last line */
static char *break_start;
static page_area low_heap; /* stands in for the break, where addresses must fit in 32 bits */

void *mem_sbrk(intptr_t increment)
{
    allocfuzz_system *system = hooked_system();
    if (lab->spec.lab_sbrk_takes_int)
        increment = (int)increment;
    void *old = increment >= 0 && (size_t)increment <= LAB_HEAP - mem_heapsize()
                    ? system->sbrk(system, increment)
                    : NULL;
    if (old && low_heap.start) {
        size_t offset = (size_t)((char *)old - break_start);
        pages_grant(&low_heap, offset, (size_t)increment, (size_t)increment);
        old = low_heap.start + offset;
    }
    errno = old ? errno : ENOMEM;
    return old ? old : (void *)-1;
}

void *mem_heap_lo(void)
{
    return (void *)hooked_system()->origin;
}

size_t mem_heapsize(void)
{
    return (size_t)hooked_system()->sbrk(hooked_system(), 0) - (size_t)break_start;
}

void *mem_heap_hi(void)
{
    return (char *)mem_heap_lo() + mem_heapsize() - 1;
}

size_t mem_pagesize(void)
{
    return PAGE;
}

void *mem_memcpy(void *to, const void *from, size_t size)
{
    return memcpy(to, from, size);
}

void *mem_memset(void *start, int byte, size_t size)
{
    return memset(start, byte, size);
}

static bool sounds_like_an_error(const char *text)
{
    static const char *const signs[] = {"error", "bad ",     "invalid", "fail",
                                        "wrong", "mismatch", "corrupt", "inconsisten"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strcasestr(text, signs[i]))
            return true;
    return false;
}

static ssize_t overhear(void *is_error_stream, const char *text, size_t size)
{
    for (const char *line = text, *end; line < text + size; line = end + 1) {
        end = memchr(line, '\n', (size_t)(text + size - line));
        end = end ? end : text + size;
        if (end > line && !sounds_like_an_error(said))
            snprintf(said, sizeof said, "%.*s", (int)(end - line), line);
    }
    /* It may be about to exit, and then its last words are the report. */
    return is_error_stream ? write(STDERR_FILENO, text, size) : (ssize_t)size;
}

static FILE *open_overheard(FILE *error_stream)
{
    FILE *stream = fopencookie(error_stream, "w", (cookie_io_functions_t){.write = overhear});
    setvbuf(stream, NULL, _IOLBF, 0);
    return stream;
}

/* A checker may return a verdict, either way round, or only print, to either stream. */
static bool run_checker(void)
{
    FILE *output = stdout, *errors = stderr;
    *said = 0;
    stdout = overheard_output;
    stderr = overheard_errors;
    bool verdict = (char)checker(0) != 0;
    fflush(stdout);
    fflush(stderr);
    stdout = output;
    stderr = errors;
    return lab->spec.lab_check_has_result && verdict;
}

static bool check(void *handle, allocfuzz_fault *fault)
{
    (void)handle;
    return (run_checker() == sound_verdict && !sounds_like_an_error(said)) ||
           allocfuzz_broke(fault, "mm_checkheap", "%s",
                           *said ? said : "it no longer says what it said of the empty heap");
}

static bool is_in_low_heap(allocfuzz_system *system, const void *start, size_t size)
{
    size_t offset = (size_t)start - (size_t)system->origin;
    return offset <= mem_heapsize() && size <= mem_heapsize() - offset;
}

/* The sandbox's break still decides and counts each request. */
static void move_heap_low(allocfuzz_system *system)
{
    if (!low_heap.start) {
        char *room = mmap(NULL, LAB_HEAP + 2 * PAGE, PROT_NONE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_32BIT, -1, 0);
        if (room == MAP_FAILED)
            die("no room for the lab's heap below 2 GiB: %s", strerror(errno));
        low_heap.start = room + PAGE;
        pages_renew(low_heap.start, LAB_HEAP, true);
    }
    system->origin = low_heap.start;
    system->owns = is_in_low_heap;
}

/* mm_init returns 0 or true on success, by the course, and -1 or false on failure. */
static void *create(allocfuzz_system *system)
{
    static bool has_begun;
    void (*own_memlib)(void) = foreign_symbol(lab, has_begun ? "mem_reset_brk" : "mem_init");
    hooks_use(system);
    break_start = system->sbrk(system, 0);
    if (lab->spec.lab_is_32_bit && lab->asks_the_system)
        move_heap_low(system);
    if (!has_begun) {
        overheard_output = open_overheard(NULL);
        overheard_errors = open_overheard(stderr);
    }
    has_begun = true;
    if (own_memlib)
        own_memlib();
    if (((int (*)(void))foreign_symbol(lab, "mm_init"))() == -1)
        return NULL;
    sound_verdict = checker && run_checker();
    return lab;
}

static bool recognises(const foreign *f)
{
    return survey_defines(&f->file, "mm_init") &&
           (survey_imports(&f->file, "mem_sbrk") || survey_defines(&f->file, "mem_sbrk"));
}

static bool adopt(foreign *f, failure *why)
{
    if (!find_calls(f, survey_defines(&f->file, "mm_malloc") ? "mm_" : "", why) ||
        !try_loading(f, why) || !foreign_load(f, why))
        return false;
    bind_calls(f);
    lab = f;
    checker =
        foreign_symbol(f, survey_defines(&f->file, "mm_checkheap") ? "mm_checkheap" : "mm_check");
    f->calls.cannot_free_null = f->is_resettable = true;
    f->asks_the_system = f->is_in_sandbox = !survey_defines(&f->file, "mem_sbrk");
    f->target.create = create;
    f->target.check = checker ? check : NULL;
    f->target.min_alignment = 8;
    return true;
}

const loader LAB_LOADER = {recognises, adopt, .reproducer_start = "start_lab"};
