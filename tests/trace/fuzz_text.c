/* A libFuzzer target for the reader: whatever it accepts is legal, and survives both forms. */
#include "tests/trace/rules.h"
#include "trace/binary.h"
#include "trace/read.h"

#include <stdlib.h>
#include <string.h>

static void require(bool holds, const char *promise)
{
    if (holds)
        return;
    fprintf(stderr, "broken promise: %s\n", promise);
    abort();
}

static void check_text_round_trip(const trace *t, read_options options)
{
    char *text = written(t);
    trace back = {0};
    failure why;
    require(trace_load_bytes("written", text, strlen(text), options, &back, &why), why.text);
    require(same_meaning(t, &back), "what is written reads back to the same calls");
    trace_free(&back);
    free(text);
}

static void check_binary_round_trip(trace *t)
{
    bytes file = {0};
    trace back = {0};
    trace_detach(t);
    require(!broken_rule(t, true), "a detached trace is legal");
    trace_encode(t, &file);
    trace_decode(file.items, file.count, true, &back);
    require(same_meaning(t, &back), "what is encoded decodes to the same calls");
    trace_free(&back);
    free(file.items);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_options options = {.misuse = size % 2, .quiet = true};
    trace t = {0};
    failure why = {""};
    if (trace_load_bytes("input", data, size, options, &t, &why)) {
        require(!broken_rule(&t, false), "what is read is legal");
        check_text_round_trip(&t, options);
        check_binary_round_trip(&t);
    } else {
        require(strncmp(why.text, "input:", strlen("input:")) == 0, "an error names the file");
    }
    trace_free(&t);
    return 0;
}
