#include "trace/write.h"

#include "base/bits.h"
#include "trace/operands.h"
#include "trace/tunables.h"
#include "trace/words.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

enum {
    LETTERS = 26,
    NEAR = 1 << 20, /* a size this close to a landmark is written as a distance from it */
};

static void add(op_text *line, const char *text)
{
    size_t length = strlen(line->text);
    size_t added = strnlen(text, sizeof line->text - 1 - length);
    memcpy(line->text + length, text, added);
    line->text[length + added] = 0;
}

__attribute__((format(printf, 1, 2))) static op_text text_of(const char *format, ...)
{
    op_text result;
    va_list args;
    va_start(args, format);
    vsnprintf(result.text, sizeof result.text, format, args);
    va_end(args);
    return result;
}

op_text slot_name(uint32_t slot, const char *given)
{
    if (slot == NO_SLOT || given)
        return text_of("%s", slot == NO_SLOT ? "NULL" : given);
    return slot < LETTERS ? text_of("%c", 'a' + (int)slot) : text_of("p%" PRIu32, slot);
}

static op_text below(const char *limit, uint64_t distance)
{
    return distance ? text_of("%s - %" PRIu64, limit, distance) : text_of("%s", limit);
}

op_text size_format(uint64_t size)
{
    if (size <= INT32_MAX)
        return text_of("%" PRIu64, size);
    if (size <= SIZE_MAX && SIZE_MAX - size < NEAR)
        return below("SIZE_MAX", SIZE_MAX - size);
    if (PTRDIFF_MAX - size < NEAR)
        return below("PTRDIFF_MAX", PTRDIFF_MAX - size);
    unsigned exponent = bit_width((size + NEAR) / 2);
    uint64_t power = (uint64_t)1 << exponent;
    if (size == power)
        return text_of("1UL << %u", exponent);
    if (size < power && exponent < POINTER_BITS)
        return text_of("(1UL << %u) - %" PRIu64, exponent, power - size);
    if (size - power < NEAR)
        return text_of("(1UL << %u) + %" PRIu64, exponent, size - power);
    return text_of("0x%" PRIx64 "UL", size);
}

static op_text source_format(const op *call, const char *given)
{
    op_text text = slot_name(call->source, given);
    if (call->kind != OP_MISUSE_FREE || call->size == 0)
        return text;
    bool negative = call->size > PTRDIFF_MAX;
    size_t distance = negative ? -call->size : call->size;
    op_text offset = size_format(distance);
    return text_of(distance <= INT32_MAX ? "%s %c %s" : "%s %c (%s)", text.text,
                   negative ? '-' : '+', offset.text);
}

static op_text heap_name(const op *call)
{
    return text_of("heap%d", call->heap);
}

static void add_flag(op_text *flags, bool is_set, op_text flag)
{
    if (is_set) {
        add(flags, flags->text[0] ? " | " : "");
        add(flags, flag.text);
    }
}

static op_text jemalloc_flags(const op *call)
{
    op_text flags = {""};
    add_flag(&flags, call->alignment,
             text_of("MALLOCX_ALIGN(%s)", size_format(call->alignment).text));
    add_flag(&flags, call->flags & FLAG_ZERO, text_of("MALLOCX_ZERO"));
    add_flag(&flags, call->heap,
             text_of("MALLOCX_%s(%s)", call->flags & FLAG_HEAP_IS_CACHE ? "TCACHE" : "ARENA",
                     heap_name(call).text));
    add_flag(&flags, call->flags & FLAG_NO_CACHE, text_of("MALLOCX_TCACHE_NONE"));
    return flags.text[0] ? flags : text_of("0");
}

static op_text operand_format(op call, op_names names, char letter)
{
    const char *name = letter == 'i' ? mallopt_parameter_name(call.arg) : NULL;
    uint64_t value = *operand_field(&call, letter);
    switch (letter) {
    case 'h':
        return heap_name(&call);
    case 'x':
        return jemalloc_flags(&call);
    case 'f':
        return size_format(call.flags);
    case 'o':
    case 'j':
        return size_format(call.offset);
    case 'b':
        return text_of(value ? "true" : "false");
    case 'd':
        return text_of("%td", (ptrdiff_t)value);
    case 'r':
        return text_of("&%s", slot_name(call.slot, names.slot).text);
    case 'p':
        return source_format(&call, names.source);
    case 't':
        return text_of("%s", TUNABLE_NAMES[call.arg]);
    case 'i':
    case 'v':
        return name ? text_of("%s", name) : text_of("%d", (int)value);
    default:
        return call.kind == OP_POOL_AT ? text_of("%#" PRIx64, value) : size_format(value);
    }
}

op_text op_format(const op *call, op_names names)
{
    shown_operands shown = operands_of(call);
    op_text line = {""};
    if (call->thread != MAIN_THREAD)
        line = text_of("@%d ", call->thread);
    if ((op_allocates(call) && !op_has(call, 'r') && !op_is(call, IN_PLACE)) ||
        op_is(call, MAKES_HEAP)) {
        add(&line, (op_allocates(call) ? slot_name(call->slot, names.slot) : heap_name(call)).text);
        add(&line, " = ");
    }
    add(&line, row_of(call)->name);
    add(&line, "(");
    for (size_t i = 0; shown.letters[i]; i++) {
        add(&line, i ? ", " : "");
        add(&line, operand_format(*call, names, shown.letters[i]).text);
    }
    add(&line, ")");
    return line;
}

op_text op_example(op call)
{
    call.thread = MAIN_THREAD;
    return op_format(&call, (op_names){"p", call.source == NO_SLOT ? NULL : "p"});
}

void trace_write_text(const trace *t, FILE *stream)
{
    for (size_t i = 0; i < t->count; i++) {
        fputs(op_format(&t->items[i], trace_names(t, i)).text, stream);
        fputc('\n', stream);
    }
}
