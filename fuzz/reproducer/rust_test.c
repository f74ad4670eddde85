#include "fuzz/reproducer/rust_test.h"

#include "alloc/foreign/languages.h"
#include "alloc/foreign/rust.h"
#include "base/process.h"
#include "fuzz/targets/variable_text.h"
#include "oracle/describe.h"
#include "trace/rust_calls.h"
#include "trace/write.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    QUICK_CALLS = 1000,
    SPARE_PROCESSES = 16,
    MOST_RACING_PROCESSES = 200,
    USUAL_HANG_SECONDS = 60
};

bool is_in_rust(const run_settings *settings)
{
    return has_source_in(&settings->foreign, RUST_SOURCE);
}

static bool is_quick(const trace *t)
{
    return t->count <= QUICK_CALLS && trace_mode_index(t->items, t->count) == t->count;
}

/* The allocator gets a library of its own. In the test's program it would serve the test too. */
commands commands_for_rust_test(const trace *t, const run_settings *settings)
{
    commands c = {.compiler = "rustc"};
    words compile = {0};
    size_t sizes[2];
    FILE *build = open_memstream(&c.build, &sizes[0]), *run = open_memstream(&c.run, &sizes[1]);
    OR_DIE(rust_compile_command, &settings->foreign, "reproducer", "allocator.so", &compile);
    for (size_t i = 0; i < compile.count; i++) {
        char *clean = printable(compile.items[i]), *word = shell_word(clean);
        fprintf(build, "%s ", word);
        free(clean);
        free(word);
    }
    fprintf(build, "&& rustc --edition 2021%s --test repro.rs -o repro", is_quick(t) ? "" : " -O");
    write_assignments(run, settings);
    fprintf(run, "./repro");
    fclose(build);
    fclose(run);
    path_list_free(&compile);
    return c;
}

const char *why_rust_test_may_pass(const trace *t, const finding *f)
{
    for (const op *call = t->items; call < t->items + t->count; call++)
        if (call->kind == OP_FORK || call->kind == OP_ADVANCE_CLOCK)
            return "a Rust test neither forks nor moves the clock on";
    return needs_sanitizer(f) ? "a Rust test has no sanitizer in the C library" : NULL;
}

static void write_heading(FILE *out, const trace *t, const finding *f, const run_settings *settings)
{
    commands usage = commands_for_rust_test(t, settings);
    if (f)
        describe_finding_in(out, "// ", f, t);
    else
        fprintf(out, "// A trace of %zu calls, with the allocator's contract checked.\n", t->count);
    fprintf(out,
            "//\n// This test passes on a sound allocator. Its calls come first, and then the code "
            "that makes and judges them.\n//   %s\n//   %s\n",
            usage.build, usage.run);
    commands_free(&usage);
}

/* Each directive that a test cannot follow still takes its number, on which a block's bytes depend.
 */
static void write_call(FILE *out, const op *call)
{
    op_text block = slot_name(call->slot == NO_SLOT ? call->source : call->slot, NULL);
    if (op_does(call, TAKE))
        fprintf(out, "%s { block: \"%s\", size: %zu, align: %zu }",
                op_zeroes(call) ? "AllocZeroed" : "Alloc", block.text, call->size, call->alignment);
    else if (call->kind == OP_RUST_REALLOC && call->source != NO_SLOT)
        fprintf(out, "Realloc { block: \"%s\", from: \"%s\", new_size: %zu }", block.text,
                slot_name(call->source, NULL).text, call->size);
    else if (call->kind == OP_RUST_DEALLOC && call->source != NO_SLOT)
        fprintf(out, "Dealloc { block: \"%s\" }", block.text);
    else if (call->kind == OP_POOL)
        fprintf(out, "Pool { offset: %u, size: %zu }", call->offset % REGION_REACH, call->size);
    else if (op_is(call, REFUSES_MEMORY))
        fprintf(out, "FailSystem { after: %zu, requests: %zu }", op_refusals(call).granted,
                op_refusals(call).refused);
    else if (call->kind == OP_REPEAT)
        fprintf(out, "Repeat { rounds: %zu }", call->size);
    else
        fputs(call->kind == OP_CONCURRENT    ? "Concurrent"
              : call->kind == OP_THREAD_EXIT ? "ThreadExit"
              : call->kind == OP_FREE_ALL    ? "FreeAll"
                                             : "Nothing",
              out);
}

static void write_calls(FILE *out, const trace *t, const foreign *f)
{
    fprintf(out, "\nuse calls::Call::{self, *};\n\n/// Each call follows the number of its thread."
                 "\n#[rustfmt::skip]\nstatic CALLS: &[(usize, Call)] = &[\n");
    for (const op *call = t->items; call < t->items + t->count; call++) {
        fprintf(out, "    (%u, ", f->target.thread_safe ? call->thread : MAIN_THREAD);
        op made = *call;
        recast_for_rust(&made);
        if (op_does(&made, TAKE))
            fit_call(&(live_blocks){0}, &made);
        write_call(out, target_offers(&f->calls, made.kind) ? &made : &(op){OP_TUNABLE, .size = 0});
        fprintf(out, "),\n");
    }
    fprintf(out, "];\n");
}

static size_t bytes_asked(const trace *t)
{
    size_t asked = 0;
    for (const op *call = t->items; call < t->items + t->count; call++)
        asked += op_allocates(call) && op_bytes(call) < GIB ? op_bytes(call) : 0;
    return asked;
}

/* Its process is not laid out as ours was, so a short trace gets a few attempts in any case. */
static size_t processes_to_try(const trace *t, const failure_to_show *shown)
{
    if (shown->finding && trace_is_concurrent(t))
        return min_size(max_size(shown->attempts, SPARE_PROCESSES), MOST_RACING_PROCESSES);
    return max_size(shown->attempts, shown->finding && is_quick(t) ? SPARE_PROCESSES : 1);
}

static void write_tests(FILE *out, const trace *t, const failure_to_show *shown)
{
    fprintf(out, "\n#[test]\nfn %s", shown->finding ? "no_" : "keeps_the_contract");
    for (const char *c = shown->finding ? shown->finding->kind : ""; *c; c++)
        fputc(isalnum((unsigned char)*c) ? tolower((unsigned char)*c) : '_', out);
    fprintf(out,
            "() {\n    processes::run_in(%zu, CALLS);\n}\n\n"
            "#[test]\n#[ignore = \"it shows only that a failure comes of the calls\"]\n"
            "fn starts_up() {\n    processes::run_in(1, &[]);\n}\n",
            processes_to_try(t, shown));
}

static void write_init(FILE *out, const foreign *f)
{
    static const char *const sorts[] = {
        [THE_POOL] = "pool", [THE_POOL_SIZE] = "POOL_SIZE", [THE_POOL_END] = "pool + POOL_SIZE"};
    bool takes_pool = false;
    for (size_t i = 0; i < f->spec.init_argument_count; i++)
        takes_pool |= f->spec.init_arguments[i].sort == THE_POOL ||
                      f->spec.init_arguments[i].sort == THE_POOL_END;
    fprintf(out,
            "const INIT: &str = \"%s\";\nconst INIT_ARGUMENTS: fn(usize) -> [usize; 6] = |%s| [",
            f->init, takes_pool ? "pool" : "_");
    for (size_t i = 0; i < MOST_INIT_ARGUMENTS; i++) {
        init_argument a =
            i < f->spec.init_argument_count ? f->spec.init_arguments[i] : (init_argument){0};
        if (a.sort == A_NUMBER)
            fprintf(out, "%s%zu", i ? ", " : "", a.number);
        else
            fprintf(out, "%s%s", i ? ", " : "", sorts[a.sort]);
    }
    fprintf(out, "];\n");
}

static void write_settings(FILE *out, const trace *t, const failure_to_show *shown,
                           const run_settings *settings, const foreign *f)
{
    const finding *found = shown->finding ? shown->finding : &(finding){0};
    size_t asked = bytes_asked(t), mode = trace_mode_index(t->items, t->count);
    double hang = settings->call_limit * (1 + (double)asked / (double)(256 * MIB)) + 0.99;
    bool has_body = mode + 1 < t->count;
    bool judges_recovery =
        f->target.promises & ALLOCFUZZ_RECOVERS || rule_named(found->kind) == DEVIATION_NO_RECOVERY;
    fprintf(out, "\nconst POOL_SIZE: usize = %zu;\nconst MIN_ALIGNMENT: usize = %zu;\n",
            f->target.pool_size, max_size(f->target.min_alignment, 1));
    fprintf(out, "const JUDGES_RECOVERY: bool = %s;\nconst HANG_SECONDS: u32 = %d;\n",
            judges_recovery ? "true" : "false",
            goes_by(found, "hang") ? (int)hang : USUAL_HANG_SECONDS);
    fprintf(out, "const MORE_ROUNDS: usize = %zu;\n",
            has_body ? 2 * (size_t)shown->repeated_calls / (t->count - mode - 1) : 0);
    fprintf(out,
            "/// These two are 0 where they are not judged.\n"
            "const MOST_GROWTH: usize = %zu;\nconst MOST_RESIDENT: usize = %zu;\n",
            is_growth(found->kind) ? growth_allowance(settings, asked) : 0,
            goes_by(found, "memory-hog") ? settings->memory_limit + asked : 0);
    fprintf(out, "/// Other findings that the calls meet first.\nconst GOES_PAST: &[&str] = &[");
    for (rule_id id = 0, count = 0; id < RULES; id++)
        if (shown->in_the_way & RULE_BIT(id))
            fprintf(out, "%s\"%s\"", count++ ? ", " : "", CONTRACT_RULES[id].name);
    fprintf(out, "];\n");
    write_init(out, f);
}

static void write_module(FILE *out, const char *folder, const char *name)
{
    char *relative = new_text("rust/%s/%s.rs", folder, name), *path = find_own_file(relative);
    bytes text = {0};
    OR_DIE(file_read, path ? path : relative, MIB, &text);
    fprintf(out, "\n#[rustfmt::skip]\n#[allow(dead_code)]\nmod %s {\n", name);
    for (const char *line = (char *)text.items; *line;) {
        int length = (int)strcspn(line, "\n");
        fprintf(out, "%s%.*s\n", length ? "    " : "", length, line);
        line += length + (line[length] == '\n');
    }
    fprintf(out, "}\n");
    free(text.items);
    free(relative);
    free(path);
}

void write_rust_test(FILE *out, const trace *t, const failure_to_show *shown,
                     const run_settings *settings)
{
    static const char *const modules[] = {"calls",   "contract", "pattern", "recovery", "rounds",
                                          "threads", "pool",     "library", "processes"};
    failure why;
    const foreign *f = foreign_open(&settings->foreign, settings->target, &why);
    if (!f)
        die("%s", why.text);
    write_heading(out, t, shown->finding, settings);
    fprintf(out, "#![allow(unused_imports, clippy::absurd_extreme_comparisons)]\n");
    write_calls(out, t, f);
    write_tests(out, t, shown);
    write_settings(out, t, shown, settings, f);
    for (size_t i = 0; i < COUNT_OF(modules); i++)
        write_module(out, "reproducer", modules[i]);
    write_module(out, "src", "table");
}
