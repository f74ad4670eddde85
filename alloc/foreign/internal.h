/* What the files of this folder share. */
#pragma once

#include "alloc/foreign/foreign.h"
#include "base/process.h"

#define TABLE_NAME "allocfuzz_user_target"

extern const loader EXECUTOR_LOADER, RUST_LOADER, TABLE_LOADER, LAB_LOADER, PLAIN_LOADER;

/* symbols.c: fills in `symbols`, and marks those calls as offered before they can be made */
bool find_calls(foreign *f, const char *prefix, failure *why);
/* Once the library is loaded. */
void bind_calls(foreign *f);

/* flags.c */
bool has_flag(const foreign_spec *spec, const char *flag);
void list_sources(const foreign_spec *spec, words *paths);

/* compile.c */
/* `compiler` is the start of each command, and `link_flags` are for the last. */
bool run_build(foreign_spec *spec, const words *compiler, const char *link_flags, failure *why);
bool compile_with_clang(foreign_spec *spec, sanitizer_choice sanitizer, failure *why);

/* load.c */
/* Loads it in a child, which tells whether that works, and fills in `links`. */
bool try_loading(foreign *f, failure *why);
bool foreign_load(foreign *f, failure *why);
/* NULL unless the loaded library itself defines it. */
void *foreign_symbol(const foreign *f, const char *name);

/* own_operators.c: what a library calls in place of its own C++ function, or NULL to leave it */
void *route_for_operator(const char *name, void *own);

/* missing.c: why a library that lacks symbols cannot be loaded. Returns false. */
bool fail_for_missing_symbols(const foreign *f, const char *first, failure *why);

/* hooks.c: what the allocator gets in place of libc's ways to system memory */
void *hook_for(const char *name);
/* While its constructors do, and from its first heap on. */
extern bool foreign_code_runs;
void hooks_use(allocfuzz_system *system);
allocfuzz_system *hooked_system(void);

/* snapshot.c: these do nothing unless a snapshot is kept */
void snapshot_after_load(const foreign *f);
void snapshot_note_mapping(void *start, size_t size, bool is_mapped);
void snapshot_note_key(pthread_key_t key);
void snapshot_unlock(void); /* after a fork */

/* executor_image.c: an executor in this process */
/* Maps it and runs its start-up. */
bool executor_start(const elf_file *file, failure *why);
/* Calls one of its functions with six words, as the executor's twin of this thread. */
uintptr_t executor_call(any_function *function, const uintptr_t *words);
/* The twin ends when this thread does. */
void executor_start_thread(void);

/* executor_kernel.c */
/* Sends the requests for memory that come from that code through the hooks. */
bool executor_trap_system_calls(size_t start, size_t end, failure *why);
size_t thread_pointer(void);
void set_thread_pointer(size_t pointer);
/* Keeps this thread's own pointer where foreign_leave_executor finds it. */
void remember_thread_pointer(void);

/* survey.c */
bool survey_defines(const elf_file *file, const char *function);
bool survey_imports(const elf_file *file, const char *start_of_name);
bool survey_asks_the_system(const elf_file *file);
bool survey_is_allocator_name(const char *name);
/* False if it is a C library, or was built for another one than glibc. */
bool survey_runs_beside_glibc(const foreign *f, failure *why);
bool survey_knows_threads(const elf_file *file);
/* The prefix of some pair of malloc and free that it defines, or an empty text. */
void survey_suggest_prefix(const elf_file *file, char *prefix, size_t size);
