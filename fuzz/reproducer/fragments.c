#include "fuzz/reproducer/fragments.h"

#include "base/embed.h"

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
static void write_file(FILE *out, const needs *wanted, const char *text)
{
    fputc('\n', out);
    for (size_t length; *text; text += length) {
        length = strcspn(text, "\n") + 1;
        if (starts_with(text, "#include \"trace/calls.def"))
            write_rows(out, &wanted->rows);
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
        {true, TEXT_OF(blocks_source, "trace/blocks.c"), NULL},
        {true, TEXT_OF(call_header, "alloc/call.h"), NULL},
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
        {true, CONTRACT(contract_source, "contract.c"), NULL},
        {true, RUNTIME(host), NULL},
        {true, RUNTIME(steps), NULL},
        {wanted->misuse, RUNTIME(misuse), "static void misuse(const op *call) {}"},
        {wanted->placement, RUNTIME(placement), "static void check_expectation(const step *s) {}"},
        {wanted->threads, RUNTIME(threads),
         "static void on_thread(unsigned number, size_t from, size_t to) {}"},
        {wanted->at_once, RUNTIME(at_once), NULL},
        {wanted->refusals, RUNTIME(refusal), "static void direct_memory(const op *call) {}"},
        {wanted->growth, RUNTIME(growth), NULL},
        {wanted->attempts, RUNTIME(attempts), NULL},
        {is_table, TEXT_OF(public_header, "alloc/include/allocfuzz.h"), NULL},
        {is_table, RUNTIME(table), NULL},
        {strcmp(start, "start_lab") == 0, RUNTIME(lab), NULL},
        {wanted->undefined, RUNTIME(undefined), NULL},
    };
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (files[i].is_wanted)
            write_file(out, wanted, files[i].text);
        else if (files[i].stand_in)
            fprintf(out, "\n%s\n", files[i].stand_in);
}
