/* A library's own calls of the C++ operators that it defines. Inside a trace's call, one operator
 * may pass the work to another, and that must be the library's. At other times the library works
 * with libstdc++, which makes with the process's operators what the library's inline code deletes.
 */
#include "alloc/foreign/internal.h"

#include <dlfcn.h>

typedef uintptr_t operator_function(uintptr_t, uintptr_t, uintptr_t);

enum {
    OPERATORS = 20
};

static struct {
    operator_function *own, *shared;
} routes[OPERATORS];

// clang-format off
#define EACH_ROUTE(X) \
    X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) \
    X(10) X(11) X(12) X(13) X(14) X(15) X(16) X(17) X(18) X(19)
#define DEFINE_ROUTE(n) \
    static uintptr_t route_##n(uintptr_t a, uintptr_t b, uintptr_t c) \
    { return (is_inside_operator() ? routes[n].own : routes[n].shared)(a, b, c); }
#define NAME_ROUTE(n) route_##n,

EACH_ROUTE(DEFINE_ROUTE)
static operator_function *const ROUTES[OPERATORS] = {EACH_ROUTE(NAME_ROUTE)};
// clang-format on

void *route_for_operator(const char *name, void *own)
{
    static size_t count;
    void *shared = own && survey_is_allocator_name(name) && count < OPERATORS
                       ? dlsym(RTLD_DEFAULT, name)
                       : NULL;
    for (size_t i = 0; i < count; i++)
        if (routes[i].own == own && routes[i].shared == shared)
            return ROUTES[i];
    if (!shared)
        return NULL;
    routes[count].own = own;
    routes[count].shared = shared;
    return ROUTES[count++];
}
