#include "fuzz/reproducer/fragments.h"

#include "base/embed.h"

#include "fuzz/reproducer/script.h"

#include <ctype.h>
#include <string.h>

#define TEXT_OF(name, path) \
    ({                      \
        EMBED(name, path);  \
        name;               \
    })
#define CONTRACT(name, file) TEXT_OF(name, "oracle/contract/" file)
#define RUNTIME(name) TEXT_OF(name##_runtime, "fuzz/reproducer/runtime/" #name ".h")

static bool starts_with(const char *line, const char *prefix)
{
    return strncmp(line, prefix, strlen(prefix)) == 0;
}

static bool is_named_in(const char *text, op_kind kind)
{
    const char *constant = constant_for(kind);
    size_t length = strlen(constant);
    for (const char *at = text; (at = strstr(at, "OP_")); at++)
        if (strncmp(at + 3, constant, length) == 0 && !isalnum((unsigned char)at[3 + length]) &&
            at[3 + length] != '_')
            return true;
    return false;
}

static void write_rows(FILE *out, const call_set *rows)
{
#define ROW(...) #__VA_ARGS__,
    static const char *const texts[] = {
#include "trace/calls.def"
    };
    FOR_EACH_KIND (kind)
        if (set_has(rows, kind))
            fprintf(out, "    ROW(%s)\n", texts[kind]);
}

/* Without the lines that tie it to other files. */
static void write_file(FILE *out, const call_set *rows, const char *text)
{
    fputc('\n', out);
    for (size_t length; *text; text += length) {
        length = strcspn(text, "\n") + 1;
        if (starts_with(text, "#include \"trace/calls.def"))
            write_rows(out, rows);
        else if (!starts_with(text, "#pragma once") && !starts_with(text, "#include \"") &&
                 !starts_with(text, "/* NOLINT"))
            fwrite(text, 1, length, out);
    }
}

/* Never copied by the compiler, since the texts are defined inside it. */
__attribute__((noinline)) void write_fragments(FILE *out, const needs *wanted)
{
    const char *start = wanted->start ? wanted->start : "";
    bool is_table = strcmp(start, "start_table") == 0;
    /* `stand_in` takes the place of a file that is left out. */
    const struct {
        bool is_wanted;
        const char *text, *stand_in;
    } files[] = {
        {true, TEXT_OF(sizes_header, "base/sizes.h"), NULL},
        {true, TEXT_OF(raw_header, "base/raw.h"), NULL},
        {true, TEXT_OF(op_header, "trace/op.h"), NULL},
        {true, TEXT_OF(op_source, "trace/op.c"), NULL},
        {true, TEXT_OF(blocks_header, "trace/blocks.h"), NULL},
        {wanted->wide, TEXT_OF(arguments_source, "trace/arguments.c"),
         "#define fit_arguments(...) NULL"},
        {wanted->wide, TEXT_OF(heaps_source, "trace/heaps.c"),
         "#define fit_heap(...) (fitness){true, NULL}\n#define apply_to_heaps(...) (void)0"},
        {true, TEXT_OF(blocks_source, "trace/blocks.c"), NULL},
        {true, TEXT_OF(call_header, "alloc/call.h"), NULL},
        {wanted->jemalloc, TEXT_OF(mallctl_source, "alloc/mallctl.c"),
         "#define jemalloc_flags(...) 0\n#define call_mallctl(...) (call_result){0}"},
        {wanted->operators, TEXT_OF(operators_source, "alloc/operators.c"),
         "#define call_operator(...) 0"},
        {wanted->fork, TEXT_OF(fork_source, "alloc/fork.c"),
         "#define call_fork(...) (call_result){0}"},
        {wanted->offsets, TEXT_OF(offsets_source, "alloc/offsets.c"),
         "#define call_for_offset(...) (call_result){0}"},
        {true, TEXT_OF(call_source, "alloc/call.c"), NULL},
        {true, CONTRACT(pattern_header, "pattern.h"), NULL},
        {true, CONTRACT(pattern_source, "pattern.c"), NULL},
        {true, CONTRACT(contract_header, "contract.h"), NULL},
        {true, CONTRACT(host_header, "host.h"), NULL},
        {true, CONTRACT(judges_header, "judges.h"), NULL},
        {true, CONTRACT(results_source, "results.c"), NULL},
        {wanted->result_codes, CONTRACT(result_code_source, "result_code.c"),
         "#define judge_result_code(...) true"},
        {wanted->choices, CONTRACT(choices_source, "choices.c"), "#define judge_choices(...) true"},
        {wanted->contents, CONTRACT(contents_source, "contents.c"),
         "#define prepare_resize(...) true\n#define judge_contents(...) true"},
        {wanted->wide, CONTRACT(heap_judge_source, "heaps.c"),
         "#define before_heap_ends(...) true\n#define after_heap_call(...) true"},
        {wanted->operators || wanted->fork, CONTRACT(failures_source, "failures.c"),
         "#define judge_failure(...) true"},
        {wanted->pool, CONTRACT(regions_source, "regions.c"),
         "#define region_fits(...) false\n#define call_with_region(...) (call_result){0}\n#define "
         "lies_in_regions(...) true\n#define contract_check_guards(...) true"},
        {wanted->queries, CONTRACT(queries_source, "queries.c"),
         "#define judge_query(...) true\n#define judge_foretold_size(...) true"},
        {wanted->recovery, CONTRACT(refusals_source, "refusals.c"),
         "#define judge_refusal(...) true\n#define contract_check_recovery(...) true"},
        {true, CONTRACT(contract_source, "contract.c"), NULL},
        {true, RUNTIME(host), NULL},
        {true, RUNTIME(steps), NULL},
        {wanted->loops, RUNTIME(loops), NULL},
        {wanted->pool, RUNTIME(pool),
         "static void move_pool(const op *call) {}\nbool host_renew_heap(contract *c) { return "
         "false; }"},
        {wanted->clock, RUNTIME(clock), "static void advance_clock(uint64_t milliseconds) {}"},
        {wanted->misuse, RUNTIME(misuse), "static void misuse(const op *call) {}"},
        {wanted->placement, RUNTIME(placement), "static void check_expectation(const step *s) {}"},
        {wanted->threads, RUNTIME(threads),
         "static void on_thread(unsigned number, size_t from, size_t to) {}"},
        {wanted->at_once, RUNTIME(at_once), NULL},
        {wanted->turns, TEXT_OF(schedule_header, "alloc/schedule.h"),
         "#define schedule_step(...) (void)0"},
        {wanted->turns, TEXT_OF(schedule_source, "alloc/schedule.c"), NULL},
        {wanted->turns, RUNTIME(turns),
         "static size_t run_scheduled(size_t from, size_t to) { return to; }"},
        {wanted->turns, TEXT_OF(locks_source, "alloc/stepped_locks.c"), NULL},
        {wanted->stepped_accesses, TEXT_OF(accesses_source, "alloc/stepped_accesses.c"), NULL},
        {wanted->refusals, RUNTIME(refusal), "static void direct_memory(const op *call) {}"},
        {wanted->growth, RUNTIME(growth), NULL},
        {wanted->attempts, RUNTIME(attempts), NULL},
        {is_table, TEXT_OF(public_header, "alloc/include/allocfuzz.h"), NULL},
        {is_table, RUNTIME(table), NULL},
        {strcmp(start, "start_lab") == 0, RUNTIME(lab), NULL},
        {wanted->own_calls, RUNTIME(own_calls), NULL},
        {wanted->undefined, RUNTIME(undefined), NULL},
    };
    call_set rows = wanted->rows;
    FOR_EACH_KIND (kind)
        for (size_t i = 0; i < COUNT_OF(files); i++)
            if (files[i].is_wanted && is_named_in(files[i].text, kind))
                set_add(&rows, kind);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (files[i].is_wanted)
            write_file(out, &rows, files[i].text);
        else if (files[i].stand_in)
            fprintf(out, "\n%s\n", files[i].stand_in);
}
