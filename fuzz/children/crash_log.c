#include "fuzz/children/crash_log.h"

#include "base/bits.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define ADDRESS_REPORT "ERROR: AddressSanitizer: "
#define BEHAVIOUR_REPORT ": undefined behaviour: " /* as tolerance.c prints it */
#define THREAD_REPORT "WARNING: ThreadSanitizer: "
#define PANIC_REPORT "\nRust panic:" /* as rust/library/panics.rs prints it */
#define PANIC_PLACE "\n  at "

static int line_length(const char *text)
{
    return (int)strcspn(text, "\n");
}

/* What follows `marker`, once its line is complete. */
static const char *after(const char *log, const char *marker)
{
    const char *found = strstr(log, marker);
    return found && strchr(found, '\n') ? found + strlen(marker) : NULL;
}

/* The message, once the line after it is complete too. */
static const char *panic_in(const char *log)
{
    const char *message = after(log, PANIC_REPORT);
    return message && after(message, PANIC_PLACE) ? message : NULL;
}

bool log_names_cause(const char *log)
{
    return after(log, ADDRESS_REPORT) || after(log, BEHAVIOUR_REPORT) ||
           after(log, THREAD_REPORT) || panic_in(log);
}

/* Keeps "FILE:LINE" if the word has that form, with or without a column. */
static bool take_location(finding *f, const char *word)
{
    size_t path = strcspn(word, ": \n");
    if (!path || word[path] != ':' || !isdigit((unsigned char)word[path + 1]))
        return false;
    size_t length = path + 1 + strspn(word + path + 1, "0123456789");
    snprintf(f->location, sizeof f->location, "%.*s", (int)length, word);
    return true;
}

static bool is_at_hand(const char *location)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%.*s", (int)strcspn(location, ":"), location);
    return access(path, F_OK) == 0;
}

/* The innermost frame whose source is at hand, which libc's is not; or else the innermost that has
 * a source line. A sanitizer's own frames have none. */
static void locate_in_stack(finding *f, const char *log)
{
    finding frames = {0};
    for (const char *frame = log; (frame = strstr(frame, "    #")); frame++) {
        for (const char *c = frame; *c && *c != '\n'; c++) {
            if (*c != ' ' || !take_location(&frames, c + 1))
                continue;
            if (!f->location[0] || is_at_hand(frames.location))
                memcpy(f->location, frames.location, sizeof f->location);
            if (is_at_hand(frames.location))
                return;
        }
    }
}

static void explain_use_of_poison(finding *f, const char *verb, bool poisons_blocks)
{
    static const char of_a_block[] = "touched-live-block";
    if (poisons_blocks) {
        report(f, BY_PROCESS, of_a_block, "it %s bytes that belong to a live block", verb);
        return;
    }
    report(f, BY_PROCESS, "asan-use-after-poison",
           "it %s bytes just outside its pool or a region, or bytes that it had poisoned itself",
           verb);
    note_symptom(f, of_a_block); /* saved findings and lists of accepted ones may know it so */
}

static void explain_address_report(finding *f, const char *cause, bool poisons_blocks)
{
    static const char *const signals[] = {"SEGV", "BUS", "FPE", "ILL", "ABRT", "stack-overflow"};
    char kind[sizeof f->kind];
    int length = (int)strcspn(cause, " :\n");
    snprintf(kind, sizeof kind, "asan-%.*s", length, cause);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        if (strcmp(kind + strlen("asan-"), signals[i]) == 0)
            snprintf(kind, sizeof kind, "crash");
    if (strcmp(kind, "asan-use-after-poison") == 0)
        explain_use_of_poison(f, strstr(cause, "\nWRITE") ? "wrote" : "read", poisons_blocks);
    else
        report(f, BY_PROCESS, kind, "AddressSanitizer reports %.*s", length, cause);
    locate_in_stack(f, cause);
}

static void explain_panic(finding *f, const char *message)
{
    const char *place = after(message, PANIC_PLACE);
    report(f, BY_PROCESS, "panic", "it panicked%s%.*s", line_length(message) ? ":" : "",
           line_length(message), message);
    snprintf(f->location, sizeof f->location, "%.*s", *place == ':' ? 0 : line_length(place),
             place);
}

static const char *start_of_line(const char *log, const char *place)
{
    while (place > log && place[-1] != '\n')
        place--;
    return place;
}

static const char *last_line(const char *log)
{
    const char *end = log + strlen(log);
    while (end > log && isspace((unsigned char)end[-1]))
        end--;
    return start_of_line(log, end);
}

/* The line in which a sanitizer says that it cannot go on itself, or NULL. */
static const char *breakdown_in(const char *log)
{
    static const char *const signs[] = {"Sanitizer failed to ",     "Sanitizer: CHECK failed",
                                        "Sanitizer CHECK failed",   "FATAL: ThreadSanitizer",
                                        "Sanitizer: out of memory", "Sanitizer: Thread limit"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strstr(log, signs[i]))
            return start_of_line(log, strstr(log, signs[i]));
    return NULL;
}

static void explain_signal(finding *f, int number, const char *said, const char *last)
{
    report(f, BY_PROCESS, number == SIGABRT ? "abort" : "crash", "it died of signal %d (%s)%s%.*s",
           number, strsignal(number), said, line_length(last), last);
    if (number == SIGABRT)
        note_symptom(f, "crash");
    /* These come from outside, such as from a kernel that is short of memory. */
    f->is_harness_fault = number == SIGKILL || number == SIGTERM;
}

void read_crash_log(finding *f, int wait_status, const char *log, bool poisons_blocks)
{
    const char *cause, *last = last_line(log), *said = *last ? ", after printing: " : "";
    if ((cause = breakdown_in(log))) {
        report(f, BY_PROCESS, "exit", "a sanitizer broke down: %.*s", line_length(cause), cause);
        f->is_harness_fault = true;
    } else if ((cause = panic_in(log))) {
        explain_panic(f, cause);
    } else if ((cause = after(log, ADDRESS_REPORT))) {
        explain_address_report(f, cause, poisons_blocks);
    } else if ((cause = after(log, BEHAVIOUR_REPORT))) {
        report(f, BY_PROCESS, "undefined-behaviour", "%.*s", line_length(cause), cause);
        take_location(f, start_of_line(log, cause));
    } else if ((cause = after(log, THREAD_REPORT))) {
        bool race = strncmp(cause, "data race", strlen("data race")) == 0;
        report(f, BY_PROCESS, race ? "data-race" : "thread-error", "ThreadSanitizer reports %.*s",
               (int)strcspn(cause, "(\n") - 1, cause);
        locate_in_stack(f, cause);
    } else if (WIFSIGNALED(wait_status)) {
        explain_signal(f, WTERMSIG(wait_status), said, last);
    } else {
        report(f, BY_PROCESS, "exit", "it ended the process with status %d%s%.*s",
               WEXITSTATUS(wait_status), said, line_length(last), last);
    }
}
