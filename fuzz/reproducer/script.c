#include "fuzz/reproducer/script.h"

#include "fuzz/reproducer/expectations.h"
#include "trace/write.h"

#include <string.h>

const char *constant_for(op_kind kind)
{
#define ROW(constant, ...) #constant,
    static const char *const constants[] = {
#include "trace/calls.def"
    };
    return constants[kind];
}

static void write_call(FILE *out, const op *call, int width)
{
    const struct {
        const char *name;
        uint64_t value;
    } numbers[] = {{"size", call->size},
                   {"arg", call->arg},
                   {"alignment", call->alignment},
                   {"offset", call->offset},
                   {"heap", call->heap},
                   {"flags", call->flags},
                   {"thread", call->thread == MAIN_THREAD ? 0 : call->thread}};
    op_text text = op_format(call, (op_names){0});
    fprintf(out, " \\\n    CALL(\"%s\",%*s OP_%s", text.text, width - (int)strlen(text.text), "",
            constant_for(call->kind));
    if (call->slot != NO_SLOT)
        fprintf(out, ", .slot = %s", slot_name(call->slot, NULL).text);
    if (call->source != NO_SLOT)
        fprintf(out, ", .source = %s", slot_name(call->source, NULL).text);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (numbers[i].value)
            fprintf(out, ", .%s = %s", numbers[i].name, size_format(numbers[i].value).text);
    fputc(')', out);
}

size_t write_script(FILE *out, const trace *calls, predictor *model)
{
    size_t width = 0, steps = calls->count;
    for (size_t i = 0; i < calls->count; i++)
        width = max_size(width, strlen(op_format(&calls->items[i], (op_names){0}).text));
    fprintf(out, "\n#define THE_CALLS");
    for (const op *call = calls->items; call < calls->items + calls->count; call++) {
        write_call(out, call, (int)width);
        steps += model ? write_expectations(out, model, call) : 0;
    }
    fputc('\n', out);
    return steps;
}
