/* Errors travel up as a sentence; only the programs' entry points print them. */
#pragma once

#include <stdbool.h>

enum {
    EXIT_CLEAN = 0,
    EXIT_FINDING = 1,
    EXIT_BAD_INPUT = 2,
};

typedef struct {
    char text[4000];
} failure;

/* Fills `why` and returns false, for `return fail(why, ...)`. */
bool fail(failure *why, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* One line on standard error, after the program's name. */
void notice(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For what no caller can mend, such as running out of memory. Exits with EXIT_BAD_INPUT. */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Calls a function whose last parameter is a `failure *`, and dies with its sentence if it fails.
 */
#define OR_DIE(function, ...)                         \
    do {                                              \
        failure reason_to_die;                        \
        if (!(function)(__VA_ARGS__, &reason_to_die)) \
            die("%s", reason_to_die.text);            \
    } while (0)

/* From now on `die` leaves its sentence in `*last_words`, for a parent that shares that memory. */
void leave_last_words_in(failure *last_words);
