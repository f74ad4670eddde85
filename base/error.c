#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

bool fail(failure *why, const char *format, ...)
{
    /* Formatted aside, so that `why->text` may be one of the arguments. */
    failure fresh;
    va_list args;
    va_start(args, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, args);
    va_end(args);
    *why = fresh;
    return false;
}

void notice(const char *format, ...)
{
    char line[4096];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    fprintf(stderr, "allocfuzz: %s\n", line);
}

static failure *place_for_last_words;

void leave_last_words_in(failure *last_words)
{
    place_for_last_words = last_words;
}

void die(const char *format, ...)
{
    failure why;
    va_list args;
    va_start(args, format);
    vsnprintf(why.text, sizeof why.text, format, args);
    va_end(args);
    fflush(stdout);
    notice("%s", why.text);
    if (place_for_last_words)
        *place_for_last_words = why;
    _exit(EXIT_BAD_INPUT);
}
