#include "fuzz/campaign/engines.h"

#include <stdlib.h>

/* The campaign's watchdog decides what a hang is, so an engine's own limit must be far off. */
enum {
    ENGINE_TIMEOUT_SECONDS = 1200
};

static bool add_own_file(words *list, const char *prefix, const char *name, const char *packages,
                         failure *why)
{
    char *path = find_own_file(name);
    if (!path)
        return fail(why, "this allocfuzz was built without %s: install %s, and build it again",
                    name, packages);
    add_word(list, "%s%s", prefix, path);
    free(path);
    return true;
}

/* Reports are made later, by a fresh process, so a worker need not name its stack frames. */
static void add_sanitizer_options(words *environment)
{
    add_word(environment, "ASAN_OPTIONS=abort_on_error=1:symbolize=0:detect_leaks=0");
    add_word(environment, "TSAN_OPTIONS=symbolize=0");
    add_word(environment, "UBSAN_OPTIONS=abort_on_error=1:symbolize=0");
}

/* Jobs share one folder, and libFuzzer rereads it every second: its own parallel mode. */
static bool prepare_libfuzzer(const engine_place *place, engine_command *command, failure *why)
{
    words *arguments = &command->arguments;
    if (!add_own_file(arguments, "",
                      !has_source_code(place->settings)       ? "allocfuzz-plain"
                      : has_thread_sanitizer(place->settings) ? "allocfuzz-tsan"
                                                              : "allocfuzz-asan",
                      "clang and libclang-rt-dev", why))
        return false;
    command->new_inputs = new_text("%s", place->inputs);
    command->inbox = new_text("%s", place->inputs);
    add_word(arguments, LIBFUZZER_COMMAND);
    add_word(arguments, "-seed=%u", (unsigned)scramble(place->seed) >> 1 | 1);
    add_word(arguments, "-max_len=%d", MAX_FUZZED_BYTES);
    add_word(arguments, "-timeout=%d", ENGINE_TIMEOUT_SECONDS);
    add_word(arguments, "-reload=%d", place->jobs > 1 ? 1 : place->traces ? 0 : 5);
    add_word(arguments, "-exact_artifact_path=%s/crash-%u", place->work, place->index);
    static const char *const fixed[] = {"-len_control=0",  "-rss_limit_mb=0", "-malloc_limit_mb=0",
                                        "-detect_leaks=0", "-verbosity=0",    "-print_funcs=0",
                                        "-use_memmem=0",   "-use_cmp=0",      "-entropic=0"};
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        add_word(arguments, "%s", fixed[i]);
    add_word(arguments, "%s", place->inputs);
    add_sanitizer_options(&command->environment);
    return true;
}

static bool prepare_afl(const engine_place *place, engine_command *command, failure *why)
{
    static const char *const switches[] = {"CUSTOM_MUTATOR_ONLY",
                                           "DISABLE_TRIM",
                                           "NO_UI",
                                           "QUIET",
                                           "SKIP_CPUFREQ",
                                           "NO_AFFINITY",
                                           "FAST_CAL",
                                           "AUTORESUME",
                                           "NO_CRASH_README",
                                           "IGNORE_UNKNOWN_ENVS",
                                           "I_DONT_CARE_ABOUT_MISSING_CRASHES"};
    words *arguments = &command->arguments, *environment = &command->environment;
    if (POINTER_BITS == 32)
        return fail(why, "32-bit targets run under --engine libfuzzer only");
    if (has_thread_sanitizer(place->settings))
        return fail(why, "ThreadSanitizer runs under --engine libfuzzer only");
    char *program = find_on_path("afl-fuzz");
    if (!program)
        return fail(why, "afl-fuzz is not on the PATH: install the package afl++");
    VECTOR_PUSH(arguments, program);
    command->new_inputs = new_text("%s/afl/job%u/queue", place->work, place->index);
    command->inbox = new_text("%s/afl/others/queue", place->work);
    add_word(arguments, "-i%s", place->inputs);
    add_word(arguments, "-o%s/afl", place->work);
    add_word(arguments, "-Sjob%u", place->index);
    add_word(arguments, "-s%u", (unsigned)scramble(place->seed));
    add_word(arguments, "-t%d", ENGINE_TIMEOUT_SECONDS * 1000);
    add_word(arguments, "-mnone");
    add_word(arguments, "--");
    for (size_t i = 0; i < COUNT_OF(switches); i++)
        add_word(environment, "AFL_%s=1", switches[i]);
    add_word(environment, "AFL_SYNC_TIME=1");
    add_sanitizer_options(environment);
    return add_own_file(arguments, "",
                        has_source_code(place->settings) ? "allocfuzz-afl-asan" : "allocfuzz-afl",
                        "afl++", why) &&
           add_own_file(environment, "AFL_CUSTOM_MUTATOR_LIBRARY=", "afl-mutator.so", "afl++", why);
}

const engine ENGINES[] = {{"libfuzzer", prepare_libfuzzer}, {"afl", prepare_afl}, {0}};

void engine_command_free(engine_command *command)
{
    path_list_free(&command->arguments);
    path_list_free(&command->environment);
    free(command->new_inputs);
    free(command->inbox);
    command->new_inputs = command->inbox = NULL;
}
