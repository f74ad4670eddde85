/* A library's calls of the functions that it defines stay inside it, though ASan has a malloc too.
 */
#pragma once
#include "fuzz/reproducer/runtime/steps.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>

static size_t dynamic_entry(const struct link_map *library, long tag)
{
    const ElfW(Dyn) *entry = library->l_ld;
    while (entry->d_tag && entry->d_tag != tag)
        entry++;
    return entry->d_un.d_val;
}

static void bind_table(const struct link_map *library, long start, long size)
{
    const ElfW(Sym) *symbols = (const void *)dynamic_entry(library, DT_SYMTAB);
    for (size_t at = 0; at < dynamic_entry(library, size); at += BY_WIDTH(3, 2) * sizeof(size_t)) {
        const ElfW(Rel) *entry = (const void *)(dynamic_entry(library, start) + at);
        const ElfW(Sym) *symbol = &symbols[entry->r_info >> BY_WIDTH(32, 8)];
        size_t place = library->l_addr + entry->r_offset;
        if (symbol->st_shndx && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
            mprotect((void *)round_down(place, PAGE), PAGE, PROT_READ | PROT_WRITE) == 0)
            *(size_t *)place = library->l_addr + symbol->st_value;
    }
}

static void bind_own_calls(void *handle)
{
    struct link_map *library;
    dlinfo(handle, RTLD_DI_LINKMAP, &library);
    bind_table(library, DT_JMPREL, DT_PLTRELSZ);
    bind_table(library, BY_WIDTH(DT_RELA, DT_REL), BY_WIDTH(DT_RELASZ, DT_RELSZ));
}
