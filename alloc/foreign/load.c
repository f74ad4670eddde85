/* Loading a library so that its calls stay inside it, and the harness's stay outside. */
#include "alloc/foreign/internal.h"

#include <dlfcn.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* The offset in the file of a flag word that forbids dlopen, or 0. */
static size_t place_of_ban(const elf_file *file)
{
    const Elf64_Shdr *section = elf_section(file, ".dynamic");
    for (size_t at = 0; section && at + sizeof(Elf64_Dyn) <= section->sh_size;
         at += sizeof(Elf64_Dyn)) {
        const Elf64_Dyn *entry = (const void *)(file->data + section->sh_offset + at);
        if (entry->d_tag == DT_FLAGS_1 && entry->d_un.d_val & DF_1_NOOPEN)
            return section->sh_offset + at + offsetof(Elf64_Dyn, d_un);
    }
    return 0;
}

/* A library that forbids it is opened as a copy without the flag. */
static void *open_library(const foreign *f)
{
    char path[64];
    size_t ban = place_of_ban(&f->file);
    if (!ban)
        return dlopen(f->spec.library, RTLD_NOW | RTLD_LOCAL);
    uint64_t flags = *(const uint64_t *)(f->file.data + ban) & ~(uint64_t)DF_1_NOOPEN;
    int copy = memfd_create("allocator", MFD_CLOEXEC);
    snprintf(path, sizeof path, "/proc/self/fd/%d", copy);
    bool copied = write(copy, f->file.data, f->file.size) > 0 &&
                  pwrite(copy, &flags, sizeof flags, (off_t)ban) > 0;
    return dlopen(copied ? path : f->spec.library, RTLD_NOW | RTLD_LOCAL);
}

/* As if it were preloaded, its calloc must reach its own malloc and not glibc's. C++'s operators
 * stay as they are, because libstdc++ makes with its own what the library's inline code deletes. */
static void rebind(void *context, const Elf64_Rela *relocation)
{
    const foreign *f = context;
    const Elf64_Sym *symbol = &f->file.symbols[ELF64_R_SYM(relocation->r_info)];
    const char *name = elf_name(&f->file, symbol);
    size_t type = ELF64_R_TYPE(relocation->r_info);
    bool is_own = symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
                  strncmp(name, "_Z", 2) != 0;
    void *function = hook_for(name) ? hook_for(name) : is_own ? f->base + symbol->st_value : NULL;
    void **place = (void **)(f->base + relocation->r_offset);
    bool is_pointer = type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT ||
                      (type == R_X86_64_64 && !relocation->r_addend);
    if (function && is_pointer && *place != function &&
        mprotect((void *)round_down((size_t)place, PAGE), PAGE, PROT_READ | PROT_WRITE) == 0)
        *place = function;
}

bool foreign_load(foreign *f, failure *why)
{
    struct link_map *link;
    if (!(f->handle = open_library(f))) {
        const char *reason = dlerror(), *own = strstr(reason, "undefined symbol");
        return fail(why, "%s: cannot be loaded: %s", f->target.name, own ? own : reason);
    }
    dlinfo(f->handle, RTLD_DI_LINKMAP, &link);
    f->base = (char *)link->l_addr;
    elf_each_relocation(&f->file, rebind, f);
    for (size_t kind = 0; kind < NAMED_CALLS; kind++)
        f->functions[kind] = f->symbols[kind][0] ? foreign_symbol(f, f->symbols[kind]) : NULL;
    return true;
}

/* dlsym alone would go on to the library's dependencies, and so to glibc. */
void *foreign_symbol(const foreign *f, const char *name)
{
    const Elf64_Sym *symbol = elf_definition(&f->file, name);
    if (symbol && ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
        return dlsym(f->handle, name);
    return symbol ? f->base + symbol->st_value : NULL;
}

size_t foreign_static_tls(const foreign_spec *spec)
{
    elf_file file;
    failure ignored;
    if (!elf_open(&file, spec->library, &ignored))
        return 0;
    const Elf64_Phdr *tls = elf_segment(&file, PT_TLS);
    size_t size = tls ? tls->p_memsz + tls->p_align : 0;
    elf_close(&file);
    return size + 16 * KIB; /* for the libraries that it needs */
}

uint8_t *foreign_counters(const foreign *f, size_t *count)
{
    const Elf64_Shdr *section = f->handle ? elf_section(&f->file, "__sancov_cntrs") : NULL;
    *count = section ? section->sh_size : 0;
    return section ? (uint8_t *)f->base + section->sh_addr : NULL;
}
