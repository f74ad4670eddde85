#include "fuzz/standalone/payload.h"

#include "base/bits.h"
#include "base/elf.h"

static void begin_symbol(FILE *out, const char *name)
{
    fprintf(out, ".balign 16\n.globl %s\n%s:\n", name, name);
}

/* As numbers, so that nothing in a user's text needs quoting. */
static void write_bytes(FILE *out, const void *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        fprintf(out, ".byte %u\n", ((const uint8_t *)data)[i]);
}

/* llvm-cov is given the program, and looks for these in it. They hold no address. */
static void write_coverage_maps(FILE *out, const elf_file *library, const char *path)
{
    static const char *const names[] = {"__llvm_covmap", "__llvm_covfun", "__llvm_prf_names"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const elf_section_header *section = elf_section(library, names[i]);
        if (section)
            fprintf(out, ".section %s, \"%s\"\n.balign %zu\n.incbin \"%s\", %zu, %zu\n", names[i],
                    section->sh_flags & SHF_ALLOC ? "a" : "", (size_t)section->sh_addralign, path,
                    (size_t)section->sh_offset, (size_t)section->sh_size);
    }
}

static void write_symbols(FILE *out, const run_settings *settings, const accepted_list *accepted,
                          const elf_file *library)
{
    run_settings lasting = *settings;
    memset(lasting.foreign.library, 0, sizeof lasting.foreign.library);
    fprintf(out, ".section .note.GNU-stack, \"\", @progbits\n.section .rodata\n");
    begin_symbol(out, "PAYLOAD_SETTINGS");
    write_bytes(out, &lasting, sizeof lasting);
    begin_symbol(out, "PAYLOAD_ACCEPTED");
    for (size_t i = 0; i < accepted->count; i++)
        write_bytes(out, accepted->items[i], strlen(accepted->items[i]) + 1);
    write_bytes(out, "", 1);
    begin_symbol(out, "PAYLOAD_LIBRARY_SIZE");
    write_bytes(out, &library->size, sizeof library->size);
    begin_symbol(out, "PAYLOAD_LIBRARY");
    fprintf(out, ".incbin \"%s\"\n", settings->foreign.library);
}

bool payload_write(const char *path, const run_settings *settings, const accepted_list *accepted,
                   failure *why)
{
    elf_file library;
    output file;
    if (!elf_open(&library, settings->foreign.library, why))
        return false;
    bool ok = output_open(&file, path, why);
    if (ok) {
        write_symbols(file.stream, settings, accepted, &library);
        write_coverage_maps(file.stream, &library, settings->foreign.library);
        ok = output_commit(&file, REPLACE_SCRATCH, why);
    }
    elf_close(&library);
    return ok;
}
