#include "base/elf.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    HIDDEN_VERSION = 0x8000
};

static bool fits(const elf_file *elf, size_t offset, size_t size)
{
    return offset <= elf->size && size <= elf->size - offset;
}

static bool read_sections(elf_file *elf)
{
    for (size_t i = 0; i < elf->section_count; i++) {
        const Elf64_Shdr *section = &elf->sections[i];
        if (section->sh_type != SHT_NOBITS && !fits(elf, section->sh_offset, section->sh_size))
            return false;
        const void *contents = elf->data + section->sh_offset;
        if (section->sh_type == SHT_GNU_versym)
            elf->versions = contents;
        if (section->sh_type == SHT_DYNSYM && section->sh_link < elf->section_count) {
            elf->symbols = contents;
            elf->symbol_count = section->sh_size / sizeof(Elf64_Sym);
            elf->names = elf->data + elf->sections[section->sh_link].sh_offset;
            elf->names_size = elf->sections[section->sh_link].sh_size;
        }
    }
    return elf->symbols != NULL;
}

static bool read_tables(elf_file *elf)
{
    const Elf64_Ehdr *header = (const void *)elf->data;
    if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 || header->e_machine != EM_X86_64 ||
        header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_type != ET_DYN ||
        !fits(elf, header->e_phoff, header->e_phnum * sizeof(Elf64_Phdr)) ||
        !fits(elf, header->e_shoff, header->e_shnum * sizeof(Elf64_Shdr)))
        return false;
    elf->segments = (const void *)(elf->data + header->e_phoff);
    elf->segment_count = header->e_phnum;
    elf->sections = (const void *)(elf->data + header->e_shoff);
    elf->section_count = header->e_shnum;
    return read_sections(elf);
}

bool elf_open(elf_file *elf, const char *path, failure *why)
{
    *elf = (elf_file){.descriptor = open(path, O_RDONLY | O_CLOEXEC)};
    if (elf->descriptor < 0)
        return fail(why, "%s: cannot read: %s", path, strerror(errno));
    struct stat status;
    if (fstat(elf->descriptor, &status) == 0 && (size_t)status.st_size >= sizeof(Elf64_Ehdr)) {
        void *data = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, elf->descriptor, 0);
        elf->data = data == MAP_FAILED ? NULL : data;
        elf->size = (size_t)status.st_size;
    }
    if (elf->data && read_tables(elf))
        return true;
    elf_close(elf);
    return fail(why, "%s: not an x86-64 shared library", path);
}

void elf_close(elf_file *elf)
{
    if (elf->data)
        munmap((void *)elf->data, elf->size);
    close(elf->descriptor);
    *elf = (elf_file){.descriptor = -1};
}

const char *elf_name(const elf_file *elf, const Elf64_Sym *symbol)
{
    return symbol->st_name < elf->names_size ? elf->names + symbol->st_name : "";
}

const Elf64_Sym *elf_definition(const elf_file *elf, const char *name)
{
    for (size_t i = 0; i < elf->symbol_count; i++) {
        const Elf64_Sym *symbol = &elf->symbols[i];
        const char *own = elf_name(elf, symbol);
        if (symbol->st_shndx != SHN_UNDEF && own[0] == name[0] && strcmp(own, name) == 0 &&
            !(elf->versions && (elf->versions[i] & HIDDEN_VERSION)))
            return symbol;
    }
    return NULL;
}

const Elf64_Phdr *elf_segment(const elf_file *elf, Elf64_Word type)
{
    for (size_t i = 0; i < elf->segment_count; i++)
        if (elf->segments[i].p_type == type)
            return &elf->segments[i];
    return NULL;
}

const Elf64_Shdr *elf_section(const elf_file *elf, const char *name)
{
    size_t index = ((const Elf64_Ehdr *)elf->data)->e_shstrndx, length = strlen(name) + 1;
    const Elf64_Shdr *names = index < elf->section_count ? &elf->sections[index] : NULL;
    for (const Elf64_Shdr *s = elf->sections; names && s < elf->sections + elf->section_count; s++)
        if (fits(elf, names->sh_offset + s->sh_name, length) &&
            memcmp(elf->data + names->sh_offset + s->sh_name, name, length) == 0)
            return s;
    return NULL;
}

const char *elf_needed(const elf_file *elf, size_t index)
{
    const Elf64_Shdr *section = elf_section(elf, ".dynamic");
    size_t count =
        section && section->sh_type == SHT_DYNAMIC ? section->sh_size / sizeof(Elf64_Dyn) : 0;
    for (size_t i = 0; i < count; i++) {
        const Elf64_Dyn *entry = (const Elf64_Dyn *)(elf->data + section->sh_offset) + i;
        if (entry->d_tag == DT_NEEDED && entry->d_un.d_val < elf->names_size && index-- == 0)
            return elf->names + entry->d_un.d_val;
    }
    return NULL;
}

void elf_each_relocation(const elf_file *elf, elf_relocation_visitor *visit, void *context)
{
    for (size_t i = 0; i < elf->section_count; i++) {
        const Elf64_Shdr *section = &elf->sections[i];
        if (section->sh_type != SHT_RELA || !(section->sh_flags & SHF_ALLOC))
            continue;
        const Elf64_Rela *table = (const void *)(elf->data + section->sh_offset);
        for (size_t r = 0; r < section->sh_size / sizeof *table; r++)
            if (ELF64_R_SYM(table[r].r_info) < elf->symbol_count)
                visit(context, &table[r]);
    }
}
