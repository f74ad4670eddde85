/* ltrace. A call may be split over lines, and may show the calls that it makes in turn: operator
 * new calls malloc. Each thread has at most one call open, the outermost. */
#include "trace/import/import.h"
#include "trace/import/ltrace_children.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    LOWEST_ADDRESS = 1 << 16
};

typedef struct {
    history history;
    process_tree tree;
    VECTOR(seen_call) open;
    map open_index;        /* thread + 1 -> index + 1 */
    uint64_t split_thread; /* plus 1, of the call whose line was split by output; or 0 */
    map ending;            /* thread + 1, once it may be inside libc's clean-up */
    bool has_threads;
    bool has_shifted_names; /* see mend_name */
} ltrace_reader;

static seen_call *open_call(const ltrace_reader *r, uint64_t thread)
{
    uint64_t index = map_get(&r->open_index, thread + 1);
    return index ? &r->open.items[index - 1] : NULL;
}

static void close_call(ltrace_reader *r, seen_call *call, call_ending ending, uint64_t result)
{
    history_leave(&r->history, call, ending, result);
    uint64_t index = map_take(&r->open_index, call->thread + 1);
    *call = r->open.items[--r->open.count];
    if (index <= r->open.count)
        map_put(&r->open_index, call->thread + 1, index);
}

static void close_all(ltrace_reader *r)
{
    while (r->open.count)
        close_call(r, &r->open.items[r->open.count - 1], NOT_RETURNED, 0);
}

/* See mend_name. */
static bool is_string_length(const seen_call *call, uint64_t result)
{
    return call->request.kind == OP_REALLOC && call->source >= LOWEST_ADDRESS && result &&
           result < LOWEST_ADDRESS && result <= call->request.size;
}

/* An inner call's result is the outer one's too, unless the outer one is moving a block. */
static void take_result(ltrace_reader *r, seen_call *call, op_kind returning, uint64_t result)
{
    if (op_resizes(&call->request) && call->source && CALL_ROWS[returning].verb != RESIZE)
        return;
    if (CALL_ROWS[returning].letters & LETTER('r'))
        close_call(r, call, (int)result ? RETURNED : RETURNED_HIDDEN, 0);
    else if ((!r->history.line.ended && !result) || is_string_length(call, result))
        close_call(r, call, NOT_RETURNED, 0);
    else
        close_call(r, call, RETURNED, result);
}

static bool is_part_of(const seen_call *outer, const seen_call *inner)
{
    if (op_does(&inner->request, GIVE))
        return outer->source == inner->source &&
               (op_does(&outer->request, GIVE) || op_resizes(&outer->request));
    return op_allocates(&outer->request) ? op_allocates(&inner->request)
                                         : outer->request.kind == inner->request.kind;
}

static bool is_inside_libc(const ltrace_reader *r)
{
    return strstr(r->history.line.text, "libc.so.6->");
}

/* On libc's calls to itself, ltrace 0.7 may show realloc as calloc, and a string function as
 * realloc. */
static void mend_name(ltrace_reader *r, seen_call *call)
{
    bool takes_pointer = !call->request.arg || call->request.arg > UINT32_MAX ||
                         history_is_live(&r->history, call->request.arg);
    if (call->request.kind != OP_CALLOC || !takes_pointer || !is_inside_libc(r))
        return;
    *call = (seen_call){op_of(OP_REALLOC, call->request.size), call->thread, call->line,
                        .source = call->request.arg};
    r->has_shifted_names = true;
    history_note(&r->history, MISNAMED_CALL);
}

/* glibc's last words run into the address, and may start with a hexadecimal digit:
 * "free(0x4052a0free(): double free detected". */
static void mend_address(const ltrace_reader *r, seen_call *call, const char *after)
{
    for (uint64_t address = call->source; address; address >>= 4) {
        if (history_knows(&r->history, address)) {
            call->source = address;
            return;
        }
        after--;
        if (!isalpha((uint8_t)*after))
            return;
    }
}

/* With -x, an ending thread shows free(NULL), and then a second free of each block in its cache. */
static void allow_for_cache_flush(ltrace_reader *r, const ltrace_line *line, const seen_call *call)
{
    if (!call->thread || !op_does(&call->request, GIVE) || line->name[line->name_length] != '@')
        map_take(&r->ending, call->thread + 1);
    else if (!call->source)
        map_put(&r->ending, call->thread + 1, true);
    else if (map_get(&r->ending, call->thread + 1))
        r->history.unseen_until = call->line;
}

static void read_call(ltrace_reader *r, const ltrace_line *line, uint64_t thread)
{
    seen_call call = {.thread = thread, .line = r->history.line.number};
    const char *at = line->arguments;
    bool has_arguments = scan_arguments(&at, line->function, &call);
    bool is_split = !line->has_result && !line->is_unfinished;
    bool is_sure_free = has_arguments && op_does(&call.request, GIVE) &&
                        (*at || history_knows(&r->history, call.source));
    if (is_split && !r->history.line.ended && !is_sure_free) {
        history_note(&r->history, CUT_LINE);
        return;
    }
    /* ltrace writes ")" only together with a result, so this is the program's own talk. */
    if (is_split && r->history.line.ended && (*at == ')' || !has_arguments)) {
        history_note(&r->history, OTHER_LINE);
        return;
    }
    if (!has_arguments) {
        history_note(&r->history, DAMAGED_LINE);
        r->history.unseen_until = call.line;
        return;
    }
    if (is_string_length(&call, line->result) ||
        (r->has_shifted_names && call.request.kind == OP_REALLOC && is_inside_libc(r))) {
        r->has_shifted_names = true;
        history_note(&r->history, OTHER_FUNCTION);
        return;
    }
    if (op_does(&call.request, GIVE) && *at != ')' && *at != ',')
        mend_address(r, &call, at);
    seen_call *outer = open_call(r, thread);
    if (!outer || !is_part_of(outer, &call)) {
        if (outer)
            close_call(r, outer, NOT_RETURNED, 0);
        mend_name(r, &call);
        allow_for_cache_flush(r, line, &call);
        history_enter(&r->history, &call);
        VECTOR_PUSH(&r->open, call);
        map_put(&r->open_index, thread + 1, r->open.count);
    }
    r->split_thread = is_split ? thread + 1 : 0;
    if (line->has_result)
        take_result(r, open_call(r, thread), call.request.kind, line->result);
}

/* ltrace may not show what a library allocates for its caller, as strdup does. */
static bool may_hand_out_memory(const ltrace_line *line)
{
    static const char *const harmless[] = {
        "SYS_",    "mem",      "str",     "put",     "fput",     "printf",    "fprintf",
        "sprintf", "snprintf", "write",   "fwrite",  "fflush",   "sleep",     "usleep",
        "rand",    "pthread_", "__errno", "__ctype", "__printf", "__fprintf", "ato",
        "getpid",  "perror",   "mall",    "mtrace",  "fork",     "wait"};
    if (memmem(line->name, line->name_length, "dup", strlen("dup")))
        return true;
    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (strncmp(line->name, harmless[i], strlen(harmless[i])) == 0)
            return false;
    return true;
}

static void read_function(ltrace_reader *r, const ltrace_line *line, uint64_t thread)
{
    seen_call *open = open_call(r, thread);
    if (!line->is_allocator) {
        history_note(&r->history, OTHER_FUNCTION);
        r->split_thread = 0;
        if (may_hand_out_memory(line))
            r->history.unseen_until = r->history.line.number;
    } else if (line->event == LTRACE_CALL) {
        read_call(r, line, thread);
    } else if (open && line->has_result) {
        take_result(r, open, line->function.kind, line->result);
    } else if (!open && !r->history.calls) {
        history_note(&r->history, STRAY_RESULT);
    }
}

static void read_rest(ltrace_reader *r, const ltrace_line *line)
{
    seen_call *open = r->split_thread ? open_call(r, r->split_thread - 1) : NULL;
    r->split_thread = 0;
    if (!open)
        history_note(&r->history, OTHER_LINE);
    else if (line->has_result)
        take_result(r, open, open->request.kind, line->result);
}

static void end_thread(ltrace_reader *r, uint64_t thread)
{
    seen_call *open = open_call(r, thread);
    if (open)
        close_call(r, open, NOT_RETURNED, 0);
    map_take(&r->ending, thread + 1);
    history_add(&r->history, (seen_call){op_of(OP_THREAD_EXIT, 0), .thread = thread,
                                         .line = r->history.line.number});
}

static void read_line(ltrace_reader *r)
{
    ltrace_line line = parse_ltrace_line(r->history.line.text);
    learn_processes(&r->tree, &line);
    uint64_t thread = line.pid == r->tree.main_pid ? 0 : line.pid;
    bool is_output = line.event == LTRACE_OUTPUT || (r->tree.main_pid && !line.pid);
    if (line.event == LTRACE_REST) {
        read_rest(r, &line);
    } else if (is_output || line.event == LTRACE_SIGNAL || line.event == LTRACE_CHILD_SIGNAL) {
        history_note(&r->history, OTHER_LINE);
    } else if (map_get(&r->tree.children, line.pid) || thread == UINT64_MAX) {
        history_note(&r->history, OTHER_PROCESS);
    } else if (line.event == LTRACE_CALL || line.event == LTRACE_RESUMED) {
        r->has_threads |= thread != 0;
        /* Under -e a strdup leaves no line, so its free looks like a second one. */
        if ((r->has_threads && r->tree.is_unsure) || (line.names_caller && r->tree.runs_to_its_end))
            r->history.unseen_until = r->history.line.number;
        read_function(r, &line, thread);
    } else if (is_ending(&line)) {
        end_thread(r, thread);
    } else if (line.event == LTRACE_EXEC) {
        close_all(r);
        history_restart(&r->history);
    }
}

bool read_ltrace(const reading *job)
{
    ltrace_reader r = {.history.job = job};
    survey_processes(&r.tree, job->in);
    while (history_next_line(&r.history))
        read_line(&r);
    close_all(&r);
    free(r.open.items);
    map_free(&r.open_index);
    map_free(&r.ending);
    map_free(&r.tree.children);
    return history_close(&r.history);
}
