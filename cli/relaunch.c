#include "cli/relaunch.h"

#include "base/process.h"
#include "fuzz/targets/tested_allocator.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/personality.h>
#include <unistd.h>

void __asan_init(void) __attribute__((weak));
void __tsan_init(void) __attribute__((weak));

#define STACK_TRIES "ALLOCFUZZ_STACK_TRIES"
#define COVERAGE_PROGRAM "allocfuzz-coverage"
#define TLS_TUNABLE "glibc.rtld.optional_static_tls="

static words command_line; /* as it was before argp reordered it */

void remember_command_line(int argc, char **argv)
{
    for (int i = 0; i < argc; i++)
        add_word(&command_line, "%s", argv[i]);
    VECTOR_PUSH(&command_line, NULL);
}

static void relaunch_as(const char *program)
{
    execv(program, command_line.items);
    die("cannot run %s: %s", program, strerror(errno));
}

static void relaunch_if_built(const char *name)
{
    char *program = find_own_file(name);
    if (program)
        relaunch_as(program);
}

void relaunch_with_sanitizers(const run_settings *settings)
{

    bool wants_tsan = has_thread_sanitizer(settings);
    if (!wants_tsan && !__asan_init)
        relaunch_if_built("allocfuzz-asan");
    /* TSan leaves room for a sandbox only where the kernel does not shift the mappings. */
    bool is_shifted = !(personality(ASK_ONLY) & ADDR_NO_RANDOMIZE);
    if (wants_tsan && ((is_shifted && personality(ADDR_NO_RANDOMIZE) != -1) || !__tsan_init))
        relaunch_if_built("allocfuzz-tsan");
}

void make_room_for_tls(size_t size)
{
    const char *before = getenv("GLIBC_TUNABLES");
    char *wanted = new_text(TLS_TUNABLE "%zu", size);
    if (size && !(before && strstr(before, wanted))) {
        setenv("GLIBC_TUNABLES",
               new_text("%s%s%s", before ? before : "", before ? ":" : "", wanted), 1);
        relaunch_as(own_program());
    }
    free(wanted);
}

void relaunch_for_coverage(void)
{
    if (strcmp(base_name(own_program()), COVERAGE_PROGRAM) == 0)
        return;
    relaunch_if_built(COVERAGE_PROGRAM);
    die("this allocfuzz was built without coverage: install clang and libclang-rt-dev, and build "
        "it again");
}

void relaunch_for_width(run_settings *settings)
{
    foreign_spec *spec = &settings->foreign;
    bool is_32_bit = foreign_is_32_bit(spec) ||
                     (follows_glibc(settings->target) && elf_bits_of(settings->glibc) == 32);
    if (POINTER_BITS == 32 || !is_32_bit)
        return;
    relaunch_if_built("32/allocfuzz");
    /* A lab can do with 64-bit pointers into a low heap. */
    if (!spec->lab_is_32_bit)
        die("this allocfuzz was built without 32-bit targets: " TO_GET_32_BITS);
}

/* The kernel puts the stack up to 8 MiB below the top, at random. */
void make_room_above_the_stack(char **argv)
{
    char tries[40];
    bool is_cramped = POINTER_BITS == 32 &&
                      getauxval(AT_EXECFN) > TOP_OF_MEMORY - ROOM_AT_THE_TOP - PAGE &&
                      !(personality(ASK_ONLY) & ADDR_NO_RANDOMIZE);
    if (is_cramped &&
        (size_t)snprintf(tries, sizeof tries, "%s.", getenv(STACK_TRIES) ?: "") < sizeof tries) {
        setenv(STACK_TRIES, tries, 1);
        execv(own_program(), argv);
    }
    unsetenv(STACK_TRIES);
}
