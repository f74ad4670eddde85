#include "cli/progress.h"

#include "base/clock.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define TERMINAL_INTERVAL 0.2
#define LOG_INTERVAL 10.0

static bool is_drawn;

void progress_show(const char *format, ...)
{
    static double last_shown;
    bool terminal = isatty(STDERR_FILENO);
    if (last_shown == 0)
        last_shown = now();
    if (now() - last_shown < (terminal ? TERMINAL_INTERVAL : LOG_INTERVAL))
        return;
    last_shown = now();

    char line[256];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    if (terminal)
        fprintf(stderr, "\r%.*s\033[K", window.ws_col ? window.ws_col - 1 : 79, line);
    else
        fprintf(stderr, "%s\n", line);
    is_drawn = terminal;
}

void progress_clear(void)
{
    if (is_drawn)
        fprintf(stderr, "\r\033[K");
    is_drawn = false;
}

short_number abbreviate(double value)
{
    static const char *const units[] = {"", " k", " M", " G", " T"};
    short_number result;
    unsigned unit = 0;
    for (; value >= 999.5 && unit < 4; unit++)
        value /= 1000;
    int decimals = !unit || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
    snprintf(result.text, sizeof result.text, "%.*f%s", decimals, value, units[unit]);
    return result;
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
