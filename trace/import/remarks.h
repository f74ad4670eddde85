/* A count of all that an importer skipped, added or guessed, so that nothing is done in silence. */
#pragma once

#include <stdint.h>

typedef enum {
#define REMARK(constant, ...) constant,
#include "trace/import/remarks.def"
#undef REMARK
    REMARK_KINDS,
} remark;

typedef struct {
    struct {
        uint64_t count;
        uint32_t first_line, earlier_line;
    } of[REMARK_KINDS];
} remarks;

/* A line of 0 is none. */
void remarks_add(remarks *r, remark kind, uint32_t line);
void remarks_add_pair(remarks *r, remark kind, uint32_t line, uint32_t earlier_line);
/* One notice for each kind. */
void remarks_print(const remarks *r, const char *path);
