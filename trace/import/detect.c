/* Telling a log by its lines, which may come after any amount of the program's own output. */
#include "trace/import/import.h"
#include "trace/import/scan.h"

enum {
    FIRST_WINDOW = 64 * KIB,
    LARGEST_WINDOW = 64 * 1024 * KIB,
    WINDOW_GROWTH = 4,
};

/* The surest first: a program may well print what looks like a line of ltrace's. */
static const struct {
    bool (*claims)(const char *text);
    format_reader *read;
} LOGS[] = {
    {is_valgrind_line, read_valgrind},
    {is_mtrace_line, read_mtrace},
    {is_ltrace_line, read_ltrace},
};

static bool count_call(void *context, const op *call, op_names names)
{
    (void)call, (void)names;
    ++*(size_t *)context;
    return true;
}

/* A trace's comments may quote a log. Only whole lines are tried. */
static bool starts_as_text_trace(const input *in, own_names own)
{
    input sample = input_from_memory("", in->next, min_size(input_at_hand(in), FIRST_WINDOW));
    bool is_whole = input_at_hand(in) < FIRST_WINDOW;
    const uint8_t *end = is_whole ? sample.end : sample.next;
    line_source lines;
    lines_open(&lines, &sample);
    while (!is_whole && lines_next(&lines) == LINE_READ && lines.ended)
        end = sample.next;
    lines_close(&lines);

    sample = input_from_memory("", in->next, (size_t)(end - in->next));
    size_t calls = 0;
    failure why;
    read_options lenient = {.misuse = true, .quiet = true, .own = own};
    return read_text(&(reading){&sample, lenient, count_call, &calls, &why}) && (calls || is_whole);
}

static format_reader *search(const input *in, size_t window)
{
    input sample = input_from_memory("", in->next, min_size(input_at_hand(in), window));
    size_t best = COUNT_OF(LOGS);
    line_source lines;
    lines_open(&lines, &sample);
    for (log_line line; best && next_log_line(&lines, &line);) {
        bool is_comment = scan_text(&line.text, "//") || scan_text(&line.text, "#");
        for (size_t i = 0; i < best && !is_comment; i++)
            if (LOGS[i].claims(line.text))
                best = i;
    }
    lines_close(&lines);
    return best < COUNT_OF(LOGS) ? LOGS[best].read : NULL;
}

format_reader *find_log_reader(input *in, own_names own)
{
    bool has_more = input_fill(in, FIRST_WINDOW);
    format_reader *found = search(in, FIRST_WINDOW);
    if ((!found && !(has_more && looks_like_text(in))) || starts_as_text_trace(in, own))
        return NULL;
    for (size_t window = FIRST_WINDOW; !found && has_more && window < LARGEST_WINDOW;) {
        window *= WINDOW_GROWTH;
        has_more = input_fill(in, window);
        found = search(in, window);
    }
    return found;
}
