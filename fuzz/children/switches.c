#include "fuzz/children/switches.h"

#include "base/process.h"
#include "trace/loops.h"

#include <link.h>
#include <stdlib.h>
#include <string.h>

#define SECONDS_TO_NAME_A_PLACE 20.0

/* For each frame, innermost first, the tool prints a function and a place. Those of the system's
 * headers, as in std::atomic, say little. */
static char *first_own_frame(char *printed)
{
    for (char *function, *place;
         (function = strsep(&printed, "\n")) && (place = strsep(&printed, "\n"));) {
        function[strcspn(function, "(")] = 0;
        place[strcspn(place, "(")] = 0;
        size_t length = strlen(place);
        place[length - (length && place[length - 1] == ' ')] = 0;
        bool has_line = !strchr(place, '?') && strchr(place, ':');
        /* The compiler gives line 0 to code that it has merged. */
        if (has_line && strcmp(strrchr(place, ':'), ":0") == 0)
            *strrchr(place, ':') = 0;
        if (has_line && (strncmp(place, "/usr/", 5) != 0 || !printed || !*printed))
            return new_text("%s in %s", base_name(place), function);
        if (!has_line)
            break;
    }
    return NULL;
}

char *place_of_switch(const runner *r, const thread_switch *which)
{
    const foreign *f = r->session->tested.foreign;
    /* The address is that of the instruction after a call. */
    size_t offset = which->place - 1 - (f ? r->status->code_base : _r_debug.r_map->l_addr);
    char *file = shell_word(f ? f->spec.library : own_program());
    char *command = new_text("for tool in llvm-addr2line addr2line; do "
                             "$tool -f -i -C -e %s %#zx 2>/dev/null && break; done",
                             file, offset);
    bytes printed = {0};
    run_in_shell(command, ".", SECONDS_TO_NAME_A_PLACE, &printed);
    char *place = first_own_frame((char *)printed.items);
    free(printed.items);
    free(command);
    free(file);
    return place ? place : new_text("%s+%#zx", r->session->tested.name, offset);
}

void tell_switches(const runner *r, const trace *t, finding *f)
{
    enum {
        MOST_TOLD = 6
    };
    const switch_log *log = &r->status->switches;
    FILE *out = fmemopen(f->switches, sizeof f->switches, "w");
    for (size_t i = 0; i < min_size(log->count, MOST_TOLD) && log->items[i].call - 1 < t->count;
         i++) {
        const thread_switch *which = &log->items[i];
        char *place = place_of_switch(r, which);
        fprintf(out, "call %zu, %s, %s at %s\n", which->call, op_format_in(t, which->call - 1).text,
                which->directive ? "pauses" : "waits for another", place);
        free(place);
    }
    if (log->count > MOST_TOLD)
        fprintf(out, "and %zu more\n", log->count - MOST_TOLD);
    fclose(out);
}
