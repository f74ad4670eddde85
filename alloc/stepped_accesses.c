/* With the flags in ALLOCFUZZ_STEP_FLAGS, code calls these in place of ASan's checks, before each
 * access to memory, atomic or not. Each ends in a jump, so ASan's reports name the allocator. */
#include "alloc/schedule.h"

#define BARE(...) __VA_ARGS__
/* The step has a function of its own, so that the usual path saves no register. */
#define STEPPED(name, type, parameters, ...)                                                  \
    type __asan_##name parameters;                                                            \
    type stepped_##name parameters;                                                           \
    __attribute__((noinline)) static type step_and_##name(BARE parameters, const void *place) \
    {                                                                                         \
        schedule_step(address, place);                                                        \
        return __asan_##name(__VA_ARGS__);                                                    \
    }                                                                                         \
    type stepped_##name parameters                                                            \
    {                                                                                         \
        if (__builtin_expect(__atomic_load_n(&schedule_is_on, __ATOMIC_RELAXED), 0))          \
            return step_and_##name(__VA_ARGS__, CALLER);                                      \
        return __asan_##name(__VA_ARGS__);                                                    \
    }

#define OF_EACH_WIDTH(access, ending)                          \
    STEPPED(access##1##ending, int, (void *address), address)  \
    STEPPED(access##2##ending, int, (void *address), address)  \
    STEPPED(access##4##ending, int, (void *address), address)  \
    STEPPED(access##8##ending, int, (void *address), address)  \
    STEPPED(access##16##ending, int, (void *address), address) \
    STEPPED(access##N##ending, int, (void *address, size_t size), address, size)

OF_EACH_WIDTH(load, )
OF_EACH_WIDTH(store, )
OF_EACH_WIDTH(load, _noabort)
OF_EACH_WIDTH(store, _noabort)
STEPPED(memcpy, void *, (void *address, const void *from, size_t size), address, from, size)
STEPPED(memmove, void *, (void *address, const void *from, size_t size), address, from, size)
STEPPED(memset, void *, (void *address, int byte, size_t size), address, byte, size)
