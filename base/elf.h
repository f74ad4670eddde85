/* Reading the tables of an x86 shared library of our own width, an object or an executor, without
 * loading it. */
#pragma once

#include "base/error.h"

#include <link.h>
#include <stddef.h>

typedef ElfW(Sym) elf_symbol;
typedef ElfW(Shdr) elf_section_header;
typedef ElfW(Phdr) elf_segment_header;

typedef struct {
    const char *data; /* the whole file */
    size_t size;
    const elf_segment_header *segments;
    size_t segment_count;
    const elf_section_header *sections;
    size_t section_count;
    const elf_symbol *symbols; /* the dynamic ones */
    size_t symbol_count;
    const char *names;
    size_t names_size;
    const uint16_t *versions; /* or NULL */
    int descriptor;
} elf_file;

/* 32 or 64 for an ELF file, or else 0. */
unsigned elf_bits_of(const char *path);
bool elf_open(elf_file *elf, const char *path, failure *why);
void elf_close(elf_file *elf);

static inline unsigned elf_type_of(const elf_symbol *symbol)
{
    return ELF64_ST_TYPE(symbol->st_info);
}

const char *elf_name(const elf_file *elf, const elf_symbol *symbol);
/* The default version of a symbol that the file itself defines, or NULL. */
const elf_symbol *elf_definition(const elf_file *elf, const char *name);
const elf_segment_header *elf_segment(const elf_file *elf, uint32_t type);
const elf_section_header *elf_section(const elf_file *elf, const char *name);

/* The name of a library that it needs, or NULL after the last. */
const char *elf_needed(const elf_file *elf, size_t index);

typedef struct {
    enum {
        OTHER_RELOCATION,
        TO_SYMBOL, /* a table's entry for it */
        TO_ADDEND_IN_SYMBOL,
        TO_OWN_ADDRESS,
        TO_CHOSEN_FUNCTION, /* by the function at the addend */
        TO_THREAD_STORAGE,
    } sort;
    size_t place, addend;
    const elf_symbol *symbol;
} elf_relocation;

typedef void elf_relocation_visitor(void *context, const elf_relocation *relocation);
void elf_each_relocation(const elf_file *elf, elf_relocation_visitor *visit, void *context);
