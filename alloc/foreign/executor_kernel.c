/* What stands between an executor and the kernel: its thread pointer, and its requests for memory.
 */
#include "alloc/foreign/internal.h"

#include "base/raw.h"

#include <asm/prctl.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <ucontext.h>

#define BREAK_ROOM (16 * GIB)

enum {
    HAS_BASE_INSTRUCTIONS = 2 /* in AT_HWCAP2 */
};

static bool is_in_use, has_instructions;
static char *break_start, *break_end;

/* Without libc, which may not be called under another's thread pointer. */
static inline void ask_kernel(long request, size_t argument)
{
    long number = SYS_arch_prctl;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(request), "S"(argument)
                     : "rcx", "r11", "memory");
}

size_t thread_pointer(void)
{
    size_t pointer;
    __asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

__attribute__((no_stack_protector)) void set_thread_pointer(size_t pointer)
{
    if (has_instructions)
        __asm__ volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    else
        ask_kernel(ARCH_SET_FS, pointer);
}

/* In the other segment register, which nothing else uses. The first word there points to itself. */
void remember_thread_pointer(void)
{
    has_instructions = getauxval(AT_HWCAP2) & HAS_BASE_INSTRUCTIONS;
    ask_kernel(ARCH_SET_GS, thread_pointer());
    is_in_use = true;
}

__attribute__((no_stack_protector)) void foreign_leave_executor(void)
{
    size_t own;
    if (!is_in_use)
        return;
    __asm__ volatile("mov %%gs:0, %0" : "=r"(own));
    set_thread_pointer(own);
}

/* The real break is the harness's. This one is never refused, since a reproducer could not do so.
 */
static size_t move_break(char *end)
{
    if (end >= break_start && end <= break_start + BREAK_ROOM) {
        if (end < break_end)
            madvise((char *)round_up((size_t)end, PAGE), (size_t)(break_end - end), MADV_DONTNEED);
        break_end = end;
    }
    return (size_t)break_end;
}

/* Apart, so that errno's address is not taken before the thread pointer is ours. */
__attribute__((noinline)) static long carry_out(int number, const greg_t *r)
{
    typedef long taking_words(greg_t, greg_t, greg_t, greg_t, greg_t, greg_t);
    if (number == SYS_brk)
        return (long)move_break((char *)r[REG_RDI]);
    taking_words *hook = (taking_words *)hook_for(number == SYS_mmap ? "mmap" : "mremap");
    long answer = hook(r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]);
    return answer == -1 ? -errno : answer;
}

__attribute__((no_stack_protector)) static void take_system_call(int signal, siginfo_t *call,
                                                                 void *context)
{
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    size_t its_pointer = thread_pointer();
    (void)signal;
    foreign_leave_executor();
    registers[REG_RAX] = carry_out(call->si_syscall, registers);
    set_thread_pointer(its_pointer);
}

/* A C library makes its system calls itself, so they are told from ours by where they come from. */
bool executor_trap_system_calls(size_t start, size_t end, failure *why)
{
    const uint32_t place = offsetof(struct seccomp_data, instruction_pointer);
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, place + 4),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, 8),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, place),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, (uint32_t)start, 0, 6),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, (uint32_t)end, 5, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mmap, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mremap, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_brk, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    break_end = break_start = raw_map(NULL, BREAK_ROOM, PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = take_system_call, .sa_flags = SA_SIGINFO},
              NULL);
    return (break_start != MAP_FAILED && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
            prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                  &(struct sock_fprog){COUNT_OF(rules), rules}) == 0) ||
           fail(why, "the executor needs a kernel with seccomp filters: %s", strerror(errno));
}
