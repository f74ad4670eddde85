#include "trace/import/ltrace_line.h"

#include "trace/import/import.h"

enum {
    LONGEST_C_NAME = 20, /* mi_free_size_aligned */
    RESULT_COLUMN = 49,
};

static const char *scan_prefixes(const char *text, uint64_t *pid)
{
    const char *at = strstr(text, "[pid ");
    if (at && scan_text(&at, "[pid ")) {
        skip_blanks(&at);
        if (!scan_decimal(&at, pid) || !scan_text(&at, "]"))
            at = text;
    } else {
        at = text;
        if (!scan_decimal(&at, pid) || *at != ' ')
            at = text;
    }
    if (at == text)
        *pid = 0;
    skip_blanks(&at);
    size_t time = strspn(at, "0123456789:.");
    if (at[time] == ' ')
        at += time;
    skip_blanks(&at);
    if (scan_text(&at, "[0x") || scan_text(&at, "[(nil)")) {
        at = strchrnul(at, ']');
        scan_text(&at, "]");
    }
    skip_blanks(&at);
    return at;
}

/* Strips "CALLER->" and "@LIBRARY". */
static void set_name(ltrace_line *line, const char *start, const char *end)
{
    const char *arrow = memmem(start, (size_t)(end - start), "->", 2);
    line->names_caller = arrow;
    line->name = arrow ? arrow + 2 : start;
    const char *library = memchr(line->name, '@', (size_t)(end - line->name));
    line->name_length = (size_t)((library ? library : end) - line->name);
    line->is_allocator = find_function(line->name, line->name_length, &line->function);
}

/* The result follows the last "=", and -T puts "<SECONDS>" after it. */
static const char *find_result(ltrace_line *line, const char *text)
{
    line->is_unfinished = strstr(text, "<unfinished ...>") || strstr(text, "<no return ...>");
    const char *sign = strrchr(text, '=');
    if (!sign || line->is_unfinished)
        return NULL;
    const char *before = sign;
    while (before > text && before[-1] == ' ')
        before--;
    const char *at = sign + 1;
    skip_blanks(&at);
    if (before == text || before[-1] != ')' || !*at)
        return NULL;
    bool is_plain = (scan_number(&at, &line->result) || scan_text(&at, "<void>")) &&
                    (!*at || scan_text(&at, " <"));
    line->has_result = is_plain || !line->is_allocator;
    return sign;
}

/* Output that lacks a newline runs into the name. The padding before "=" tells such a line from
 * the program's own talk of malloc. */
static void find_name_after_output(ltrace_line *line, const char *text, const char *sign)
{
    bool is_padded = sign && (sign[-2] == ' ' || sign - text >= RESULT_COLUMN);
    const char *open = strrchr(text, '(');
    if (!open || !(is_padded || line->is_unfinished) || strchr(open, '"'))
        return;
    for (size_t length = min_size(LONGEST_C_NAME, (size_t)(open - text)); length; length--) {
        if (!find_function(open - length, length, &line->function))
            continue;
        set_name(line, open - length, open);
        line->event = LTRACE_CALL;
        line->arguments = open + 1;
        return;
    }
}

static void parse_call(ltrace_line *line, const char *text, const char *at)
{
    const char *open = strchrnul(at, '(');
    size_t length = (size_t)(open - at);
    bool is_operator = memmem(at, length, "operator ", strlen("operator "));
    if (is_operator && *open && strchr(open + 1, '('))
        open = strchr(open + 1, '(');
    if (*open && length) {
        set_name(line, at, open);
        line->arguments = open + 1;
    }
    const char *sign = find_result(line, at);
    bool is_one_word = line->name && (!memchr(at, ' ', length) || memchr(at, ':', length));
    if (line->is_allocator || (is_one_word && (line->pid || sign || line->is_unfinished)))
        line->event = LTRACE_CALL;
    else if (*at == ')' || *at == ',' || (*at == '<' && line->is_unfinished))
        line->event = LTRACE_REST;
    if (!line->is_allocator && line->event != LTRACE_REST && memchr(at, ' ', length))
        find_name_after_output(line, text, sign);
}

ltrace_line parse_ltrace_line(const char *text)
{
    ltrace_line line = {.event = LTRACE_OUTPUT};
    const char *at = scan_prefixes(text, &line.pid);
    const char *resumed = strstr(text, "<... ");
    const char *end = resumed ? strstr(resumed + strlen("<... "), " resumed>") : NULL;
    if (end) {
        line.event = LTRACE_RESUMED;
        set_name(&line, resumed + strlen("<... "), end);
        find_result(&line, end);
    } else if (scan_text(&at, "+++ exited")) {
        line.event = LTRACE_EXIT;
    } else if (scan_text(&at, "+++ killed")) {
        line.event = LTRACE_KILL;
    } else if (scan_text(&at, "--- Called exec")) {
        line.event = LTRACE_EXEC;
    } else if (scan_text(&at, "--- SIG")) {
        line.event = scan_text(&at, "CHLD") ? LTRACE_CHILD_SIGNAL : LTRACE_SIGNAL;
    } else {
        parse_call(&line, text, at);
    }
    return line;
}

bool is_ltrace_line(const char *text)
{
    if (!strstr(text, " +++") && !strstr(text, "...>") && !strchr(strchrnul(text, ')'), '='))
        return false;
    ltrace_line line = parse_ltrace_line(text);
    if (is_ending(&line))
        return true;
    if (!line.is_allocator || !(line.has_result || line.is_unfinished))
        return false;
    return line.event == LTRACE_RESUMED ||
           scan_arguments(&line.arguments, line.function, &(seen_call){0});
}
