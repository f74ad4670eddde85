/* A libFuzzer target for the importer that READER names: what it accepts is a legal trace. */
#include "tests/trace/rules.h"
#include "trace/import/import.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void require(bool holds, const char *promise)
{
    if (holds)
        return;
    fprintf(stderr, "broken promise: %s\n", promise);
    abort();
}

static bool append(void *context, const op *call, op_names names)
{
    trace_append(context, call, names);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_options options = {.misuse = size % 2, .quiet = true};
    input in = input_from_memory("input", data, size);
    trace t = {0};
    failure why = {""};
    if (READER(&(reading){&in, options, append, &t, &why})) {
        const char *broken = broken_rule(&t, true);
        require(!broken, broken);
        for (size_t i = 0; i < t.count; i++)
            require(options.misuse || t.items[i].kind != OP_MISUSE_FREE, "misuse is an error");
    } else {
        require(strncmp(why.text, "input:", strlen("input:")) == 0, "an error names the file");
    }
    trace_free(&t);
    return 0;
}
