#include "fuzz/reproducer/binding.h"

void bind_target(binding *b, const run_settings *settings)
{
    *b = (binding){.settings = settings};
}

void write_usage(FILE *out, const binding *b)
{
    (void)b;
    fprintf(out, "  cc -O2 -pthread repro.c -o repro\n  LD_PRELOAD=ALLOCATOR.so ./repro\n");
}

void write_binding(FILE *out, const binding *b, const trace *t)
{
    (void)b;
    uint32_t used = 1U << OP_MALLOC | 1U << OP_FREE | 1U << OP_USABLE_SIZE;
    for (size_t i = 0; i < t->count; i++)
        used |= 1U << t->items[i].kind;
    fprintf(out,
            "\n/* Only allocfuzz's own allocators have this. */\n"
            "void allocfuzz_check_heap(void) __attribute__((weak));\n\n"
            "static void bind_allocator(void)\n{\n    api.check_heap = allocfuzz_check_heap;\n");
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        if (used >> kind & 1)
            fprintf(out, "    api.%s = %s;\n", op_kind_name(kind), op_kind_name(kind));
    fprintf(out, "}\n");
}
