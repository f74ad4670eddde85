#include "fuzz/reproducer/script.h"

#include "fuzz/reproducer/expectations.h"
#include "trace/loops.h"

#include <string.h>

const char *constant_for(op_kind kind)
{
#define ROW(constant, ...) #constant,
    static const char *const constants[] = {
#include "trace/calls.def"
    };
    return constants[kind];
}

static void write_block(FILE *out, const char *field, uint32_t slot, bool is_folded)
{
    if (slot != NO_SLOT && is_folded)
        fprintf(out, ", .%s = P(%u)", field, slot);
    else if (slot != NO_SLOT)
        fprintf(out, ", .%s = %s", field, slot_name(slot, NULL).text);
}

static void write_fields(FILE *out, const op *call, bool is_folded)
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
    fprintf(out, " OP_%s", constant_for(call->kind));
    write_block(out, "slot", call->slot, is_folded);
    write_block(out, "source", call->source, is_folded);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (numbers[i].value)
            fprintf(out, ", .%s = %s", numbers[i].name, size_format(numbers[i].value).text);
    fputc(')', out);
}

static void write_call(FILE *out, const op *call, op_text text, size_t width, bool is_folded)
{
    fprintf(out, " \\\n    CALL(\"%s\",%*s", text.text,
            (int)(width - min_size(width, strlen(text.text))), "");
    write_fields(out, call, is_folded);
}

size_t write_folded_script(FILE *out, const trace *calls)
{
    fprintf(out, "\n#define THE_CALLS");
    FOR_EACH_LOOP (l, calls) {
        const op *call = &calls->items[l.first];
        if (l.rounds == 1) {
            write_call(out, call, op_format_in_loop(calls, l, l.first), 0, true);
            continue;
        }
        fprintf(out, " \\\n    LOOP(%zu, %zu)", l.rounds, l.period);
        for (size_t i = l.first; i < l.first + l.period; i++, call++) {
            fprintf(out, " \\\n        CALL_IN_LOOP(\"%s\", %d, %d,",
                    op_format_in_loop(calls, l, i).text, (int)(call[l.period].slot - call->slot),
                    (int)(call[l.period].source - call->source));
            write_fields(out, call, true);
        }
    }
    fputc('\n', out);
    return calls->count;
}

size_t write_script(FILE *out, const trace *calls, predictor *model)
{
    size_t width = 0, steps = calls->count;
    for (size_t i = 0; i < calls->count; i++)
        width = max_size(width, strlen(op_format(&calls->items[i], (op_names){0}).text));
    fprintf(out, "\n#define THE_CALLS");
    for (const op *call = calls->items; call < calls->items + calls->count; call++) {
        write_call(out, call, op_format(call, (op_names){0}), width, false);
        steps += model ? write_expectations(out, model, call) : 0;
    }
    fputc('\n', out);
    return steps;
}
