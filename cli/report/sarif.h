#pragma once

#include "fuzz/campaign/campaign.h"

/* SARIF 2.1.0: a result for each finding that still fails and is not accepted. */
void print_sarif(FILE *out, const campaign *c);
