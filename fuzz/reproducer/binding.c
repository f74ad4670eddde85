#include "fuzz/reproducer/binding.h"

#include "alloc/glibc_releases.h"
#include "fuzz/reproducer/fragments.h"
#include "oracle/describe.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void bind_target(binding *b, const run_settings *settings)
{
    failure why;
    *b = (binding){.settings = settings};
    if (!settings->foreign.library[0])
        return;
    if (!(b->foreign = foreign_open(&settings->foreign, settings->target, &why)))
        die("%s", why.text);
    b->target = &b->foreign->target;
    b->min_alignment = b->target->min_alignment;
    if (b->foreign->kind == FOREIGN_HEADER)
        b->fragments = 1U << FRAGMENT_REFUSAL | 1U << FRAGMENT_PUBLIC_HEADER | 1U << FRAGMENT_TABLE;
    if (b->foreign->kind == FOREIGN_LAB)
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

static void write_word(FILE *out, const char *before, const char *word)
{
    char *clean = printable(word), *quoted = shell_word(clean);
    fprintf(out, "%s%s", before, quoted);
    free(clean);
    free(quoted);
}

static const char *sanitizer_for(const finding *f)
{
    const char *kind = f ? f->kind : "";
    if (strcmp(kind, "data-race") == 0)
        return " -g -fsanitize=thread";
    if (strcmp(kind, "undefined-behaviour") == 0)
        return " -g -fsanitize=address,undefined";
    return strncmp(kind, "asan-", 5) == 0 ? " -g -fsanitize=address" : "";
}

/* The command is run in the reproducer's folder, so the files that it names need full paths. */
static void write_flag(FILE *out, const char *previous, const char *word)
{
    static const char *const before_a_path[] = {"-I", "-L", "-isystem", "-iquote", "-include", "@"};
    static const char *const before_a_name[] = {"-D", "-U", "-l", "-x"};
    int start = 0;
    bool is_name = false;
    for (size_t i = 0; i < COUNT_OF(before_a_path); i++)
        if (strncmp(word, before_a_path[i], strlen(before_a_path[i])) == 0)
            start = (int)strlen(before_a_path[i]);
    for (size_t i = 0; i < COUNT_OF(before_a_name); i++)
        is_name |= strcmp(previous, before_a_name[i]) == 0;
    bool is_relative = !is_name && word[start] != '/' && access(word + start, F_OK) == 0;
    char *here = is_relative ? getcwd(NULL, 0) : NULL;
    char *full =
        new_text("%.*s%s%s%s", start, word, here ? here : "", here ? "/" : "", word + start);
    write_word(out, " ", full);
    free(here);
    free(full);
}

/* A sanitizer's runtime calls malloc before instrumented code can run, so it must keep its own. */
static void rename_standard_calls(FILE *out, const foreign *f)
{
    for (op_kind kind = OP_MALLOC; kind <= OP_MALLOPT; kind++)
        if (elf_definition(&f->file, op_kind_name(kind)))
            fprintf(out, " -D%s=own_%s", op_kind_name(kind), op_kind_name(kind));
}

static void write_usage_with_sources(FILE *out, const binding *b, const finding *f)
{
    path_list flags = {0};
    fprintf(out, "  cc -O2 -pthread%s", sanitizer_for(f));
    if (*sanitizer_for(f))
        rename_standard_calls(out, b->foreign);
    fprintf(out, " repro.c");
    foreign_source_flags(&b->settings->foreign, &flags);
    for (size_t i = 0; i < flags.count; i++)
        write_flag(out, i ? flags.items[i - 1] : "", flags.items[i]);
    fprintf(out, " -o repro\n  ./repro\n");
    path_list_free(&flags);
}

void write_usage(FILE *out, const binding *b, const finding *f)
{
    const run_settings *settings = b->settings;
    if (b->foreign && settings->foreign.sources[0]) {
        write_usage_with_sources(out, b, f);
        return;
    }
    fprintf(out, "  cc -O2 -pthread repro.c");
    fprintf(out, "%s -o repro\n ",
            b->foreign && b->foreign->kind == FOREIGN_LAB ? " -rdynamic" : "");
    if (strcmp(settings->target, "ptmalloc") == 0 &&
        rules_of_release(settings->glibc_release) != rules_of_release(DEFAULT_RELEASE))
        fprintf(out, " ALLOCFUZZ_GLIBC_RELEASE=2.%u", settings->glibc_release);
    if (b->foreign)
        write_word(out, " LD_PRELOAD=", settings->foreign.library);
    else if (strcmp(settings->target, "glibc") != 0)
        fprintf(out, " LD_PRELOAD=liballocfuzz-%s.so",
                strcmp(settings->target, "dlmalloc") == 0 ? "dlmalloc" : "ptmalloc");
    fprintf(out, " ./repro\n");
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

void write_binding(FILE *out, const binding *b, const trace *t)
{
    if (b->foreign && b->foreign->kind == FOREIGN_HEADER)
        return;
    const char *init = b->foreign ? b->settings->foreign.init : "";
    uint32_t used = 1U << OP_MALLOC | 1U << OP_FREE | 1U << OP_USABLE_SIZE;
    for (size_t i = 0; i < t->count; i++)
        used |= 1U << t->items[i].kind;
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
