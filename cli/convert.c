#include "cli/commands.h"
#include "cli/target.h"
#include "fuzz/reproducer/reproducer.h"
#include "fuzz/targets/tested_allocator.h"
#include "trace/binary.h"
#include "trace/read.h"
#include "trace/write.h"

#include "base/bits.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    OUTPUT = 'o',
    TO = 0x100
};

typedef void form_writer(FILE *out, trace *t, const run_settings *settings);

typedef struct {
    judging judging;
    form_writer *write;
    const char *input, *output;
} request;

static void write_text(FILE *out, trace *t, const run_settings *settings)
{
    (void)settings;
    trace_write_text(t, out);
}

static void write_binary(FILE *out, trace *t, const run_settings *settings)
{
    bytes encoded = {0};
    (void)settings;
    trace_detach(t);
    trace_encode(t, &encoded);
    fwrite(encoded.items, 1, encoded.count, out);
    free(encoded.items);
}

static void write_c(FILE *out, trace *t, const run_settings *settings)
{
    write_reproducer(out, t, &(failure_to_show){.attempts = settings->attempts}, settings);
}

static form_writer *form_named(struct argp_state *state, const char *name)
{
    static const struct {
        const char *name;
        form_writer *write;
    } forms[] = {{"trace", write_text}, {"binary", write_binary}, {"c", write_c}};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(forms[i].name, name) == 0)
            return forms[i].write;
    argp_error(state, "--to takes trace, binary or c, not \"%s\"", name);
    return NULL;
}

static error_t parse(int key, char *text, struct argp_state *state)
{
    request *r = state->input;
    if (key == ARGP_KEY_INIT)
        state->child_inputs[0] = &r->judging;
    else if (key == TO)
        r->write = form_named(state, text);
    else if (key == OUTPUT)
        r->output = parse_path(state, "-o", text);
    else if (key == ARGP_KEY_END && !r->write)
        argp_error(state, "to which form? Give --to trace, binary or c");
    else if (key == ARGP_KEY_END && r->write == write_binary && !r->output && isatty(STDOUT_FILENO))
        argp_error(state, "the binary form is not for a terminal; give -o FILE");
    else
        return parse_one_file(key, text, state, &r->input);
    return 0;
}

static const struct argp PARSER = {
    .options =
        (const struct argp_option[]){
            {"to", TO, "FORM", 0, "trace (text), binary, or c (a program that checks each call)",
             0},
            {"output", OUTPUT, "FILE", 0, "Write here and not to standard output", 0},
            {0}},
    .parser = parse,
    .args_doc = "--to FORM FILE",
    .doc = "Rewrite a trace in another form.\v"
           "Examples:\n"
           "  allocfuzz convert --to trace crash-1f3a\n"
           "  allocfuzz convert --to c min.trace -o repro.c",
    .children = JUDGING_OPTIONS,
};

int command_convert(int argc, char **argv)
{
    request r = {0};
    parse_options(&PARSER, argc, argv, &r);
    refuse_to_overwrite(r.input, r.output);
    r.judging.no_sanitizers = true;
    if (r.write == write_c && !is_built_in(r.judging.settings.target))
        prepare_target(&r.judging);
    trace t = {0};
    output file;
    failure why;
    if (!trace_load(r.input, (read_options){.misuse = r.judging.settings.misuse}, &t, &why) ||
        !output_open(&file, r.output, &why))
        die("%s", why.text);
    r.write(file.stream, &t, &r.judging.settings);
    if (!output_commit(&file, REPLACE_EXISTING, &why))
        die("%s", why.text);
    trace_free(&t);
    return EXIT_CLEAN;
}
