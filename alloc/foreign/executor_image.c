/* Starting an executor inside this process, as the kernel would start it, and calling into it.
 *
 * So its blocks lie in our address space, and every judge works as for any library. Its C library
 * expects a thread pointer of its own, which is put in place for the length of each call. */
#include "alloc/foreign/internal.h"

#include "alloc/foreign/executor/main.h"
#include "alloc/system/pages.h"

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    STACK_SIZE = 256 * 1024,
    LONGEST_ENVIRONMENT = 1024
};

static executor_services services;
static jmp_buf has_started;
static _Thread_local executor_thread *twin;
static pthread_key_t twin_key;
static pthread_mutex_t thread_lock = PTHREAD_MUTEX_INITIALIZER;

/* Returns the end of the image, or 0. */
static size_t map_image(const elf_file *file, size_t start)
{
    size_t end = start;
    for (const elf_segment_header *s = file->segments; s < file->segments + file->segment_count;
         s++)
        end = s->p_type == PT_LOAD ? max_size(end, round_up(s->p_vaddr + s->p_memsz, PAGE)) : end;
    if (!pages_reserve_at((char *)start, end - start) ||
        mprotect((void *)start, end - start, PROT_READ | PROT_WRITE) != 0)
        return 0;
    for (const elf_segment_header *s = file->segments; s < file->segments + file->segment_count;
         s++) {
        size_t page = round_down(s->p_vaddr, PAGE);
        if (s->p_type != PT_LOAD)
            continue;
        memcpy((void *)s->p_vaddr, file->data + s->p_offset, s->p_filesz);
        if (s->p_flags & PF_X)
            mprotect((void *)page, s->p_vaddr + s->p_memsz - page, PROT_READ | PROT_EXEC);
    }
    return end;
}

/* Its arguments, its environment, and the kernel's facts. Returns its stack pointer. */
static size_t *lay_out_stack(const elf_file *file, size_t start)
{
    static _Alignas(16) size_t stack[STACK_SIZE / sizeof(size_t)];
    const ElfW(Ehdr) *header = (const void *)file->data;
    const size_t facts[] = {AT_PHDR,   start + header->e_phoff,
                            AT_PHNUM,  header->e_phnum,
                            AT_PHENT,  header->e_phentsize,
                            AT_PAGESZ, PAGE,
                            AT_RANDOM, getauxval(AT_RANDOM),
                            AT_HWCAP,  getauxval(AT_HWCAP),
                            AT_NULL,   0};
    static const char name[] = "executor";
    size_t *top = stack + COUNT_OF(stack) - 2 * LONGEST_ENVIRONMENT, *next = top;
    *next++ = 1;
    *next++ = (size_t)name;
    *next++ = 0;
    for (size_t i = 0; environ[i] && i < LONGEST_ENVIRONMENT; i++)
        *next++ = (size_t)environ[i];
    *next++ = 0;
    memcpy(next, facts, sizeof facts);
    return top;
}

__attribute__((no_stack_protector)) static void come_back(void)
{
    foreign_leave_executor();
    longjmp(has_started, 1);
}

static void jump_to(size_t entry, const size_t *stack)
{

    __asm__ volatile("mov %1, %%rsp\n xor %%edx, %%edx\n jmp *%0"
                     :
                     : "a"(entry), "c"(stack)
                     : "memory", "rdx");
}

static uintptr_t call_as(const executor_thread *thread, any_function *function,
                         const uintptr_t *words)
{
    typedef uintptr_t taking_words(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t,
                                   uintptr_t);
    size_t own = thread_pointer();
    int *error_number = &errno;
    *thread->error_number = *error_number;
    set_thread_pointer(thread->thread_pointer);
    uintptr_t answer =
        ((taking_words *)function)(words[0], words[1], words[2], words[3], words[4], words[5]);
    set_thread_pointer(own);
    *error_number = *thread->error_number;
    return answer;
}

uintptr_t executor_call(any_function *function, const uintptr_t *words)
{
    return call_as(twin, function, words);
}

/* Threads come and go in the name of the first, one at a time. */
static uintptr_t call_as_first(any_function *function, uintptr_t argument)
{
    pthread_mutex_lock(&thread_lock);
    uintptr_t answer =
        call_as(&services.first, function, (uintptr_t[MOST_INIT_ARGUMENTS]){argument});
    pthread_mutex_unlock(&thread_lock);
    return answer;
}

static void end_twin(void *thread)
{
    call_as_first((any_function *)services.end_thread, (uintptr_t)thread);
}

void executor_start_thread(void)
{
    remember_thread_pointer();
    if (!twin &&
        !(twin = (executor_thread *)call_as_first((any_function *)services.start_thread, 0)))
        die("the executor cannot start a thread");
    pthread_setspecific(twin_key, twin);
}

bool executor_start(const elf_file *file, failure *why)
{
    const elf_segment_header *first = elf_segment(file, PT_LOAD);
    const elf_symbol *place = elf_definition(file, "allocfuzz_executor");
    size_t start = first ? round_down(first->p_vaddr, PAGE) : 0,
           end = start && place ? map_image(file, start) : 0;
    if (!end)
        return fail(why, "the executor cannot be loaded at %#zx", start);
    if (!executor_trap_system_calls(start, end, why))
        return false;
    services.hand_over = come_back;
    *(executor_services **)place->st_value = &services;
    remember_thread_pointer();
    if (!setjmp(has_started))
        jump_to(((const ElfW(Ehdr) *)file->data)->e_entry, lay_out_stack(file, start));
    twin = &services.first;
    return pthread_key_create(&twin_key, end_twin) == 0 || fail(why, "out of memory");
}
