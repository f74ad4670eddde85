/* Allocators in Rust. rust/library/compile.sh makes a library of one. */
#pragma once

#include "alloc/foreign/foreign.h"

bool is_cargo_package(const char *path);
bool compile_rust(foreign_spec *spec, sanitizer_choice sanitizer, failure *why);
/* Adds the words of the command that makes `library`, which works from any folder. `purpose` is
 * one of the script's. */
bool rust_compile_command(const foreign_spec *spec, const char *purpose, const char *library,
                          path_list *command, failure *why);
