#include "cli/explain/scratch.h"

#include "base/error.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

FILE *scratch_open(void)
{
    FILE *scratch = fdopen(memfd_create("explain", MFD_CLOEXEC), "a+");
    if (!scratch)
        die("cannot make a scratch file: %s", strerror(errno));
    return scratch;
}

void scratch_empty(FILE *scratch)
{
    if (fflush(scratch) != 0 || ftruncate(fileno(scratch), 0) != 0)
        die("cannot empty a scratch file: %s", strerror(errno));
}

void scratch_copy(FILE *scratch, FILE *out)
{
    char *line = NULL;
    size_t room = 0;
    rewind(scratch);
    for (ssize_t length; (length = getline(&line, &room, scratch)) > 0;)
        if (line[length - 1] == '\n')
            fwrite(line, 1, (size_t)length, out);
    free(line);
}
