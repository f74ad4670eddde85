/* glibc's tunables that change placement. A heap takes each once, before its first call.
 * This needs no library, since a preloaded allocator reads them inside its first malloc. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* Stored traces hold these numbers. */
typedef enum {
    TUNABLE_TCACHE_MAX,
    TUNABLE_TCACHE_COUNT,
    TUNABLE_UNSORTED_LIMIT,
    TUNABLE_MXFAST,
    TUNABLES,
} tunable;

enum {
    MAX_TUNABLE_VALUE = (1 << 24) - 1
};

#define TUNABLE_PREFIX "glibc.malloc."
#define TUNABLE_LIST "tcache_max, tcache_count, tcache_unsorted_limit or mxfast"

static const char *const TUNABLE_NAMES[TUNABLES] = {"tcache_max", "tcache_count",
                                                    "tcache_unsorted_limit", "mxfast"};

typedef struct {
    unsigned given; /* a bit for each */
    size_t values[TUNABLES];
} tunable_set;

static inline bool has_tunable(const tunable_set *set, tunable which)
{
    return set->given >> which & 1;
}

/* TUNABLES if it names none. */
static inline tunable tunable_named(const char *name, size_t length)
{
    tunable which = 0;
    while (which < TUNABLES && (strlen(TUNABLE_NAMES[which]) != length ||
                                strncmp(TUNABLE_NAMES[which], name, length) != 0))
        which++;
    return which;
}

/* In decimal, 0x hexadecimal or 0 octal, as glibc reads it. */
static inline bool read_tunable_value(const char *text, const char *end, size_t *value)
{
    static const char digits[] = "0123456789abcdef";
    bool is_hex = end - text > 2 && text[0] == '0' && (text[1] | ' ') == 'x';
    size_t base = is_hex ? 16 : text[0] == '0' ? 8 : 10;
    *value = 0;
    for (const char *next = text + (is_hex ? 2 : 0); next < end; next++) {
        const char *digit = memchr(digits, *next >= 'A' ? *next | ' ' : *next, base);
        if (!digit || (*value = *value * base + (size_t)(digit - digits)) > MAX_TUNABLE_VALUE)
            return false;
    }
    return text < end;
}

/* Adds those of a list such as "glibc.malloc.tcache_count=3:mxfast=0". Returns the first item that
 * is none of them or has a bad value, or NULL. */
static inline const char *read_tunables(const char *list, bool needs_prefix, tunable_set *set)
{
    const char *stranger = NULL;
    for (const char *end; *list; list = end + (*end != '\0')) {
        end = list + strcspn(list, ":");
        bool has_prefix = strncmp(list, TUNABLE_PREFIX, strlen(TUNABLE_PREFIX)) == 0;
        const char *name = list + (has_prefix ? strlen(TUNABLE_PREFIX) : 0);
        size_t length = strcspn(name, "=:"), value;
        tunable which = tunable_named(name, length);
        if (which < TUNABLES && (has_prefix || !needs_prefix) && name[length] == '=' &&
            read_tunable_value(name + length + 1, end, &value)) {
            set->given |= 1U << which;
            set->values[which] = value;
        } else if (!stranger) {
            stranger = list;
        }
    }
    return stranger;
}
