#include "fuzz/reproducer/binding.h"

#include "alloc/dlmalloc/target.h"
#include "alloc/mtpool/target.h"
#include "alloc/ptmalloc/target.h"
#include "fuzz/reproducer/script.h"

#include <string.h>

bool needs_dlmalloc_table(const char *built_in, const trace *t)
{
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (row_of(call)->api == TABLE_API && field_for(&dlmalloc_target, call->kind))
            return strcmp(built_in, "dlmalloc") == 0;
    return false;
}

void bind_target(binding *b, const run_settings *settings, const finding *f, const trace *t,
                 build_way way)
{
    failure why;
    *b = (binding){.settings = settings, .way = way};
    if (!settings->foreign.library[0]) {
        b->built_in = f && strcmp(f->culprit, "glibc") == 0 ? "glibc" : settings->target;
        b->is_table = strcmp(b->built_in, "mtpool") == 0;
        /* The others are preloaded, and have the calls that ptmalloc has. */
        b->target = b->is_table ? &mtpool_target : &ptmalloc_target;
        if (needs_dlmalloc_table(b->built_in, t)) {
            b->built_in = "dlmalloc-table";
            b->target = &dlmalloc_target;
            b->is_table = true;
        }
        b->calls = interface_of_table(b->target);
        b->start = b->is_table ? "start_table" : NULL;
    } else if ((b->foreign = foreign_open(&settings->foreign, settings->target, &why))) {
        b->target = &b->foreign->target;
        b->calls = b->foreign->calls;
        b->is_table = b->calls.take_handle;
        b->start = b->foreign->loader->reproducer_start;
        /* With no finding nothing has run, and the sources were built without sanitizers. */
        bool has_steps = f ? foreign_imports(b->foreign, "stepped_")
                           : *ALLOCFUZZ_STEP_FLAGS && settings->foreign.sources[0] &&
                                 !settings->foreign.compiler[0];
        b->steps_at_accesses = has_steps && b->target->thread_safe && trace_has_pauses(t);
        /* ASan's malloc comes before that of any preloaded library. */
        b->opens = !settings->foreign.sources[0] &&
                   (way.apart_from_libc || (settings->foreign.is_instrumented && !b->start));
        b->binds_own_calls = b->opens && (settings->foreign.is_instrumented || trace_has_pauses(t));
    } else {
        die("%s", why.text);
    }
}

void adapt_calls(const binding *b, trace *t)
{
    size_t kept = 0;
    for (size_t i = 0; i < t->count; i++) {
        op call = t->items[i];
        if (!b->target->thread_safe)
            call.thread = MAIN_THREAD;
        bool is_moot = call.kind == OP_THREAD_EXIT
                           ? call.thread == MAIN_THREAD
                           : call.kind == OP_CONCURRENT && !b->target->thread_safe;
        bool has_turns = b->target->thread_safe && !b->settings->foreign.compiler[0];
        bool needs_no_function = call.kind == OP_UNTIL_REFUSED || (op_switches(&call) && has_turns);
        if (needs_no_function || (!is_moot && target_adapt(&b->calls, &call)))
            t->items[kept++] = call;
    }
    t->count = kept;
}

/* The function or the field that takes the call, or NULL. */
static const char *symbol_for(const binding *b, op_kind kind, const call_set *used)
{
    const char *symbol = b->is_table  ? field_for(b->target, kind)
                         : b->foreign ? b->foreign->symbols[kind]
                         : CALL_ROWS[kind].api == C_API && !is_wide(kind) ? op_kind_name(kind)
                                                                          : NULL;
    return set_has(used, kind) && symbol && *symbol ? symbol : NULL;
}

/* The label is the symbol whatever its name; a weak one lets the allocator be preloaded or linked.
 * A standard name is left to the headers, since the build may rename it. */
static void declare(FILE *out, const char *name, const char *symbol)
{
    fprintf(out, "void its_%s(void) __asm__(\"%s\") __attribute__((weak));\n", name, symbol);
}

static bool is_in_headers(const char *symbol, op_kind kind)
{
    return !is_wide(kind) && CALL_ROWS[kind].api == C_API &&
           strcmp(symbol, op_kind_name(kind)) == 0;
}

static void write_function(FILE *out, const binding *b, bool opens, const char *name,
                           const char *symbol)
{
    if (b->is_table)
        fprintf(out, "(any_function *)table->%s", symbol);
    else if (opens)
        fprintf(out, "(any_function *)dlsym(library, \"%s\")", symbol);
    else
        fprintf(out, name ? "its_%s" : "(any_function *)%s", name ? name : symbol);
}

/* Sets up a library with no table, in a pool if it takes one. */
static void write_set_up(FILE *out, const binding *b, bool opens)
{
    const foreign *f = b->foreign;
    char *call = foreign_init_text("", &f->spec);
    fprintf(out, "\nstatic void start_thread(void *heap)\n{\n");
    if (f->thread_init[0]) {
        fprintf(out, "    (");
        write_function(out, b, opens, "thread_init", f->thread_init);
        fprintf(out, ")();\n");
    }
    fprintf(out,
            "}\n\nstatic void *set_up(char *start, size_t pool_size)\n{\n"
            "    typedef void taking_words(size_t, size_t, size_t, size_t, size_t, size_t);\n"
            "    size_t pool = (size_t)start, pool_end = pool + pool_size, w[6] = {%.*s};\n",
            (int)max_size(strlen(call) - 2, 1), f->spec.init_argument_count ? call + 1 : "0");
    if (f->init[0]) {
        fprintf(out, "    taking_words *volatile init = (taking_words *)");
        write_function(out, b, opens, "init", f->init);
        fprintf(out, ";\n    init(w[0], w[1], w[2], w[3], w[4], w[5]);\n");
    }
    fprintf(out,
            "    start_thread(NULL);\n    its_calls.start_thread = start_thread;\n%s    return "
            "&its_calls;\n}\n",
            f->is_resettable ? "    hooks.create = set_up;\n" : "");
    free(call);
}

void write_binding(FILE *out, const binding *b, const call_set *used)
{
    const foreign *f = b->foreign;
    const char *symbol;
    bool opens = b->opens, links = !b->is_table && !opens;
    bool sets_up = f && f->loader->is_standard && (f->init[0] || f->thread_init[0]);
    fprintf(out, opens ? "\n#include <dlfcn.h>\n\nstatic void *library;\n"
                       : "\n#include <malloc.h>\n\n");
    FOR_EACH_KIND (kind)
        if (links && (symbol = symbol_for(b, kind, used)) && !is_in_headers(symbol, kind))
            declare(out, constant_for(kind), symbol);
    if (links)
        declare(out, "check", "allocfuzz_check_heap");
    if (links && sets_up && f->init[0])
        declare(out, "init", f->init);
    if (links && sets_up && f->thread_init[0])
        declare(out, "thread_init", f->thread_init);
    if (sets_up)
        write_set_up(out, b, opens);
    fprintf(out, "\nstatic void bind_allocator(void)\n{\n");
    if (opens)
        fprintf(out,
                "    const char *path = getenv(\"ALLOCATOR\");\n"
                "    library = path ? dlopen(path, RTLD_NOW%s) : NULL;\n"
                "    need(library, \"ALLOCATOR names no library\");\n%s",
                b->way.is_untouched || b->binds_own_calls ? "" : " | RTLD_DEEPBIND",
                b->binds_own_calls ? "    bind_own_calls(library);\n" : "");
    if (b->is_table)
        fprintf(out, "    %s();\n", b->start);
    FOR_EACH_KIND (kind) {
        if (!(symbol = symbol_for(b, kind, used)))
            continue;
        fprintf(out, "    its_calls.functions[OP_%s] = ", constant_for(kind));
        write_function(out, b, opens, is_in_headers(symbol, kind) ? NULL : constant_for(kind),
                       symbol);
        fprintf(out, ";\n");
    }
    if (set_has(used, OP_FORK))
        fprintf(out, "    its_calls.functions[OP_FORK] = (any_function *)fork;\n");
    fprintf(out,
            "%s%s    need(its_calls.functions[OP_MALLOC], \"the allocator is neither linked in nor "
            "preloaded\");\n",
            b->calls.cannot_free_null ? "    its_calls.cannot_free_null = true;\n" : "",
            links ? "    hooks.check_heap = its_check;\n" : "");
    if (sets_up)
        fprintf(out,
                b->target->pool_size ? "    start_in_pool(set_up);\n" : "    set_up(NULL, 0);\n");
    if (b->start && !b->is_table)
        fprintf(out, "    %s();\n", b->start);
    fprintf(out, "}\n");
}
