#pragma once

#include "alloc/ptmalloc/ptmalloc.h"

#include <stdio.h>

void pt_print_stats(ptmalloc *pt, FILE *out);
void pt_print_info(ptmalloc *pt, FILE *out);
