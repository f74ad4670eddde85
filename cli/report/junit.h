#pragma once

#include "fuzz/campaign/campaign.h"

/* JUnit XML: a test case for the campaign, and one for each finding, open or fixed. */
void print_junit(FILE *out, const campaign *c);
