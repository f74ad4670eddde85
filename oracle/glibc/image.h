/* A private copy of a libc.so.6, mapped beside the one that this program runs on.
 *
 * The dynamic linker never sees it, so it can be of any release, nothing else uses its heap, the
 * environment does not tune it, and its data can be put back as it was. Only its allocator works.
 */
#pragma once

#include "base/elf.h"

enum {
    IMAGE_TLS_SIZE = 256
};

/* What an import or a CPU-specific function such as memcpy should be, or NULL for nothing. */
typedef void *image_binder(const char *name);

typedef struct {
    elf_file file;
    char *base;
    size_t size;
    char *data; /* what changes as it runs */
    size_t data_size;
    char initial_tls[IMAGE_TLS_SIZE];
} image;

/* `tls` is IMAGE_TLS_SIZE bytes of this program's static thread-local storage. */
bool image_load(image *libc, const char *path, char *tls, image_binder *bind, failure *why);
void image_unload(image *libc);

void *image_symbol(const image *libc, const char *name);
/* Makes every call of a function, the library's own too, go to `replacement`. */
bool image_redirect(image *libc, const char *name, void *replacement);
/* The function of the allocator that `caller` calls by a direct jump, or NULL. */
void *image_allocator_function_called_by(const image *libc, const char *caller);
/* Finds a function that is not exported, by the start of a message that only it prints. */
void *image_function_that_says(const image *libc, const char *message);
