/* One line on standard error that is redrawn in place on a terminal. Elsewhere, such as in a CI
 * log, a new line comes every ten seconds. */
#pragma once

#include <stdint.h>

void progress_show(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Call it before printing anything else. */
void progress_clear(void);

typedef struct {
    char text[16];
} short_number;

/* "950", "12.3 k", "4.05 M". */
short_number abbreviate(double value);
const char *plural(uint64_t count);
