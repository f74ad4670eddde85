/* Every argument of these functions travels in an integer register, so one body serves them all,
 * and the row says which argument is which. */
#include "trace/recorder/optional_calls.h"

#include "trace/recorder/redirect.h"
#include "trace/recorder/thread_logs.h"

#include <errno.h>
#include <string.h>
#include <unwind.h>

typedef uintptr_t any_function(uintptr_t, uintptr_t, uintptr_t, uintptr_t);

static any_function *originals[OP_KINDS];

/* The unwinder calls this as an exception passes call_throwing. */
__attribute__((used)) static _Unwind_Reason_Code end_thrown_call(int version, _Unwind_Action phase)
{
    (void)version;
    if (phase & _UA_CLEANUP_PHASE)
        end_with_result(this_thread.thread_log, NULL);
    return _URC_CONTINUE_UNWIND;
}

/* A frame with a personality routine of its own. The cleanup attribute would do the same, but would
 * load libgcc_s into every program. */
__attribute__((visibility("hidden"))) uintptr_t call_throwing(uintptr_t size, uintptr_t alignment,
                                                              any_function *function);
__asm__(".pushsection .text\n"
        ".globl call_throwing\n"
        ".hidden call_throwing\n"
        ".type call_throwing, @function\n"
        "call_throwing:\n"
        ".cfi_startproc\n"
        ".cfi_personality 0x1b, end_thrown_call\n" /* as a relative address of 4 bytes */
        "sub $8, %rsp\n"
        ".cfi_adjust_cfa_offset 8\n"
        "call *%rdx\n"
        "add $8, %rsp\n"
        ".cfi_adjust_cfa_offset -8\n"
        "ret\n"
        ".cfi_endproc\n"
        ".size call_throwing, . - call_throwing\n"
        ".popsection");

ALWAYS_INLINE uintptr_t argument(op_kind kind, char letter, const uintptr_t *arguments)
{
    const char *operands = CALL_ROWS[kind].operands;
    if (!(CALL_ROWS[kind].letters & LETTER(letter)))
        return 0;
    /* No loop and no strchr, so that every compiler settles it. */
    return arguments[operands[0] == letter   ? 0
                     : operands[1] == letter ? 1
                     : operands[2] == letter ? 2
                                             : 3];
}

ALWAYS_INLINE uintptr_t pass_on(op_kind kind, const uintptr_t *given)
{
    thread_log *l = begin_call(
        (event){(uint8_t)TAG_OF((int)kind), (void *)argument(kind, 'p', given),
                .arg = argument(kind, 'n', given) | argument(kind, 'e', given),
                .alignment = argument(kind, 'a', given), .size = argument(kind, 's', given),
                .flags = (unsigned)argument(kind, 'x', given)});
    uintptr_t result = l && CALL_ROWS[kind].traits & THROWS
                           ? call_throwing(given[0], given[1], originals[kind])
                           : originals[kind](given[0], given[1], given[2], given[3]);
    if (kind_allocates(kind))
        end_with_result(l, (void *)result);
    else
        end_call(l);
    return result;
}

#undef ROW
#define ROW(constant, ...)                                                               \
    static uintptr_t wrap_##constant(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d) \
    {                                                                                    \
        return pass_on(OP_##constant, (uintptr_t[]){a, b, c, d});                        \
    }
#include "trace/calls.def"
#undef ROW

/* Inlined with a constant, so that the compiler drops the other rows' wrappers. */
ALWAYS_INLINE void offer(any_function **wrappers, op_kind kind, any_function *wrapper)
{
    if (is_optional(kind))
        wrappers[kind] = wrapper;
}

static redirection redirection_for(op_kind kind, any_function *wrapper)
{
    const call_row *row = &CALL_ROWS[kind];
    const char *name = row->api == CXX_API ? row->symbols : row->name;
    redirection r = {.wrapper = (void *)wrapper};
    memcpy(r.name, name, min_size(strcspn(name, " "), sizeof r.name - 1));
    return r;
}

void wrap_optional_calls(void)
{
    any_function *wrappers[OP_KINDS] = {0};
#define ROW(constant, ...) offer(wrappers, OP_##constant, wrap_##constant);
#include "trace/calls.def"
#undef ROW
    redirection wanted[LAST_OPTIONAL_KIND];
    op_kind kinds[LAST_OPTIONAL_KIND];
    size_t count = 0;
    FOR_EACH_KIND (kind)
        if (wrappers[kind]) {
            kinds[count] = kind;
            wanted[count++] = redirection_for(kind, wrappers[kind]);
        }
    find_definitions(wanted, count);

    /* Of a family that the program defines in part, only some of each block's calls would show. */
    unsigned own_families = 0;
    for (size_t i = 0; i < count; i++)
        own_families |= (unsigned)wanted[i].is_programs_own << CALL_ROWS[kinds[i]].api;
    for (size_t i = 0; i < count; i++) {
        if (own_families >> CALL_ROWS[kinds[i]].api & 1)
            wanted[i].original = NULL;
        originals[kinds[i]] = (any_function *)wanted[i].original;
    }
    int program_errno = errno;
    redirect(wanted, count);
    errno = program_errno;
}
