/* The languages that an allocator's sources may be in. */
#pragma once

#include "alloc/foreign/spec.h"

typedef enum {
    NOT_SOURCE,
    C_SOURCE,
    CXX_SOURCE,
    RUST_SOURCE, /* a file, or a Cargo package */
} language;

language language_of(const char *path);
bool has_source_in(const foreign_spec *spec, language wanted);
