/* Loading a library so that its calls stay inside it, and the harness's stay outside. */
#include "alloc/foreign/internal.h"

#include "base/process.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SECONDS_TO_LOAD = 10
};

/* The offset in the file of a flag word that forbids dlopen, or 0. */
static size_t place_of_ban(const elf_file *file)
{
    const elf_section_header *section = elf_section(file, ".dynamic");
    for (size_t at = 0; section && at + sizeof(ElfW(Dyn)) <= section->sh_size;
         at += sizeof(ElfW(Dyn))) {
        const ElfW(Dyn) *entry = (const void *)(file->data + section->sh_offset + at);
        if (entry->d_tag == DT_FLAGS_1 && entry->d_un.d_val & DF_1_NOOPEN)
            return section->sh_offset + at + offsetof(ElfW(Dyn), d_un);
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
    size_t flags = *(const size_t *)(f->file.data + ban) & ~(size_t)DF_1_NOOPEN;
    int copy = memfd_create("allocator", MFD_CLOEXEC);
    snprintf(path, sizeof path, "/proc/self/fd/%d", copy);
    bool copied = write(copy, f->file.data, f->file.size) > 0 &&
                  pwrite(copy, &flags, sizeof flags, (off_t)ban) > 0;
    return dlopen(copied ? path : f->spec.library, RTLD_NOW | RTLD_LOCAL);
}

/* A library in memory. */
typedef struct {
    elf_file file;
    const struct link_map *link;
} loaded;

typedef struct {
    const loaded *library;
    const loaded *dependencies; /* in the order of loading */
    size_t dependency_count;
    foreign_links *links;
} linking;

static void *function_in(const loaded *library, const elf_symbol *symbol)
{
    bool is_function = symbol && symbol->st_shndx != SHN_UNDEF && elf_type_of(symbol) == STT_FUNC;
    return is_function ? (char *)library->link->l_addr + symbol->st_value : NULL;
}

/* By its caller alone, harness_heap.c would take a library's tail call for one of ours. */
static void *sanitizers_own(const char *name)
{
    static const char *const names[] = {"__interceptor_malloc", "__interceptor_calloc",
                                        "__interceptor_realloc", "__interceptor_reallocarray"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcmp(names[i] + strlen("__interceptor_"), name) == 0)
            return dlsym(RTLD_DEFAULT, names[i]);
    return NULL;
}

/* The dynamic linker looks in this program's own libraries first, and would find glibc's malloc. */
static void *function_in_dependency(const linking *l, const char *name)
{
    for (const loaded *d = l->dependencies; d < l->dependencies + l->dependency_count; d++) {
        void *function = function_in(d, elf_definition(&d->file, name));
        char *list = l->links->providers;
        if (function && !strstr(list, d->link->l_name) && dlsym(RTLD_DEFAULT, name))
            snprintf(list + strlen(list), sizeof l->links->providers - strlen(list), ":%s",
                     d->link->l_name);
        if (function)
            return function;
    }
    l->links->calls_host_malloc |= strcmp(name, "malloc") == 0;
    return sanitizers_own(name);
}

/* As if it were preloaded, its calloc must reach its own malloc and not glibc's. */
static void rebind(void *context, const elf_relocation *relocation)
{
    const linking *l = context;
    const elf_symbol *symbol = relocation->symbol;
    const char *name = elf_name(&l->library->file, symbol);
    bool is_pointer = relocation->sort == TO_SYMBOL ||
                      (relocation->sort == TO_ADDEND_IN_SYMBOL && !relocation->addend);
    bool is_cxx = strncmp(name, "_Z", 2) == 0;
    if (!is_pointer)
        return;
    void *function = hook_for(name);
    function = function ? function : function_in(l->library, symbol);
    if (is_cxx)
        function = route_for_operator(name, function);
    else if (!function && l->links && symbol->st_shndx == SHN_UNDEF &&
             survey_is_allocator_name(name))
        function = function_in_dependency(l, name);
    void **place = (void **)(l->library->link->l_addr + relocation->place);
    if (function && *place != function &&
        mprotect((void *)round_down((size_t)place, PAGE), PAGE, PROT_READ | PROT_WRITE) == 0)
        *place = function;
}

/* What came in with the library follows it in the linker's list. Part of the allocator may be
 * there. */
static void rebind_all(foreign *f, const struct link_map *link)
{
    VECTOR(loaded) others = {0};
    for (const struct link_map *next = link->l_next; next; next = next->l_next) {
        loaded d = {.link = next};
        failure ignored;
        if (!elf_open(&d.file, next->l_name, &ignored))
            continue;
        VECTOR_PUSH(&others, d);
        elf_each_relocation(&d.file, rebind, &(linking){.library = &d});
        f->links.dependency_asks_the_system |= survey_asks_the_system(&d.file);
    }
    elf_each_relocation(
        &f->file, rebind,
        &(linking){&(loaded){f->file, link}, others.items, others.count, &f->links});
    for (size_t i = 0; i < others.count; i++)
        elf_close(&others.items[i].file);
    free(others.items);
}

bool foreign_load(foreign *f, failure *why)
{
    struct link_map *link;
    bool ran_before = foreign_code_runs;
    foreign_code_runs = true;
    f->handle = open_library(f);
    foreign_code_runs = ran_before;
    if (!f->handle) {
        fail(why, "%s", dlerror());
        const char *missing = strstr(why->text, "undefined symbol");
        return missing ? fail_for_missing_symbols(f, missing, why)
                       : fail(why, "%s: cannot be loaded: %s", f->target.name, why->text);
    }
    dlinfo(f->handle, RTLD_DI_LINKMAP, &link);
    f->base = (char *)link->l_addr;
    rebind_all(f, link);
    snapshot_after_load(f);
    return true;
}

/* Its constructors may do anything, so they run in a child first. A plain one's run again with
 * each trace's process, where a sanitizer's report on them is a finding. */
bool try_loading(foreign *f, failure *why)
{
    struct {
        failure why;
        foreign_links links;
    } *trial = new_shared(sizeof *trial);
    bool is_plain = f->loader->is_standard;
    int status = 0;
    pid_t child = start_child(SIGKILL);
    if (child == 0) {
        for (int output = STDOUT_FILENO; is_plain && output <= STDERR_FILENO; output++)
            dup2(open("/dev/null", O_WRONLY), output);
        signal(SIGALRM, SIG_DFL);
        alarm(SECONDS_TO_LOAD);
        fail(&trial->why, "%s: it crashes, exits or hangs while it is being loaded",
             f->target.name);
        if (foreign_load(f, &trial->why))
            trial->why.text[0] = 0;
        trial->links = f->links;
        _exit(EXIT_CLEAN);
    }
    waitpid(child, &status, 0);
    bool ok = !trial->why.text[0] ||
              (status && is_plain && (f->spec.sources[0] || f->spec.is_instrumented));
    *why = trial->why;
    f->links = trial->links;
    free_shared(trial, sizeof *trial);
    return ok;
}

/* dlsym alone would go on to the library's dependencies, and so to glibc. */
void *foreign_symbol(const foreign *f, const char *name)
{
    const elf_symbol *symbol = elf_definition(&f->file, name);
    if (symbol && elf_type_of(symbol) == STT_GNU_IFUNC)
        return dlsym(f->handle, name);
    return symbol ? (void *)((size_t)f->base + symbol->st_value) : NULL;
}

size_t foreign_static_tls(const foreign_spec *spec)
{
    elf_file file;
    failure ignored;
    if (!elf_open(&file, spec->library, &ignored))
        return 0;
    const elf_segment_header *tls = elf_segment(&file, PT_TLS);
    size_t size = tls ? tls->p_memsz + tls->p_align : 0;
    elf_close(&file);
    return size + 16 * KIB; /* for the libraries that it needs */
}

uint8_t *foreign_counters(const foreign *f, size_t *count)
{
    const elf_section_header *section = f->handle ? elf_section(&f->file, "__sancov_cntrs") : NULL;
    *count = section ? section->sh_size : 0;
    return section ? (uint8_t *)((size_t)f->base + section->sh_addr) : NULL;
}
