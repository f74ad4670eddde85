/* A file with no name, which outlasts the child that writes it. */
#pragma once

#include <stdio.h>

FILE *scratch_open(void);
void scratch_empty(FILE *scratch);
/* Leaves out a last line that its writer died in. */
void scratch_copy(FILE *scratch, FILE *out);
