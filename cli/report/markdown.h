#pragma once

#include "fuzz/campaign/campaign.h"

/* A job summary in GitHub's Markdown. */
void print_markdown(FILE *out, const campaign *c);
