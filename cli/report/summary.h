#pragma once

#include "fuzz/campaign/campaign.h"

/* Writes summary.json in the campaign's output folder. */
bool write_summary(const campaign *c, failure *why);
