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

static void say(const char *format, va_list args)
{
    char line[4096];
    vsnprintf(line, sizeof line, format, args);
    fprintf(stderr, "allocfuzz: %s\n", line);
}

void notice(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    say(format, args);
    va_end(args);
}

void die(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fflush(stdout);
    say(format, args);
    va_end(args);
    _exit(EXIT_BAD_INPUT);
}
