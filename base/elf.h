/* Reading the tables of an x86-64 shared library, without loading it. */
#pragma once

#include "base/error.h"

#include <elf.h>
#include <stddef.h>

typedef struct {
    const char *data; /* the whole file */
    size_t size;
    const Elf64_Phdr *segments;
    size_t segment_count;
    const Elf64_Shdr *sections;
    size_t section_count;
    const Elf64_Sym *symbols; /* the dynamic ones */
    size_t symbol_count;
    const char *names;
    size_t names_size;
    const Elf64_Half *versions; /* or NULL */
    int descriptor;
} elf_file;

bool elf_open(elf_file *elf, const char *path, failure *why);
void elf_close(elf_file *elf);

const char *elf_name(const elf_file *elf, const Elf64_Sym *symbol);
/* The default version of a symbol that the file itself defines, or NULL. */
const Elf64_Sym *elf_definition(const elf_file *elf, const char *name);
const Elf64_Phdr *elf_segment(const elf_file *elf, Elf64_Word type);
const Elf64_Shdr *elf_section(const elf_file *elf, const char *name);

/* The name of a library that it needs, or NULL after the last. */
const char *elf_needed(const elf_file *elf, size_t index);

typedef void elf_relocation_visitor(void *context, const Elf64_Rela *relocation);
void elf_each_relocation(const elf_file *elf, elf_relocation_visitor *visit, void *context);
