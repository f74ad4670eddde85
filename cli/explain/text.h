/* A story as text. */
#pragma once

#include "cli/explain/story.h"

/* Prints each call, then the bins or the live blocks after call `at`, or after the last that ran.
 */
bool print_story(story *s, uint64_t at, failure *why);
