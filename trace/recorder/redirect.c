#include "trace/recorder/redirect.h"

#include "base/sizes.h"

#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef struct dl_phdr_info loaded_object;

typedef struct {
    redirection *items;
    size_t count;
    bool is_past_program;
} search;

typedef struct {
    Elf64_Sym *symbols;
    const char *names;
    const uint32_t *gnu_hash, *old_hash;
} symbol_table;

static uintptr_t dynamic_value(const loaded_object *object, Elf64_Sxword tag)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const Elf64_Dyn *entry = (void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == tag)
                return entry->d_un.d_val;
    }
    return 0;
}

/* The loader has added the object's base, unless the section is read-only. */
static void *dynamic_address(const loaded_object *object, Elf64_Sxword tag)
{
    uintptr_t value = dynamic_value(object, tag);
    return (void *)(value && value < object->dlpi_addr ? object->dlpi_addr + value : value);
}

static symbol_table symbols_of(const loaded_object *object)
{
    return (symbol_table){dynamic_address(object, DT_SYMTAB), dynamic_address(object, DT_STRTAB),
                          dynamic_address(object, DT_GNU_HASH), dynamic_address(object, DT_HASH)};
}

static bool is_named(const symbol_table *table, size_t index, const char *name)
{
    return strcmp(table->names + table->symbols[index].st_name, name) == 0;
}

static bool defines(const symbol_table *table, size_t index, const char *name)
{
    return table->symbols[index].st_shndx != SHN_UNDEF && is_named(table, index, name);
}

static Elf64_Sym *find_by_gnu_hash(const symbol_table *table, const char *name)
{
    const struct {
        uint32_t bucket_count, first_symbol, filter_words, filter_shift;
        uint64_t filter[];
    } *header = (const void *)table->gnu_hash;
    const uint32_t *buckets = (const void *)(header->filter + header->filter_words);
    const uint32_t *chains = buckets + header->bucket_count;
    uint32_t hash = 5381;
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (uint8_t)*c;
    for (uint32_t i = header->bucket_count ? buckets[hash % header->bucket_count] : 0; i; i++) {
        if (defines(table, i, name))
            return &table->symbols[i];
        bool ends_chain = chains[i - header->first_symbol] & 1;
        if (ends_chain)
            break;
    }
    return NULL;
}

static Elf64_Sym *find_symbol(const symbol_table *table, const char *name)
{
    if (table->gnu_hash)
        return find_by_gnu_hash(table, name);
    size_t count = table->old_hash ? table->old_hash[1] : 0;
    for (size_t i = 0; i < count; i++)
        if (defines(table, i, name))
            return &table->symbols[i];
    return NULL;
}

/* Objects come in the order in which the loader searches them, the program first. */
static int find_in_object(loaded_object *object, size_t size, void *context)
{
    (void)size;
    search *s = context;
    symbol_table table = symbols_of(object);
    for (redirection *r = s->items; table.symbols && r < s->items + s->count; r++) {
        if (r->symbol || !(r->symbol = find_symbol(&table, r->name)))
            continue;
        r->is_programs_own = !s->is_past_program;
        if (ELF64_ST_TYPE(r->symbol->st_info) == STT_FUNC)
            r->original = (void *)(object->dlpi_addr + r->symbol->st_value);
    }
    s->is_past_program = true;
    return 0;
}

void find_definitions(redirection *wanted, size_t count)
{
    dl_iterate_phdr(find_in_object, &(search){wanted, .count = count});
}

/* PROT_NONE outside the object. */
static int protection_at(const loaded_object *object, const void *place)
{
    int protection = PROT_NONE;
    uintptr_t offset = (uintptr_t)place - object->dlpi_addr;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const Elf64_Phdr *part = &object->dlpi_phdr[i];
        uintptr_t end = part->p_vaddr + part->p_memsz;
        if (part->p_type == PT_GNU_RELRO && offset >= part->p_vaddr && offset < end - end % PAGE)
            return PROT_READ;
        if (part->p_type == PT_LOAD && offset >= part->p_vaddr && offset < end)
            protection = PROT_READ | (part->p_flags & PF_W ? PROT_WRITE : 0) |
                         (part->p_flags & PF_X ? PROT_EXEC : 0);
    }
    return protection;
}

static bool overwrite(const loaded_object *object, void *place, uintptr_t value)
{
    int protection = protection_at(object, place);
    uintptr_t page = (uintptr_t)place - (uintptr_t)place % PAGE;
    size_t length = (uintptr_t)place + sizeof value - page;
    bool is_locked = !(protection & PROT_WRITE);
    if (is_locked && syscall(SYS_mprotect, page, length, protection | PROT_WRITE) != 0)
        return false;
    memcpy(place, &value, sizeof value);
    if (is_locked)
        syscall(SYS_mprotect, page, length, protection);
    return true;
}

static int change_symbols(loaded_object *object, size_t size, void *context)
{
    (void)size;
    const search *s = context;
    for (redirection *r = s->items; r < s->items + s->count; r++)
        if (r->original && protection_at(object, r->symbol) != PROT_NONE &&
            !overwrite(object, &r->symbol->st_value, (uintptr_t)r->wrapper - object->dlpi_addr))
            r->original = NULL;
    return 0;
}

/* The name must match as well as the address, since free and operator delete may be one function.
 */
static void rebind(const search *s, const loaded_object *object, Elf64_Sxword list,
                   Elf64_Sxword list_size)
{
    symbol_table table = symbols_of(object);
    const Elf64_Rela *references = dynamic_address(object, list);
    size_t count = references ? dynamic_value(object, list_size) / sizeof *references : 0;
    for (size_t i = 0; table.symbols && i < count; i++) {
        uint64_t type = ELF64_R_TYPE(references[i].r_info);
        if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT && type != R_X86_64_64)
            continue;
        void *place = (void *)(object->dlpi_addr + references[i].r_offset), *bound;
        memcpy(&bound, place, sizeof bound);
        for (const redirection *r = s->items; bound && r < s->items + s->count; r++)
            if (bound == r->original &&
                is_named(&table, ELF64_R_SYM(references[i].r_info), r->name))
                overwrite(object, place, (uintptr_t)r->wrapper);
    }
}

static int change_references(loaded_object *object, size_t size, void *context)
{
    (void)size;
    rebind(context, object, DT_RELA, DT_RELASZ);
    rebind(context, object, DT_JMPREL, DT_PLTRELSZ);
    return 0;
}

void redirect(redirection *wanted, size_t count)
{
    while (count && !wanted[count - 1].original)
        count--;
    if (!count)
        return;
    dl_iterate_phdr(change_symbols, &(search){wanted, .count = count});
    dl_iterate_phdr(change_references, &(search){wanted, .count = count});
}
