/* Putting a wrapper in front of a library's function without exporting its name.
 *
 * A program may ask whether mallocx exists, by a weak symbol or by dlsym, and an exported wrapper
 * would always say yes. An exported operator new would also take the place of a plugin's own. So
 * the recorder changes the address in the symbol table of the library that has the function, which
 * serves every later lookup, and then the references that the loader has bound already. */
#pragma once

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char name[48];
    void *wrapper;
    /* find_definitions fills in the rest. */
    void *original; /* NULL if there is none; clear it to leave the function alone */
    Elf64_Sym *symbol;
    bool is_programs_own; /* so the program's calls do not go through the loader */
} redirection;

/* Neither allocates. Call them before there is a second thread. */
void find_definitions(redirection *wanted, size_t count);
void redirect(redirection *wanted, size_t count);
