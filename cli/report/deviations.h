#pragma once

#include "fuzz/campaign/campaign.h"

#include <stdio.h>

/* Lists each deviation that was seen, once, with an example and its clause. */
void print_deviations(FILE *out, const deviation_log *log);
void print_proven_deviations(FILE *out, const campaign *c);
/* What `--against glibc` has met. */
void print_differences(FILE *out, const difference_log log);
