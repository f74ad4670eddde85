#include "cli/commands.h"
#include "cli/target.h"
#include "fuzz/children/trace_file.h"
#include "fuzz/reproducer/reproducer.h"
#include "fuzz/reproducer/rust_test.h"
#include "fuzz/targets/tested_allocator.h"
#include "trace/binary.h"
#include "trace/read.h"
#include "trace/write.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    AS_TEXT,
    AS_BINARY,
    AS_C,
    AS_RUST
};

static const option_choice FORMS[] = {
    [AS_TEXT] = {"trace"}, [AS_BINARY] = {"binary"}, [AS_C] = {"c"}, [AS_RUST] = {"rust"}, {0}};

typedef struct {
    judging judging;
    size_t form;
    const char *input, *output;
} request;

static void write_binary(FILE *out, trace *t)
{
    bytes encoded = {0};
    trace_detach(t);
    trace_encode(t, &encoded);
    fwrite(encoded.items, 1, encoded.count, out);
    free(encoded.items);
}

static void check_request(struct argp_state *state, void *context)
{
    const request *r = context;
    if (r->form == AS_BINARY && !r->output && isatty(STDOUT_FILENO))
        argp_error(state, "the binary form is not for a terminal; give -o FILE");
    if (r->form == AS_C && is_in_rust(&r->judging.settings))
        argp_error(state, "a Rust target's calls make no C program; give --to rust");
    if (r->form == AS_RUST && !is_in_rust(&r->judging.settings))
        argp_error(state, "a Rust test needs its allocator; give --target with a .rs file or a "
                          "Cargo package");
}

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "--to FORM FILE",
        .help = "Rewrite a trace in another form.\v"
                "Examples:\n"
                "  allocfuzz convert --to trace crash-1f3a\n"
                "  allocfuzz convert --to c min.trace -o repro.c",
        .options = {{"to", 0, "FORM",
                     "trace (text), binary, or c or rust (a program that checks each call)",
                     "to which form? Give --to trace, binary, c or rust", .choice = &r->form,
                     ONE_OF(FORMS)},
                    {"output", 'o', "FILE", "Write here and not to standard output",
                     .path = &r->output}},
        .judging = &r->judging,
        .file = &r->input,
        .finish = check_request,
        .request = r,
    };
    parse_command(&syntax, argc, argv);
}

int command_convert(int argc, char **argv)
{
    request r = {.judging.may_only_read = true};
    const run_settings *settings = &r.judging.settings;
    read_request(&r, argc, argv);
    refuse_to_overwrite(r.input, r.output);
    r.judging.no_sanitizers = true;
    if (r.form >= AS_C && !is_built_in(settings->target))
        prepare_target(&r.judging);
    trace t = {0};
    output file;
    OR_DIE(trace_load, r.input, reading_for(settings), &t);
    OR_DIE(output_open, &file, r.output);
    if (r.form == AS_TEXT)
        trace_write_text(&t, file.stream);
    else if (r.form == AS_BINARY)
        write_binary(file.stream, &t);
    else
        (r.form == AS_C ? write_reproducer : write_rust_test)(
            file.stream, &t, &(failure_to_show){.attempts = settings->attempts}, settings);
    OR_DIE(output_commit, &file, REPLACE_EXISTING);
    trace_free(&t);
    return EXIT_CLEAN;
}
