#pragma once

#include "fuzz/campaign/campaign.h"

/* Writes summary.json, junit.xml, results.sarif and summary.md in the campaign's output folder. */
bool write_summary(const campaign *c, failure *why);

/* JUnit XML: a test case for the campaign, and one for each finding, open or fixed. */
void print_junit(FILE *out, const campaign *c);
/* SARIF 2.1.0: a result for each finding that still fails and is not accepted. */
void print_sarif(FILE *out, const campaign *c);
/* A job summary in GitHub's Markdown. */
void print_markdown(FILE *out, const campaign *c);
