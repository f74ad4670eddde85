#pragma once

#include "fuzz/campaign/campaign.h"

/* Writes summary.json, junit.xml, results.sarif and summary.md in the campaign's output folder. */
bool write_summary(const campaign *c, failure *why);
