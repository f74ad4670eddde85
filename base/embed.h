#pragma once

/* Defines `name` as the text of a file, given from the source root. The build must list the file
 * in the source's OBJECT_DEPENDS, and pass the root to the assembler. */
#define EMBED(name, path)                                                                   \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection"); \
    extern const char name[] /* NOLINT(bugprone-macro-parentheses) */ __attribute__((       \
        visibility("hidden")))
