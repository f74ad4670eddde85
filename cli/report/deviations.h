#pragma once

#include "oracle/contract/contract.h"

#include <stdio.h>

/* Lists each deviation that was seen, once, with an example and its clause. */
void print_deviations(FILE *out, const deviation_log *log);
