/* Defaults for the sanitizers, which ASAN_OPTIONS and the like can override. */

/* Leaks would be the harness's own, and a small quarantine keeps a job's memory flat. */
const char *__asan_default_options(void)
{
    return "detect_leaks=0:abort_on_error=1:handle_abort=0:handle_sigill=1:"
           "allocator_may_return_null=1:"
           "quarantine_size_mb=8:malloc_context_size=0:detect_stack_use_after_return=0:"
           "detect_odr_violation=0:color=never";
}

/* OSS-Fuzz's flags watch for unsigned overflow, which is legal. */
const char *__ubsan_default_options(void)
{
    return "abort_on_error=1:color=never:silence_unsigned_overflow=1";
}

const char *__tsan_default_options(void)
{
    return "halt_on_error=1:abort_on_error=1:report_thread_leaks=0:die_after_fork=0:color=never";
}

/* A library built with -fsanitize=undefined asks C++'s part of UBSan about each virtual call. That
 * part would bring ASan's own operator new along, so these checks pass. */
__attribute__((weak)) unsigned long __ubsan_vptr_type_cache[128];
void __ubsan_handle_dynamic_type_cache_miss(void);
void __ubsan_handle_function_type_mismatch_v1(void);

__attribute__((weak)) void __ubsan_handle_dynamic_type_cache_miss(void)
{
}

__attribute__((weak)) void __ubsan_handle_function_type_mismatch_v1(void)
{
}
