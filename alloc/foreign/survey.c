/* What can be told of a library without running it. */
#include "alloc/foreign/internal.h"

#include "base/process.h"

#include <fnmatch.h>
#include <string.h>

bool survey_defines(const elf_file *file, const char *function)
{
    const elf_symbol *symbol = elf_definition(file, function);
    return symbol && elf_type_of(symbol) != STT_OBJECT && elf_type_of(symbol) != STT_TLS;
}

bool survey_imports(const elf_file *file, const char *start_of_name)
{
    for (const elf_symbol *s = file->symbols; s < file->symbols + file->symbol_count; s++)
        if (s->st_shndx == SHN_UNDEF &&
            strncmp(elf_name(file, s), start_of_name, strlen(start_of_name)) == 0)
            return true;
    return false;
}

bool foreign_imports(const foreign *f, const char *start_of_name)
{
    return survey_imports(&f->file, start_of_name);
}

bool survey_asks_the_system(const elf_file *file)
{
    return survey_imports(file, "mmap") || survey_imports(file, "sbrk") ||
           survey_imports(file, "__sbrk") || survey_imports(file, "brk");
}

static bool matches_any(const char *name, const char *const *patterns)
{
    while (*patterns && fnmatch(*patterns, name, FNM_CASEFOLD) != 0)
        patterns++;
    return *patterns;
}

bool survey_is_allocator_name(const char *name)
{
    static const char *const operators[] = {"_Zn[wa][mj]*", "_Zd[la]Pv*", NULL};
    static const char *const functions[] = {"*alloc*",    "*free*",    "*memalign*", "*mallopt*",
                                            "*mallinfo*", "*mallctl*", "*_size",     NULL};
    return matches_any(name, *name == '_' ? operators : functions);
}

static bool is_reached(const foreign *f, const elf_symbol *symbol)
{
    FOR_EACH_KIND (kind) {
        const elf_symbol *called =
            f->symbols[kind][0] ? elf_definition(&f->file, f->symbols[kind]) : NULL;
        if (called && called->st_value == symbol->st_value)
            return true;
    }
    return strcmp(elf_name(&f->file, symbol), f->init) == 0 ||
           strcmp(elf_name(&f->file, symbol), f->thread_init) == 0;
}

/* What a table's functions go on to call cannot be told from outside. */
void foreign_list_unreached(const foreign *f, path_list *names)
{
    const elf_file *file = &f->file;
    for (size_t i = 0; !f->loader->is_described && i < file->symbol_count; i++) {
        const elf_symbol *s = &file->symbols[i];
        if (s->st_shndx != SHN_UNDEF && elf_type_of(s) == STT_FUNC &&
            survey_is_allocator_name(elf_name(file, s)) && !is_reached(f, s))
            add_word(names, "%s", elf_name(file, s));
    }
}

bool survey_runs_beside_glibc(const foreign *f, failure *why)
{
    static const char *const other_libcs[] = {"libc.so", "libc.so.[01]", "*musl*.so.1",
                                              "libuClibc*", NULL};
    if (f->spec.compiler[0])
        return true;
    if (survey_defines(&f->file, "__libc_start_main") ||
        survey_defines(&f->file, "__uClibc_main") || survey_defines(&f->file, "_dl_allocate_tls"))
        return fail(why,
                    "%s: it is a C library, or part of one, and cannot be loaded beside glibc. "
                    "Give --target musl, or --cc with the compiler that links with it",
                    f->target.name);
    for (size_t i = 0; elf_needed(&f->file, i); i++)
        if (matches_any(elf_needed(&f->file, i), other_libcs))
            return fail(why,
                        "%s: it was built for another C library (%s), such as musl. Name its C "
                        "files or its archive, and give --cc with the compiler for that library",
                        f->target.name, elf_needed(&f->file, i));
    return true;
}

void survey_suggest_prefix(const elf_file *file, char *prefix, size_t size)
{
    *prefix = 0;
    for (const elf_symbol *s = file->symbols; s < file->symbols + file->symbol_count; s++) {
        char partner[SYMBOL_LENGTH];
        const char *name = elf_name(file, s);
        int length = (int)strlen(name) - (int)strlen("malloc");
        if (s->st_shndx == SHN_UNDEF || length < 1 || strcmp(name + length, "malloc") != 0)
            continue;
        snprintf(partner, sizeof partner, "%.*sfree", length, name);
        if (survey_defines(file, partner) && (!*prefix || (size_t)length < strlen(prefix)))
            snprintf(prefix, size, "%.*s", length, name);
    }
}

enum {
    LONGEST_PATTERN = 8
};

static const uint8_t *skip_rex(const uint8_t *code)
{
    return code + ((*code & 0xf0) == 0x40);
}

static int32_t int32_at(const uint8_t *code)
{
    int32_t value;
    memcpy(&value, code, sizeof value);
    return value;
}

static bool is_writable(const elf_file *file, size_t address)
{
    for (const elf_segment_header *s = file->segments; s < file->segments + file->segment_count;
         s++)
        if (s->p_type == PT_LOAD && s->p_flags & PF_W && address - s->p_vaddr < s->p_memsz)
            return true;
    return false;
}

/* lock cmpxchg, xadd or bts; or an xchg with a global, or of a register just set to 1. */
static bool is_atomic(const elf_file *file, const uint8_t *code, size_t address)
{
    const uint8_t *locked = skip_rex(code + 1);
    if (*code == 0xf0)
        return locked[0] == 0x0f && locked[1] &&
               strchr("\xb0\xb1\xc0\xc1\xab\xba", (char)locked[1]);
    if ((*code & 0xfe) == 0x86 && (code[1] & 0xc7) == 0x05)
        return is_writable(file, address + 6 + (size_t)int32_at(code + 2));
    bool sets_one = (*code & 0xf8) == 0xb8 && int32_at(code + 1) == 1;
    bool copies = (*code & 0xfc) == 0x88 && code[1] >= 0xc0;
    const uint8_t *next = skip_rex(code + (sets_one ? 5 : 2));
    return (sets_one || copies) && (*next & 0xfe) == 0x86 && next[1] < 0x80;
}

static const elf_section_header *code_of(const elf_file *file)
{
    const elf_section_header *text = elf_section(file, ".text");
    return text && text->sh_size > LONGEST_PATTERN ? text : NULL;
}

bool survey_knows_threads(const elf_file *file)
{
    static const char *const signs[] = {"pthread_",    "mtx_",          "sem_",
                                        "sched_yield", "__tsan_atomic", "__atomic_"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (survey_imports(file, signs[i]))
            return true;
    const elf_section_header *text = code_of(file);
    for (size_t i = 0; text && i < text->sh_size - LONGEST_PATTERN; i++)
        if (is_atomic(file, (const uint8_t *)file->data + text->sh_offset + i, text->sh_addr + i))
            return true;
    return elf_segment(file, PT_TLS);
}

/* The operand of a cmp between a whole register and a constant, or 0. */
static size_t compared_constant(const uint8_t *code)
{
    if (POINTER_BITS == 64 && (*code++ & 0xfe) != 0x48)
        return 0;
    if (code[0] == 0x3d)
        return (size_t)int32_at(code + 1);
    return code[1] < 0xf8    ? 0
           : code[0] == 0x81 ? (size_t)int32_at(code + 2)
           : code[0] == 0x83 ? (size_t)(int8_t)code[2]
                             : 0;
}

size_t foreign_constants(const foreign *f, size_t *constants, size_t capacity)
{
    const elf_section_header *text = code_of(&f->file);
    size_t count = 0;
    for (size_t i = 0; text && i < text->sh_size - LONGEST_PATTERN && count < capacity; i++) {
        size_t value = compared_constant((const uint8_t *)f->file.data + text->sh_offset + i),
               known = 0;
        while (known < count && constants[known] != value)
            known++;
        if (known == count && value >= 16 && value <= 64 * MIB)
            constants[count++] = value;
    }
    return count;
}
