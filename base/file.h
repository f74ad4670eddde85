/* Files that are written whole or not at all, and folders. */
#pragma once

#include "base/error.h"
#include "base/memory.h"

#include <stdint.h>
#include <stdio.h>

typedef VECTOR(uint8_t) bytes;
typedef VECTOR(char *) path_list;

typedef enum {
    REPLACE_EXISTING,
    KEEP_EXISTING,   /* committing over an existing file is an error */
    REPLACE_SCRATCH, /* for a file that need not outlast a power cut, and so is not synced */
} overwrite_rule;

/* Write to `stream`. The file appears under its name only on commit, and is on the disk by then. */
typedef struct {
    FILE *stream;
    char *path;
    /* A pipe, a device or standard output is written straight to, and has neither of these. */
    bool is_nameless;
    char *draft;
} output;

/* A path of NULL or "-" means standard output. */
bool output_open(output *out, const char *path, failure *why);
bool output_commit(output *out, overwrite_rule rule, failure *why);
void output_discard(output *out);

bool file_write(const char *path, const void *data, size_t size, overwrite_rule rule, failure *why);
/* Refuses a file of more than `limit` bytes. A zero byte follows the contents. */
bool file_read(const char *path, size_t limit, bytes *contents, failure *why);
/* With its permissions, and in place of any file of that name. */
bool file_copy(const char *from, const char *to, failure *why);

/* Waits until the name of a new or renamed file is on the disk. False, with errno, on failure. */
bool sync_name(const char *path);

bool is_folder(const char *path);
bool make_folders(const char *path, failure *why);
/* Appends the files at any depth below `folder`, by name. Hidden files and folders are left out. */
bool list_files(const char *folder, path_list *paths, failure *why);
void path_list_free(path_list *paths);
/* Only for folders that this program made. */
void remove_tree(const char *path);
const char *base_name(const char *path);
