#include "trace/recorder/settings.h"

#include "trace/recorder/format.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static uint64_t take_field(char **at)
{
    uint64_t value = strtoull(*at, at, 10);
    *at += **at == ':';
    return value;
}

/* Not getenv, since a shell may have one of its own that does not work yet. */
static const char *find_variable(void)
{
    for (char **entry = environ; entry && *entry; entry++)
        if (strncmp(*entry, RECORDER_VARIABLE "=", sizeof RECORDER_VARIABLE) == 0)
            return *entry;
    return NULL;
}

const recorder_settings *get_settings(void)
{
    static recorder_settings settings;
    if (settings.path)
        return &settings;
    const char *variable = find_variable();
    if (!variable || strlen(variable) >= sizeof settings.variable)
        return NULL;
    char *at = memcpy(settings.variable, variable, strlen(variable) + 1);
    at += sizeof RECORDER_VARIABLE;
    settings.run = take_field(&at);
    settings.first_pid = take_field(&at);
    settings.path = at;
    return &settings;
}
