/* The corpus that a user keeps. Engines never write to it: they work on a private copy, and what
 * they add is brought over whole, under a name made from its contents. */
#pragma once

#include "base/file.h"
#include "base/map.h"
#include "trace/read.h"

typedef struct {
    const char *folder;
    map contents; /* the hashes of the binary forms that it holds */
    map visited;  /* the files that have been looked at */
    size_t taken_in;
} corpus;

/* Reads a trace as the engines get it: a long one is cut to the length that they handle. */
bool corpus_load(const char *path, read_options options, trace *calls, failure *why);
/* Adds a binary trace to a folder, unless it is there. */
bool corpus_write(const char *folder, const bytes *input, failure *why);

/* Writes the binary form of every trace below `from` into `to`. With `is_own`, `from` is the
 * corpus itself. */
bool corpus_stage(corpus *c, const char *from, bool is_own, const char *to, read_options options,
                  failure *why);
/* Adds what an engine has written below `from` since the last time. */
bool corpus_collect(corpus *c, const char *from, failure *why);
/* Hands an engine what others, such as a second campaign, have added since the last time. */
void corpus_take_in(corpus *c, const char *inbox, read_options options);
void corpus_free(corpus *c);
