#include "trace/import/remarks.h"

#include "base/error.h"

#include <inttypes.h>
#include <stdio.h>

static const struct {
    const char *verb, *noun, *reason;
} WORDING[REMARK_KINDS] = {
    [OTHER_LINE] = {"skipped", "line", "not an allocator call"},
    [OTHER_FUNCTION] = {"skipped", "line", "a call of another function"},
    [OTHER_PROCESS] = {"skipped", "line",
                       "from another process; to read one, keep its lines alone"},
    [DAMAGED_LINE] = {"skipped", "line", "a call that is damaged or cut off"},
    [CUT_LINE] = {"skipped", "line", "the file is cut off inside it, or lacks its last newline"},
    [UNFINISHED_CALL] = {"skipped", "call", "unfinished, with no result in the log"},
    [STRAY_RESULT] = {"skipped", "line", "the end of a call whose start is not in the log"},
    [FAILED_CALL] = {"skipped", "call", "failed in the real run, and might succeed in a replay"},
    [UNKNOWN_FREE] = {"skipped", "free",
                      "of an unknown block, whose allocation is not in the file"},
    [UNKNOWN_USABLE_SIZE] = {"skipped", "call", "malloc_usable_size of a block not known as live"},
    [DOUBTFUL_FREE] = {"skipped", "free",
                       "either a double free, or the address was given out again where the log "
                       "does not show it"},
    [UNKNOWN_REALLOC] = {"changed", "realloc", "the block is unknown, so NULL stands for it"},
    [MISNAMED_CALL] = {"changed", "call", "a realloc inside libc, which ltrace shows as calloc"},
    [GUESSED_BLOCK] = {"guessed", "block",
                       "the log hides its address, so an "
                       "unknown address that fits was taken for it"},
    [GUESSED_SIZE] = {"guessed", "size", "valgrind logs none for valloc, so a page stands for it"},
    [MIXED_RESULT] = {"ignored", "result", "two processes were writing at once"},
    [ADDED_FREE] = {"added", "free", "the address of a live block was given out again"},
    [ADDED_NULL_FREE] = {"added", "free", "of the NULL that a call returned, to reuse its name"},
    [SHARED_ADDRESS] = {"kept", "block", "its address was given out again before a free of it"},
    [SHARED_THREAD] = {"moved", "call", "more threads are alive than a trace can number"},
    [REUSED_ID] = {"kept", "block", "its id was allocated again while it was live"},
    [NEW_HEAP] = {"met", "restart", "the blocks from before stay live"},
    [LAST_CALL] = {"kept", "call", "the process ended inside it"},
};

void remarks_add_pair(remarks *r, remark kind, uint32_t line, uint32_t earlier_line)
{
    if (r->of[kind].count++)
        return;
    r->of[kind].first_line = line;
    r->of[kind].earlier_line = earlier_line;
}

void remarks_add(remarks *r, remark kind, uint32_t line)
{
    remarks_add_pair(r, kind, line, 0);
}

void remarks_print(const remarks *r, const char *path)
{
    for (remark kind = 0; kind < REMARK_KINDS; kind++) {
        uint64_t count = r->of[kind].count;
        const char *first = count > 1 ? "first on " : "";
        char place[80] = "";
        if (r->of[kind].earlier_line)
            snprintf(place, sizeof place, " (%sline %u, after the free on line %u)", first,
                     r->of[kind].first_line, r->of[kind].earlier_line);
        else if (r->of[kind].first_line)
            snprintf(place, sizeof place, " (%sline %u)", first, r->of[kind].first_line);
        if (count)
            notice("%s: %s %" PRIu64 " %s%s%s: %s", path, WORDING[kind].verb, count,
                   WORDING[kind].noun, count > 1 ? "s" : "", place, WORDING[kind].reason);
    }
}
