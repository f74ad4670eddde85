#include "fuzz/findings/accepted.h"

#include "fuzz/replay/tolerance.h"
#include "trace/lines.h"

#include <string.h>

enum {
    MAX_ENTRIES = 10000
};

bool accept_finding(accepted_list *list, run_settings *settings, const char *entry, failure *why)
{
    finding f = {0};
    size_t length =
        strspn(entry, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    op_kind call = entry[length] == ':' ? kind_named(entry + length + 1) : OP_KINDS;
    bool has_place = entry[length] == '@' && entry[length + 1];
    if (!length || length >= sizeof f.kind || (entry[length] && call == OP_KINDS && !has_place))
        return fail(why,
                    "\"%.80s\" is not KIND, KIND:CALL or KIND@FILE:LINE, such as overlap or "
                    "impossible-size:pvalloc",
                    entry);
    if (list->count == MAX_ENTRIES)
        return fail(why, "more than %d accepted findings", MAX_ENTRIES);
    memcpy(f.kind, entry, length);
    snprintf(f.location, sizeof f.location, "%s", has_place ? entry + length + 1 : "");
    call_set kinds = call == OP_KINDS ? every_call() : (call_set){0};
    if (call != OP_KINDS)
        set_add(&kinds, call);
    if (!has_place || rule_named(f.kind) == RULES) /* the contract's findings have no line */
        tolerate(settings, &f, kinds);
    VECTOR_PUSH(list, new_text("%s", entry));
    return true;
}

static char *without_blanks_and_comment(char *line)
{
    line += strspn(line, " ");
    size_t length = strcspn(line, "#");
    while (length && line[length - 1] == ' ')
        length--;
    line[length] = 0;
    return line;
}

bool accept_from_file(accepted_list *list, run_settings *settings, const char *path, failure *why)
{
    input in;
    line_source lines;
    failure cause = {"the line is too long"};
    if (!input_open(&in, path, why))
        return false;
    lines_open(&lines, &in);
    bool ok = true;
    for (line_status status; ok && (status = lines_next(&lines)) != LINE_NONE;) {
        char *entry = status == LINE_READ ? without_blanks_and_comment(lines.text.items) : NULL;
        ok = (entry && (!*entry || accept_finding(list, settings, entry, &cause))) ||
             fail(why, "%s:%u: %s", path, lines.number, cause.text);
    }
    if (in.error)
        ok = fail(why, "%s: cannot read: %s", path, strerror(in.error));
    lines_close(&lines);
    input_close(&in);
    return ok;
}

static bool has_call(const trace *t, op_kind kind)
{
    for (size_t i = 0; i < t->count; i++)
        if (t->items[i].kind == kind)
            return true;
    return false;
}

static bool is_end_of_path(const char *end, const char *path)
{
    size_t length = strlen(end), whole = strlen(path);
    return length <= whole && strcmp(path + whole - length, end) == 0 &&
           (length == whole || path[whole - length - 1] == '/');
}

static bool entry_accepts(const char *entry, const finding *f, const trace *t)
{
    char kind[sizeof f->kind];
    size_t length = strcspn(entry, ":@");
    const char *rest = entry + length;
    snprintf(kind, sizeof kind, "%.*s", (int)length, entry);
    return goes_by(f, kind) && (!*rest || (*rest == ':' ? has_call(t, kind_named(rest + 1))
                                                        : is_end_of_path(rest + 1, f->location)));
}

bool is_accepted(const accepted_list *list, const finding *f, const trace *t)
{
    for (size_t i = 0; i < list->count; i++)
        if (entry_accepts(list->items[i], f, t))
            return true;
    return false;
}
