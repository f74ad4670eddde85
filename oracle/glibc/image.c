#include "oracle/glibc/image.h"

#include "base/bits.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    PACKED_RELOCATIONS = 19, /* SHT_RELR, which older <elf.h> lack */
    /* The allocator is one object file, so its functions lie around malloc. */
    SEARCH_RADIUS = 32 * 1024,
};

typedef struct {
    image *libc;
    image_binder *bind;
    uintptr_t tls_offset;
} linker;

static int protection_of(const elf_segment_header *segment)
{
    return PROT_READ | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
           (segment->p_flags & PF_X ? PROT_EXEC : 0);
}

static bool map_segment(image *libc, const elf_segment_header *segment)
{
    size_t lead = segment->p_vaddr % PAGE;
    char *start = libc->base + segment->p_vaddr, *file_end = start + segment->p_filesz;
    if (segment->p_offset + segment->p_filesz > libc->file.size ||
        mmap(start - lead, lead + segment->p_filesz, protection_of(segment),
             MAP_PRIVATE | MAP_FIXED, libc->file.descriptor,
             (off_t)(segment->p_offset - lead)) == MAP_FAILED)
        return false;
    if (segment->p_flags & PF_W) {
        memset(file_end, 0, -(size_t)file_end % PAGE);
        const elf_segment_header *fixed = elf_segment(&libc->file, PT_GNU_RELRO);
        libc->data = fixed ? libc->base + fixed->p_vaddr + fixed->p_memsz : start;
        libc->data_size = (size_t)(start + segment->p_memsz - libc->data);
    }
    return true;
}

static bool map_segments(image *libc)
{
    const elf_file *file = &libc->file;
    for (size_t i = 0; i < file->segment_count; i++)
        libc->size = max_size(libc->size, file->segments[i].p_vaddr + file->segments[i].p_memsz);
    void *base = mmap(NULL, libc->size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (base == MAP_FAILED)
        return false;
    libc->base = base;
    for (size_t i = 0; i < file->segment_count; i++)
        if (file->segments[i].p_type == PT_LOAD && !map_segment(libc, &file->segments[i]))
            return false;
    return true;
}

static long do_nothing(void)
{
    return 0;
}

static uintptr_t bound(const linker *l, const elf_symbol *symbol)
{
    static char zeros[2 * PAGE];
    void *address = l->bind(elf_name(&l->libc->file, symbol));
    if (address)
        return (uintptr_t)address;
    return elf_type_of(symbol) == STT_OBJECT ? (uintptr_t)zeros : (uintptr_t)do_nothing;
}

/* The chooser itself cannot run: it reads what the real dynamic linker learnt about the CPU. */
static uintptr_t chosen_by(const linker *l, uintptr_t chooser)
{
    const elf_file *file = &l->libc->file;
    for (size_t i = 0; i < file->symbol_count; i++) {
        const elf_symbol *symbol = &file->symbols[i];
        if (symbol->st_value == chooser && bound(l, symbol) != (uintptr_t)do_nothing)
            return bound(l, symbol);
    }
    return (uintptr_t)do_nothing;
}

static void relocate(void *context, const elf_relocation *relocation)
{
    const linker *l = context;
    uintptr_t base = (uintptr_t)l->libc->base, addend = relocation->addend;
    uintptr_t *place = (uintptr_t *)(base + relocation->place);
    const elf_symbol *symbol = relocation->symbol;
    bool own = symbol->st_shndx != SHN_UNDEF && elf_type_of(symbol) != STT_GNU_IFUNC;
    switch (relocation->sort) {
    case TO_OWN_ADDRESS:
        *place = base + addend;
        break;
    case TO_CHOSEN_FUNCTION:
        *place = chosen_by(l, addend);
        break;
    case TO_THREAD_STORAGE:
        *place = l->tls_offset + symbol->st_value + addend;
        break;
    case TO_ADDEND_IN_SYMBOL:
        *place = (own ? base + symbol->st_value : bound(l, symbol)) + addend;
        break;
    case TO_SYMBOL: /* an addend here only marks its entry in the PLT */
        *place = own ? base + symbol->st_value : bound(l, symbol);
        break;
    default:
        break;
    }
}

/* An even word is the address of a pointer; an odd one is a bitmap of the words that follow. */
static void relocate_packed(const image *libc, const elf_section_header *section)
{
    const uintptr_t *words = (const void *)(libc->file.data + section->sh_offset);
    uintptr_t base = (uintptr_t)libc->base, *next = (uintptr_t *)base;
    for (size_t i = 0; i < section->sh_size / sizeof *words; i++) {
        if (words[i] % 2 == 0) {
            next = (uintptr_t *)(base + words[i]);
            *next++ += base;
            continue;
        }
        for (unsigned bit = 1; bit < POINTER_BITS; bit++, next++)
            if (words[i] >> bit & 1)
                *next += base;
    }
}

bool image_load(image *libc, const char *path, char *tls, image_binder *bind, failure *why)
{
    *libc = (image){0};
    if (!elf_open(&libc->file, path, why))
        return false;
    const elf_segment_header *template = elf_segment(&libc->file, PT_TLS);
    if (!elf_definition(&libc->file, "gnu_get_libc_version") || !template ||
        template->p_memsz > IMAGE_TLS_SIZE || !map_segments(libc)) {
        image_unload(libc);
        return fail(why, "%s: not a glibc that can be loaded", path);
    }
    linker l = {libc, bind, (uintptr_t)tls - (uintptr_t)__builtin_thread_pointer()};
    elf_each_relocation(&libc->file, relocate, &l);
    for (size_t i = 0; i < libc->file.section_count; i++)
        if (libc->file.sections[i].sh_type == PACKED_RELOCATIONS)
            relocate_packed(libc, &libc->file.sections[i]);
    memcpy(libc->initial_tls, libc->base + template->p_vaddr, template->p_filesz);
    return true;
}

void image_unload(image *libc)
{
    if (libc->base)
        munmap(libc->base, libc->size);
    elf_close(&libc->file);
}

void *image_symbol(const image *libc, const char *name)
{
    const elf_symbol *symbol = elf_definition(&libc->file, name);
    return symbol ? libc->base + symbol->st_value : NULL;
}

bool image_redirect(image *libc, const char *name, void *replacement)
{
#if POINTER_BITS == 64
    unsigned char jump[] = {0x48, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xe0}; /* movabs; jmp *rax */
#else
    unsigned char jump[] = {0x90, 0xb8, 0, 0, 0, 0, 0xff, 0xe0}; /* nop; mov; jmp *eax */
#endif
    char *code = image_symbol(libc, name), *page = (char *)round_down((size_t)code, PAGE);
    size_t span = (size_t)(code - page) + sizeof jump;
    if (!code || mprotect(page, span, PROT_READ | PROT_WRITE) != 0)
        return false;
    memcpy(jump + 2, &replacement, sizeof replacement);
    memcpy(code, jump, sizeof jump);
    return mprotect(page, span, PROT_READ | PROT_EXEC) == 0;
}

static int32_t int32_at(const char *place)
{
    int32_t value;
    __builtin_memcpy(&value, place, sizeof value);
    return value;
}

/* The unwinder's index lists where every function starts, in order, as 32-bit offsets. */
static void *function_around(const image *libc, const char *code)
{
    enum {
        COUNT_AT = 8,
        TABLE_AT = 12,
        ENTRY_SIZE = 8
    };
    const elf_segment_header *segment = elf_segment(&libc->file, PT_GNU_EH_FRAME);
    char *index = segment ? libc->base + segment->p_vaddr : NULL, *start = NULL;
    for (long i = 0; index && i < int32_at(index + COUNT_AT); i++) {
        char *next = index + int32_at(index + TABLE_AT + i * ENTRY_SIZE);
        if (next > code)
            break;
        start = next;
    }
    return start;
}

void *image_allocator_function_called_by(const image *libc, const char *caller)
{
    enum {
        JUMP_SIZE = 5
    };
    const elf_symbol *symbol = elf_definition(&libc->file, caller);
    char *middle = image_symbol(libc, "malloc"), *nearest = NULL;
    long least = SEARCH_RADIUS;
    for (size_t i = 0; symbol && i + JUMP_SIZE <= symbol->st_size; i++) {
        char *code = libc->base + symbol->st_value + i;
        char *callee = (char *)((intptr_t)code + JUMP_SIZE + int32_at(code + 1));
        long distance = labs((intptr_t)callee - (intptr_t)middle);
        if ((*code == '\xe8' || *code == '\xe9') && distance < least &&
            function_around(libc, callee) == callee) {
            least = distance;
            nearest = callee;
        }
    }
    return nearest;
}

static const char *find_text(const image *libc, const char *message)
{
    for (size_t i = 0; i < libc->file.segment_count; i++) {
        const elf_segment_header *s = &libc->file.segments[i];
        const char *text =
            s->p_type == PT_LOAD && s->p_flags == PF_R
                ? memmem(libc->base + s->p_vaddr, s->p_filesz, message, strlen(message))
                : NULL;
        if (text)
            return text;
    }
    return NULL;
}

/* i386 code counts the addresses of its data from here. */
static const char *global_offset_table(const image *libc)
{
    const elf_segment_header *segment = elf_segment(&libc->file, PT_DYNAMIC);
    const ElfW(Dyn) *entries = segment ? (const void *)(libc->base + segment->p_vaddr) : NULL;
    for (size_t i = 0; entries && i < segment->p_filesz / sizeof *entries; i++)
        if (entries[i].d_tag == DT_PLTGOT)
            return libc->base + entries[i].d_un.d_ptr;
    return libc->base;
}

void *image_function_that_says(const image *libc, const char *message)
{
    enum {
        LEA_SIZE = 7
    };
    const char *text = find_text(libc, message), *middle = image_symbol(libc, "malloc");
    if (!text || !middle)
        return NULL;
    const char *table = POINTER_BITS == 32 ? global_offset_table(libc) : NULL;
    for (const char *code = middle - SEARCH_RADIUS; code < middle + SEARCH_RADIUS; code++)
        if (code[1] == '\x8d' && int32_at(code + 3) == text - (table ? table : code + LEA_SIZE))
            return function_around(libc, code);
    return NULL;
}
