#include "fuzz/reproducer/binding.h"

#include "alloc/mtpool/target.h"
#include "fuzz/reproducer/fragments.h"

#include <string.h>

void bind_target(binding *b, const run_settings *settings, const finding *f, build_way way)
{
    failure why;
    *b = (binding){.settings = settings, .way = way};
    if (!settings->foreign.library[0]) {
        b->built_in = f && strcmp(f->culprit, "glibc") == 0 ? "glibc" : settings->target;
        b->target = strcmp(b->built_in, "mtpool") == 0 ? &mtpool_target : NULL;
    } else if ((b->foreign = foreign_open(&settings->foreign, settings->target, &why))) {
        b->target = &b->foreign->target;
    } else {
        die("%s", why.text);
    }
    b->min_alignment = b->target ? b->target->min_alignment : 0;
    if (b->foreign ? b->foreign->kind == FOREIGN_HEADER : b->target != NULL)
        b->fragments = 1U << FRAGMENT_REFUSAL | 1U << FRAGMENT_PUBLIC_HEADER | 1U << FRAGMENT_TABLE;
    if (b->foreign && b->foreign->kind == FOREIGN_LAB)
        b->fragments = 1U << FRAGMENT_REFUSAL | 1U << FRAGMENT_LAB;
}

void adapt_calls(const binding *b, trace *t)
{
    size_t kept = 0;
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (b->target && !b->target->thread_safe)
            call.thread = MAIN_THREAD;
        bool is_moot = call.kind == OP_THREAD_EXIT && call.thread == MAIN_THREAD;
        if (!is_moot && (!b->target || target_adapt(b->target, &call)))
            t->items[kept++] = call;
    }
    t->count = kept;
}

/* The label is the symbol whatever its name; a weak one lets the allocator be preloaded or linked.
 */
static void declare(FILE *out, const char *name, const char *symbol)
{
    fprintf(out, "void its_%s(void) __asm__(\"%s\") __attribute__((weak));\n", name, symbol);
}

static const char *symbol_for(const binding *b, op_kind kind, uint32_t used)
{
    const char *symbol = b->foreign ? b->foreign->symbols[kind] : op_kind_name(kind);
    return used >> kind & 1 && *symbol ? symbol : NULL;
}

static void write_opening(FILE *out, const binding *b, uint32_t used)
{
    const char *init = b->settings->foreign.init;
    fprintf(out, "\n#include <dlfcn.h>\n\nstatic void bind_allocator(void)\n{\n"
                 "    const char *path = getenv(\"ALLOCATOR\");\n"
                 "    void *library = path ? dlopen(path, RTLD_NOW | RTLD_DEEPBIND) : NULL;\n"
                 "    need_allocator(library != NULL);\n");
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        if (symbol_for(b, kind, used))
            fprintf(out, "    api.%s = dlsym(library, \"%s\");\n", op_kind_name(kind),
                    symbol_for(b, kind, used));
    if (*init)
        fprintf(out, "    ((void (*)(void))dlsym(library, \"%s\"))();\n", init);
    fprintf(out, "}\n");
}

void write_binding(FILE *out, const binding *b, const trace *t)
{
    if (b->fragments >> FRAGMENT_TABLE & 1)
        return;
    const char *init = b->foreign ? b->settings->foreign.init : "";
    uint32_t used = 1U << OP_MALLOC | 1U << OP_FREE | 1U << OP_USABLE_SIZE;
    for (size_t i = 0; i < t->count; i++)
        used |= 1U << t->items[i].kind;
    if (b->way.apart_from_libc && !b->settings->foreign.sources[0]) {
        write_opening(out, b, used);
        return;
    }
    fprintf(out, "\n");
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        if (symbol_for(b, kind, used) && strcmp(symbol_for(b, kind, used), op_kind_name(kind)) != 0)
            declare(out, op_kind_name(kind), symbol_for(b, kind, used));
    declare(out, "check", "allocfuzz_check_heap");
    if (*init)
        declare(out, "init", init);
    fprintf(out, "\nstatic void bind_allocator(void)\n{\n    api.check_heap = its_check;\n");
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++) {
        const char *name = op_kind_name(kind), *symbol = symbol_for(b, kind, used);
        if (symbol)
            fprintf(out, "    api.%s = %s%s;\n", name, strcmp(symbol, name) ? "(void *)its_" : "",
                    name);
    }
    fprintf(out, "    need_allocator(api.malloc != NULL);\n%s%s}\n",
            *init ? "    its_init();\n" : "",
            b->foreign && b->foreign->kind == FOREIGN_LAB ? "    start_lab();\n" : "");
}
