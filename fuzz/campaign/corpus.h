/* The corpus that a user keeps. Engines never write to it: they work on a private copy, and what
 * they add is brought over whole, under a name made from its contents. */
#pragma once

#include "base/file.h"
#include "base/map.h"
#include "trace/read.h"

typedef struct {
    const char *folder;
    map contents; /* the hashes of the binary forms that it holds */
    map visited;  /* the engines' files that have been looked at */
} corpus;

/* Writes the binary form of every trace below `from` into `to`. With `is_own`, `from` is the
 * corpus itself. A long trace is cut to the length that the engines handle. */
bool corpus_stage(corpus *c, const char *from, bool is_own, const char *to, read_options options,
                  failure *why);
/* Adds what an engine has written below `from` since the last time. */
bool corpus_harvest(corpus *c, const char *from, failure *why);
void corpus_free(corpus *c);
