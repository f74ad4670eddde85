/* glibc's mtrace. After an optional "@ CALLER", a line is "+ ADDRESS SIZE", "- ADDRESS",
 * "! ADDRESS SIZE" for a realloc that failed, or "< OLD" with "> NEW SIZE" on the next. */
#include "trace/import/history.h"
#include "trace/import/import.h"

typedef struct {
    char sign;
    uint64_t address, size;
} entry;

typedef struct {
    history history;
    seen_call resize; /* after a "<"; its line is 0 otherwise */
} mtrace_reader;

static bool scan_hexadecimal(const char **at, uint64_t *value)
{
    skip_blanks(at);
    return (**at == '0' || **at == '(') && scan_number(at, value);
}

/* The caller ends in "[ADDRESS]", and its path may hold anything. */
static bool parse_entry(const char *text, entry *e)
{
    const char *caller = strstr(text, "@ ");
    const char *bracket = caller ? strrchr(caller, ']') : NULL;
    const char *at = bracket ? bracket + 1 : text;
    skip_blanks(&at);
    *e = (entry){.sign = *at};
    if (!e->sign || !strchr("+-<>!", *at++) || *at != ' ' || !scan_hexadecimal(&at, &e->address))
        return false;
    return (e->sign == '-' || e->sign == '<' || scan_hexadecimal(&at, &e->size)) && !*at;
}

bool is_mtrace_line(const char *text)
{
    entry e;
    return strcmp(text, "= Start") == 0 ||
           (parse_entry(text, &e) &&
            (text[0] == '@' || (e.sign == '+' && e.address && strstr(text, " 0x"))));
}

static void drop_resize(mtrace_reader *r)
{
    if (r->resize.line)
        remarks_add(&r->history.remarks, UNFINISHED_CALL, r->resize.line);
    r->resize = (seen_call){0};
}

static void read_entry(mtrace_reader *r, entry e)
{
    seen_call call = {op_of(OP_REALLOC, fit_width(e.size)), .line = r->history.line.number};
    if (e.sign == '>') {
        if (r->resize.line)
            call.line = r->resize.line;
        else
            history_note(&r->history, UNKNOWN_REALLOC);
        call.source = r->resize.source;
        r->resize.line = 0;
    }
    drop_resize(r);
    if (e.sign == '+' || e.sign == '>')
        call.result = e.address;
    else
        call.source = e.address;
    if (e.sign == '+' || e.sign == '-')
        call.request.kind = e.sign == '+' ? OP_MALLOC : OP_FREE;
    if (e.sign == '<')
        r->resize = call;
    else
        history_add(&r->history, call);
}

static void read_line(mtrace_reader *r)
{
    history *h = &r->history;
    entry e;
    if (strcmp(h->line.text, "= Start") == 0) {
        drop_resize(r);
        history_restart(h);
    } else if (parse_entry(h->line.text, &e)) {
        if (h->line.ended || (e.sign == '-' && history_knows(h, e.address)))
            read_entry(r, e);
        else
            history_note(h, CUT_LINE);
    } else if (h->line.text[0] == '@') {
        history_note(h, h->line.ended ? DAMAGED_LINE : CUT_LINE);
        h->unseen_until = h->line.number;
    } else if (strcmp(h->line.text, "= End") != 0) {
        history_note(h, OTHER_LINE);
    }
}

bool read_mtrace(const reading *job)
{
    /* glibc logs a call after it has run, so another thread may get in between. */
    mtrace_reader r = {.history = {.job = job, .has_late_frees = true}};
    while (history_next_line(&r.history))
        read_line(&r);
    drop_resize(&r);
    return history_close(&r.history);
}
