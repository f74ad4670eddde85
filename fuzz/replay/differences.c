/* `--against glibc`, for a target that is not held to glibc's placement: where a caller could tell
 * the two apart. Each unusual call is made again on an empty glibc, so the two need share no state.
 */
#include "fuzz/replay/step.h"
#include "trace/write.h"

#include <string.h>

typedef struct {
    char text[64];
} phrase;

static phrase describe(const op *call, bool has_block, int code)
{
    phrase p = {"a block"};
    const char *name = code ? strerrorname_np(code) : NULL;
    if (!has_block && op_has(call, 'r'))
        snprintf(p.text, sizeof p.text, "%s",
                 name   ? name
                 : code ? "an unknown code"
                        : "0 and NULL");
    else if (!has_block)
        snprintf(p.text, sizeof p.text, "NULL %s %s", code ? "with" : "without",
                 name ? name : "errno");
    return p;
}

static outcome ask_glibc(predictor *glibc, op call, size_t source_size)
{
    glibc->reset(glibc);
    call.thread = MAIN_THREAD;
    call.slot = 0;
    if (call.source != NO_SLOT) {
        predictor_follow(glibc, &(op){OP_MALLOC, MAIN_THREAD, 0, NO_SLOT, .size = source_size});
        call.source = 0;
    }
    return predictor_follow(glibc, &call);
}

void note_difference(session *s, const op *call, const call_result *result, const block *source)
{
    size_t bytes = op_bytes(call), alignment = op_has_alignment(call) ? call->alignment : 1;
    bool is_odd = !is_power_of_two(alignment), is_impossible = bytes > PTRDIFF_MAX;
    /* Whether a huge request is granted depends on the machine. */
    bool is_huge = !is_impossible && (bytes > 64 * MIB || alignment > 64 * MIB);
    if (!op_allocates(call) || is_wide(call->kind) || is_huge || s->is_disturbed ||
        (result->block && bytes && !is_odd))
        return;
    char *example = s->status->differences[call->kind * CASES_OF_A_CALL + (is_impossible ? 0
                                                                           : is_odd      ? 1
                                                                           : !bytes      ? 2
                                                                                         : 3)];
    if (*example)
        return;
    op plain = *call;
    plain.source = source->start ? 0 : NO_SLOT;

    outcome theirs = ask_glibc(s->tested.compared_glibc, plain, min_size(source->size, MIB));
    phrase ours = describe(call, result->block, result->code),
           glibcs = describe(call, theirs.offset != NO_BLOCK, theirs.code);
    if (strcmp(ours.text, glibcs.text) != 0)
        snprintf(example, sizeof s->status->differences[0], "%.100s gives %s, where glibc gives %s",
                 op_example(plain).text, ours.text, glibcs.text);
}
