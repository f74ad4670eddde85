/* The malloc lab's traces: a header of two or four numbers, then "a ID SIZE", "r ID SIZE" and
 * "f ID". The header's last number but one (of four) or its last (of two) counts the calls. */
#include "trace/import/history.h"
#include "trace/import/import.h"

#include <ctype.h>
#include <inttypes.h>

enum {
    SHORT_HEADER = 2,
    LONG_HEADER = 4,
};

typedef struct {
    uint64_t numbers[LONG_HEADER];
    size_t count;
} header;

static bool is_at_end(const char *at)
{
    skip_blanks(&at);
    return !*at || *at == '#';
}

static bool next_line(line_source *lines, log_line *line)
{
    while (next_log_line(lines, line))
        if (!is_at_end(line->text))
            return true;
    *line = (log_line){.number = lines->number};
    return false;
}

/* Leaves the first line after the header in `line`, whose text is NULL if there is none. */
static header read_header(line_source *lines, log_line *line)
{
    header found = {0};
    while (next_line(lines, line)) {
        const char *at = line->text;
        header longer = found;
        for (uint64_t number; scan_decimal(&at, &number); skip_blanks(&at))
            longer.numbers[longer.count++ % LONG_HEADER] = number;
        if (!is_at_end(at))
            break;
        found = longer;
    }
    return found;
}

static bool is_whole(header h)
{
    return h.count == SHORT_HEADER || h.count == LONG_HEADER;
}

/* An id is kept as id + 1, which makes -1 the null pointer. */
static bool parse_call(const char *at, seen_call *call)
{
    char letter = (char)tolower((uint8_t)*at++);
    uint64_t id = UINT64_MAX;
    if (!strchr("arf", letter) || *at != ' ')
        return false;
    skip_blanks(&at);
    if (!(letter == 'f' && scan_text(&at, "-1")) && !(scan_decimal(&at, &id) && id != UINT64_MAX))
        return false;
    skip_blanks(&at);
    call->request.kind = letter == 'a' ? OP_MALLOC : letter == 'r' ? OP_REALLOC : OP_FREE;
    call->source = letter == 'a' ? 0 : id + 1;
    call->result = letter == 'f' ? 0 : id + 1;
    uint64_t size = 0;
    bool ok = (letter == 'f' || scan_decimal(&at, &size)) && is_at_end(at);
    set_operand(call, 's', size);
    return ok;
}

bool has_rep_header(const input *in)
{
    input sample = input_from_memory("", in->next, min_size(input_at_hand(in), DETECTION_SAMPLE));
    line_source lines;
    log_line line;
    lines_open(&lines, &sample);
    header h = read_header(&lines, &line);
    bool found =
        line.text ? h.count && parse_call(line.text, &(seen_call){0}) : is_whole(h) && lines.ended;
    found |= line.text && is_whole(h) && strchr("arf", line.text[0]) && line.text[1] == ' ' &&
             !isalpha((uint8_t)line.text[2]);
    lines_close(&lines);
    return found;
}

static void add_call(history *h, seen_call call)
{
    if (call.request.kind == OP_MALLOC && history_is_live(h, call.result)) {
        history_note(h, REUSED_ID);
        history_disown(h, call.result);
    }
    if (call.request.kind == OP_REALLOC && !history_is_live(h, call.source))
        call.source = 0;
    history_add(h, call);
}

bool read_rep(const reading *job)
{
    history h = {.job = job, .has_ids = true};
    lines_open(&h.lines, job->in);
    header head = read_header(&h.lines, &h.line);
    if (!is_whole(head))
        history_fail(&h, h.line.number, "a .rep header has two or four numbers, not %zu",
                     head.count);
    uint64_t promised = head.numbers[head.count == LONG_HEADER ? 2 : 1];
    uint64_t count = 0;
    for (; h.line.text && !h.is_over; next_line(&h.lines, &h.line)) {
        seen_call call = {.line = h.line.number};
        bool is_call = parse_call(h.line.text, &call);
        if (!h.line.ended && (!is_call || count + 1 < promised)) {
            history_note(&h, CUT_LINE);
        } else if (is_call) {
            add_call(&h, call);
            count++;
        } else {
            history_fail(&h, h.line.number, "expected 'a ID SIZE', 'r ID SIZE' or 'f ID'");
        }
    }
    if (count != promised && !h.is_over && !job->options.quiet)
        notice("%s: the header promises %" PRIu64 " calls, and the file has %" PRIu64,
               job->in->name, promised, count);
    return history_close(&h);
}
