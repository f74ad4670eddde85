#include "fuzz/replay/tolerance.h"

#include "base/bits.h"
#include "fuzz/targets/tested_allocator.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void __ubsan_get_current_report_data(const char **kind, const char **message, const char **file,
                                     unsigned *line, unsigned *column, char **address)
    __attribute__((weak));
void __ubsan_on_report(void);

void __asan_on_error(void);

static bool is_excused, is_spent;
static const run_settings *in_force; /* UBSan's hook carries no context */

static uint64_t key_of_site(const char *location)
{
    return *location ? hash_bytes(location, strlen(location)) : EVERY_SITE;
}

static bool has_site(const run_settings *settings, uint64_t key)
{
    for (size_t i = 0; i < settings->tolerated_site_count; i++)
        if (settings->tolerated_sites[i] == key)
            return true;
    return false;
}

/* A user may leave out the first folders. */
static bool has_end_of(const run_settings *settings, const char *location)
{
    const char *slash = strchr(location, '/');
    return has_site(settings, key_of_site(location)) || (slash && has_end_of(settings, slash + 1));
}

static bool add_site(run_settings *settings, uint64_t key)
{
    if (!has_site(settings, key) &&
        settings->tolerated_site_count < COUNT_OF(settings->tolerated_sites))
        settings->tolerated_sites[settings->tolerated_site_count++] = key;
    return has_site(settings, key);
}

void tolerate_misalignment(run_settings *settings)
{
    add_site(settings, EVERY_MISALIGNED_SITE);
}

bool tolerate(run_settings *settings, const finding *f, call_set kinds)
{
    static const rule_id harmless[] = {
        RULE_MISALIGNED,    RULE_CALLOC_NOT_ZERO, RULE_REALLOC_LOST_DATA, RULE_RESULT_CODE,
        RULE_GOOD_SIZE,     RULE_FREE_BYTES,      RULE_LARGEST_FREE,      RULE_VISIT,
        RULE_WRONG_FAILURE, RULE_STATISTICS};
    for (rule_id id = 0; id < RULES; id++) {
        bool is_harmless = id >= FIRST_DEVIATION;
        for (size_t i = 0; i < COUNT_OF(harmless); i++)
            is_harmless |= id == harmless[i];
        if (is_harmless && strcmp(CONTRACT_RULES[id].name, f->kind) == 0) {
            set_join(&settings->tolerated_calls[id], &kinds);
            return true;
        }
    }
    return strcmp(f->kind, "undefined-behaviour") == 0 && !is_built_in(settings->target) &&
           add_site(settings, key_of_site(f->location));
}

void apply_to_sanitizer(const run_settings *settings)
{
    in_force = settings;
}

void excuse_sanitizer_reports(bool excused)
{
    is_excused = excused;
}

bool sanitizer_is_spent(void)
{
    return is_spent;
}

void __asan_on_error(void)
{
    is_spent = true;
}

/* libc's headers declare that aligned_alloc meets any alignment, and UBSan checks that where the
 * allocator calls its own. One that is no power of two is the trace's doing, and promises nothing.
 */
static bool assumes_odd_alignment(const char *message)
{
    const char *opening = "Assumption of ";
    return strncmp(message, opening, strlen(opening)) == 0 &&
           !is_power_of_two((size_t)strtoull(message + strlen(opening), NULL, 10));
}

/* Allocators are built to go on after a report, so that this can decide. */
void __ubsan_on_report(void)
{
    if (is_excused)
        return;
    const char *kind, *message, *file;
    unsigned line, column;
    char *address, location[sizeof((finding *)0)->location];
    __ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
    if (assumes_odd_alignment(message))
        return;
    snprintf(location, sizeof location, "%s:%u", file, line);
    if (in_force && (has_site(in_force, EVERY_SITE) || has_end_of(in_force, location) ||
                     (strstr(kind, "align") && has_site(in_force, EVERY_MISALIGNED_SITE))))
        return;
    fprintf(stderr, "%s:%u: undefined behaviour: %s\n", location, column, message);
    abort();
}
