#include "base/elf.h"

#include "base/sizes.h"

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
        const elf_section_header *section = &elf->sections[i];
        if (section->sh_type != SHT_NOBITS && !fits(elf, section->sh_offset, section->sh_size))
            return false;
        const void *contents = elf->data + section->sh_offset;
        if (section->sh_type == SHT_GNU_versym)
            elf->versions = contents;
        /* An object or a static program has no dynamic symbols, and its global ones come last. */
        bool is_static =
            ((const ElfW(Ehdr) *)elf->data)->e_type != ET_DYN && !elf_segment(elf, PT_DYNAMIC);
        size_t count = section->sh_size / sizeof(elf_symbol),
               first = is_static ? min_size(section->sh_info, count) : 0;
        if (section->sh_type == (is_static ? SHT_SYMTAB : SHT_DYNSYM) &&
            section->sh_link < elf->section_count) {
            elf->symbols = (const elf_symbol *)contents + first;
            elf->symbol_count = count - first;
            elf->names = elf->data + elf->sections[section->sh_link].sh_offset;
            elf->names_size = elf->sections[section->sh_link].sh_size;
        }
    }
    return elf->symbols != NULL;
}

static bool read_tables(elf_file *elf)
{
    const ElfW(Ehdr) *header = (const void *)elf->data;
    if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
        header->e_machine != BY_WIDTH(EM_X86_64, EM_386) ||
        header->e_ident[EI_CLASS] != BY_WIDTH(ELFCLASS64, ELFCLASS32) || header->e_type > ET_DYN ||
        !fits(elf, header->e_phoff, header->e_phnum * sizeof(elf_segment_header)) ||
        !fits(elf, header->e_shoff, header->e_shnum * sizeof(elf_section_header)))
        return false;
    elf->segments = (const void *)(elf->data + header->e_phoff);
    elf->segment_count = header->e_phnum;
    elf->sections = (const void *)(elf->data + header->e_shoff);
    elf->section_count = header->e_shnum;
    return read_sections(elf) &&
           (header->e_type != ET_EXEC || elf_definition(elf, "allocfuzz_executor"));
}

unsigned elf_bits_of(const char *path)
{
    char start[EI_NIDENT] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool is_elf =
        read(file, start, sizeof start) == sizeof start && memcmp(start, ELFMAG, SELFMAG) == 0;
    close(file);
    return !is_elf ? 0 : start[EI_CLASS] == ELFCLASS32 ? 32 : 64;
}

bool elf_open(elf_file *elf, const char *path, failure *why)
{
    *elf = (elf_file){.descriptor = open(path, O_RDONLY | O_CLOEXEC)};
    if (elf->descriptor < 0)
        return fail(why, "%s: cannot read: %s", path, strerror(errno));
    struct stat status;
    if (fstat(elf->descriptor, &status) == 0 && (size_t)status.st_size >= sizeof(ElfW(Ehdr))) {
        void *data = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, elf->descriptor, 0);
        elf->data = data == MAP_FAILED ? NULL : data;
        elf->size = (size_t)status.st_size;
    }
    if (elf->data && read_tables(elf))
        return true;
    elf_close(elf);
    return fail(why, "%s: not %s shared library", path, BY_WIDTH("an x86-64", "a 32-bit x86"));
}

void elf_close(elf_file *elf)
{
    if (elf->data)
        munmap((void *)elf->data, elf->size);
    close(elf->descriptor);
    *elf = (elf_file){.descriptor = -1};
}

const char *elf_name(const elf_file *elf, const elf_symbol *symbol)
{
    return symbol->st_name < elf->names_size ? elf->names + symbol->st_name : "";
}

const elf_symbol *elf_definition(const elf_file *elf, const char *name)
{
    for (size_t i = 0; i < elf->symbol_count; i++) {
        const elf_symbol *symbol = &elf->symbols[i];
        const char *own = elf_name(elf, symbol);
        if (symbol->st_shndx != SHN_UNDEF && own[0] == name[0] && strcmp(own, name) == 0 &&
            !(elf->versions && (elf->versions[i] & HIDDEN_VERSION)))
            return symbol;
    }
    return NULL;
}

const elf_segment_header *elf_segment(const elf_file *elf, uint32_t type)
{
    for (size_t i = 0; i < elf->segment_count; i++)
        if (elf->segments[i].p_type == type)
            return &elf->segments[i];
    return NULL;
}

const elf_section_header *elf_section(const elf_file *elf, const char *name)
{
    size_t index = ((const ElfW(Ehdr) *)elf->data)->e_shstrndx, length = strlen(name) + 1;
    const elf_section_header *names = index < elf->section_count ? &elf->sections[index] : NULL;
    for (const elf_section_header *s = elf->sections;
         names && s < elf->sections + elf->section_count; s++)
        if (fits(elf, names->sh_offset + s->sh_name, length) &&
            memcmp(elf->data + names->sh_offset + s->sh_name, name, length) == 0)
            return s;
    return NULL;
}

const char *elf_needed(const elf_file *elf, size_t index)
{
    const elf_section_header *section = elf_section(elf, ".dynamic");
    size_t count =
        section && section->sh_type == SHT_DYNAMIC ? section->sh_size / sizeof(ElfW(Dyn)) : 0;
    for (size_t i = 0; i < count; i++) {
        const ElfW(Dyn) *entry = (const ElfW(Dyn) *)(elf->data + section->sh_offset) + i;
        if (entry->d_tag == DT_NEEDED && entry->d_un.d_val < elf->names_size && index-- == 0)
            return elf->names + entry->d_un.d_val;
    }
    return NULL;
}

/* The 32-bit form keeps it in the place that is to be changed. */
static size_t addend_in_place(const elf_file *elf, size_t place)
{
    size_t addend = 0;
    for (const elf_segment_header *s = elf->segments; s < elf->segments + elf->segment_count; s++) {
        size_t offset = s->p_offset + place - s->p_vaddr;
        if (s->p_type == PT_LOAD && place - s->p_vaddr < s->p_filesz &&
            fits(elf, offset, sizeof addend))
            memcpy(&addend, elf->data + offset, sizeof addend);
    }
    return addend;
}

static void visit_entry(const elf_file *elf, const ElfW(Rela) * entry,
                        elf_relocation_visitor *visit, void *context)
{
    static const uint8_t sorts[64] = {
        [BY_WIDTH(R_X86_64_GLOB_DAT, R_386_GLOB_DAT)] = TO_SYMBOL,
        [BY_WIDTH(R_X86_64_JUMP_SLOT, R_386_JMP_SLOT)] = TO_SYMBOL,
        [BY_WIDTH(R_X86_64_64, R_386_32)] = TO_ADDEND_IN_SYMBOL,
        [BY_WIDTH(R_X86_64_RELATIVE, R_386_RELATIVE)] = TO_OWN_ADDRESS,
        [BY_WIDTH(R_X86_64_IRELATIVE, R_386_IRELATIVE)] = TO_CHOSEN_FUNCTION,
        [BY_WIDTH(R_X86_64_TPOFF64, R_386_TLS_TPOFF)] = TO_THREAD_STORAGE};
    size_t symbol = BY_WIDTH(ELF64_R_SYM(entry->r_info), ELF32_R_SYM(entry->r_info)),
           type = BY_WIDTH(ELF64_R_TYPE(entry->r_info), ELF32_R_TYPE(entry->r_info));
    if (symbol < elf->symbol_count && type < COUNT_OF(sorts))
        visit(context, &(elf_relocation){sorts[type], entry->r_offset,
                                         POINTER_BITS == 64 ? (size_t)entry->r_addend
                                                            : addend_in_place(elf, entry->r_offset),
                                         &elf->symbols[symbol]});
}

void elf_each_relocation(const elf_file *elf, elf_relocation_visitor *visit, void *context)
{
    const size_t size = sizeof(BY_WIDTH((ElfW(Rela)){0}, (ElfW(Rel)){0}));
    for (const elf_section_header *s = elf->sections; s < elf->sections + elf->section_count; s++)
        if (s->sh_type == BY_WIDTH(SHT_RELA, SHT_REL) && s->sh_flags & SHF_ALLOC)
            for (size_t at = 0; at + size <= s->sh_size; at += size)
                visit_entry(elf, (const void *)(elf->data + s->sh_offset + at), visit, context);
}
