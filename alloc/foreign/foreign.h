/* Other people's allocators, from a shared library or from C source. */
#pragma once

#include "alloc/foreign/spec.h"
#include "alloc/interface.h"
#include "alloc/system/sandbox.h"
#include "base/elf.h"
#include "base/file.h"

#define TO_GET_32_BITS                                                                             \
    "run `dpkg --add-architecture i386`, install g++-multilib and libjansson-dev:i386, and build " \
    "it again"

typedef struct foreign foreign;

/* One way for an allocator to present itself. Each has a file here, and a row in foreign.c. */
typedef struct {
    bool (*recognises)(const foreign *f);
    /* Fills in the target, its calls and the facts below. */
    bool (*adopt)(foreign *f, failure *why);
    bool is_standard;  /* it stands in for malloc's family: it sets errno, and can be preloaded */
    bool is_described; /* it states its calls and threads itself, and gets only valid alignments */
    /* What a reproducer needs for it: a file of its runtime, whose function of this name it calls
     * first. */
    const char *reproducer_start;
} loader;

/* What only loading a library tells. */
typedef struct {
    char providers[PATH_MAX]; /* the libraries that it takes malloc's family from, each after a ':'
                               */
    bool calls_host_malloc;   /* the C library's, which the harness uses too */
    bool dependency_asks_the_system;
} foreign_links;

struct foreign {
    foreign_spec spec;
    const loader *loader;
    allocfuzz_target target; /* its hooks and facts */
    interface calls;
    char symbols[OP_KINDS][SYMBOL_LENGTH]; /* what each call goes to; empty if it has none */
    char init[SYMBOL_LENGTH], thread_init[SYMBOL_LENGTH]; /* as given, or as it is known to need */
    bool is_resettable;
    bool asks_the_system; /* through calls that can be made to fail */
    bool is_in_sandbox;   /* all of its blocks must be */
    foreign_links links;
    elf_file file;
    void *handle; /* NULL until it is loaded */
    char *base;
};

typedef enum {
    WITH_NO_SANITIZER,
    WITH_ASAN,
    WITH_TSAN,
    WITH_COVERAGE
} sanitizer_choice;

/* These set `spec->library`. The compiler's messages go to standard error as they are. */
bool foreign_locate(foreign_spec *spec, const char *name, failure *why);
bool foreign_compile(foreign_spec *spec, sanitizer_choice sanitizer, failure *why);
/* `compiler` is the start of a command, and `flags` take the place of a sanitizer's. */
bool foreign_compile_with(foreign_spec *spec, const path_list *compiler, const char *flags,
                          failure *why);
/* By its library, its flags, or a malloc lab's Makefile. */
bool foreign_is_32_bit(foreign_spec *spec);
/* Takes a library that was compiled earlier. */
bool foreign_keep(foreign_spec *spec, const void *library, size_t size, failure *why);

/* Splits as a shell does at blanks, quotes and backslashes, and expands nothing. */
void split_words(const char *text, path_list *list);
/* The compiler for the sources, as a new string; or NULL. */
char *find_clang(void);
/* An archive or an object file, which may stand among the sources. */
bool is_archive(const char *path);
/* The sources and the user's flags, a word each. */
void foreign_list_inputs(const foreign_spec *spec, path_list *inputs);

/* What follows the compiler's name in each command that builds the sources. All but the last make
 * an object, and end with its path. The last links, and names no output. */
typedef VECTOR(path_list) build_steps;
/* `folder` is empty or ends with a slash. C++ sources always get a step each. */
void foreign_build_steps(const foreign_spec *spec, const char *folder, bool c_gets_steps,
                         build_steps *steps);
void build_steps_free(build_steps *steps);

/* Learns whether a located library is instrumented. False if it is so in a way that cannot be run.
 */
bool foreign_survey_library(foreign_spec *spec, const char *name, failure *why);
/* Whether an archive or an object that the sources are linked with has such a symbol. */
bool foreign_links_code_with(const foreign_spec *spec, const char *start_of_symbol);
bool foreign_imports(const foreign *f, const char *start_of_name);

/* These three are in the 64-bit program only. */
/* If `name` stands for musl, sets `spec->compiler`. False if that is missing. */
bool foreign_choose_libc(foreign_spec *spec, const char *name, failure *why);
/* Links the sources, or else the C library's own allocator, by `spec->compiler`. */
bool foreign_build_executor(foreign_spec *spec, failure *why);
/* A signal's handler calls this first, since an executor has a thread pointer of its own. */
void foreign_leave_executor(void);

/* Adds what the sources are linked with that has no coverage. */
void foreign_list_prebuilt(const foreign_spec *spec, path_list *names);

/* `name` with the arguments of --init, as in "set_up(pool, 16)". A new string. */
char *foreign_init_text(const char *name, const foreign_spec *spec);

/* The room for thread-local storage that a process must start with to load the library. */
size_t foreign_static_tls(const foreign_spec *spec);

/* False for a table, which says for itself whether it takes threads. */
bool foreign_shows_no_locking(const foreign_spec *spec);

/* A plain library is loaded only by its target's `create`, in the process that will run it.
 * A process can have one open at a time, and it stays open. */
foreign *foreign_open(const foreign_spec *spec, const char *name, failure *why);

/* From now on this process can put the library back as it was when it was loaded, unless its state
 * proves to lie elsewhere too. Call it before the allocator's first call. */
void foreign_keep_snapshot(const foreign *f);
bool foreign_can_restore(void);
/* It keeps state for each, so the threads that have called it must end before it is restored. */
bool foreign_knows_its_threads(const foreign *f);
void foreign_restore(void);

/* For the allocator in this process, and for good. */
void foreign_advance_clock(uint64_t milliseconds);

/* Adds the functions that it exports, that look like an allocator's, and that no trace calls. */
void foreign_list_unreached(const foreign *f, path_list *names);
/* The coverage counters of a loaded allocator that we compiled; else none. */
uint8_t *foreign_counters(const foreign *f, size_t *count);
/* The constants that its code compares with. Returns how many there are, at most `capacity`. */
size_t foreign_constants(const foreign *f, size_t *constants, size_t capacity);
