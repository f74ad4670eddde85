/* Calling C++'s operators from C: with a new-handler in place, and catching what they throw. */
#include "alloc/call.h"

#include <setjmp.h>
#include <string.h>
#include <unwind.h>

/* A type's record, as the Itanium C++ ABI lays it out. */
typedef struct type_record {
    const struct type_record *const *methods; /* the record's own type stands just before them */
    const char *name;
    const struct type_record *base; /* if it has exactly one */
} type_record;

/* A reproducer has these if the allocator brings C++'s library along. */
any_function *set_new_handler(any_function *handler) __asm__("_ZSt15set_new_handlerPFvvE")
    __attribute__((weak));
void *begin_catch(void *exception) __asm__("__cxa_begin_catch") __attribute__((weak));
void end_catch(void) __asm__("__cxa_end_catch") __attribute__((weak));
const type_record *caught_type(void) __asm__("__cxa_current_exception_type") __attribute__((weak));

static _Thread_local jmp_buf *catcher;
static _Thread_local void *caught;
static _Thread_local bool handler_was_called;

bool is_inside_operator(void)
{
    return catcher;
}

/* It has no memory to offer, so it steps aside, and the operator must give up. */
static void give_way(void)
{
    handler_was_called = true;
    set_new_handler(NULL);
}

/* The unwinder asks this of the frame that names it. It claims every exception. */
__attribute__((used)) static _Unwind_Reason_Code
claim_exception(int version, _Unwind_Action actions, _Unwind_Exception_Class sort,
                struct _Unwind_Exception *exception, struct _Unwind_Context *frame)
{
    (void)version, (void)sort, (void)frame;
    if (actions & _UA_SEARCH_PHASE)
        return _URC_HANDLER_FOUND;
    caught = exception;
    longjmp(*catcher, 1);
}

__attribute__((noinline)) static uintptr_t
invoke_and_claim(uintptr_t (*invoke)(const void *context), const void *context)
{
    __asm__ volatile(".cfi_personality 0x1b, claim_exception");
    volatile uintptr_t answer = invoke(context); /* so that this frame stays */
    return answer;
}

/* A type with several bases is given the benefit of the doubt. */
static bool is_bad_alloc(const type_record *type)
{
    while (type && strcmp(type->name, "St9bad_alloc") != 0 &&
           strstr(type->methods[-1]->name, "__si_"))
        type = type->base;
    return !type || strcmp(type->name, "St9bad_alloc") == 0 ||
           strstr(type->methods[-1]->name, "__vmi_");
}

static bool end_exception(void)
{
    if (!begin_catch || !caught_type || !end_catch)
        return true;
    begin_catch(caught);
    bool is_right = is_bad_alloc(caught_type());
    end_catch();
    return is_right;
}

uintptr_t call_operator(uintptr_t (*invoke)(const void *context), const void *context,
                        const op *call, call_result *result)
{
    jmp_buf landing;
    volatile uintptr_t answer = 0;
    handler_was_called = false;
    if (op_allocates(call) && set_new_handler)
        set_new_handler(give_way);
    catcher = &landing;
    if (setjmp(landing))
        result->thrown = end_exception() ? BAD_ALLOC_THROWN : OTHER_THROWN;
    else
        answer = invoke_and_claim(invoke, context);
    catcher = NULL;
    /* Some allocators call it from malloc too. */
    if (op_allocates(call) && set_new_handler)
        result->skipped_handler = set_new_handler(NULL) && !handler_was_called;
    return answer;
}
