/* What a judge reports. Plain data, so that it can cross to another process in shared memory. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    BY_CONTRACT,
    BY_INVARIANTS,
    BY_PREDICTORS, /* the model and the reference */
    BY_PROCESS,    /* a crash, a sanitizer report, a hang */
} judge;

typedef struct {
    char kind[48];    /* the rule's name, safe as part of a file name */
    char symptom[48]; /* how it showed, where `kind` names a cause behind that; else empty */
    char culprit[64]; /* the target, or the predictor that stands alone */
    char detail[768];
    char location[256]; /* "FILE:LINE" where a sanitizer gives one */
    char switches[768]; /* where threads changed over in the middle of calls, a line each */
    judge judge;
    bool is_harness_fault; /* the harness itself broke down, so it says nothing of the target */
    unsigned function;     /* the op_kind of the failing call plus one, or 0 */
    unsigned site; /* of a crash in a library: its instruction's place in a page plus one, or 0 */
    size_t call;   /* counted from 1; 0 is before the first */
} finding;

/* Fills in all but the culprit and the call, and returns false. */
bool report(finding *f, judge by, const char *kind, const char *format, ...)
    __attribute__((format(printf, 4, 5), cold));

void blame(finding *f, const char *culprit);
bool same_kind(const finding *a, const finding *b);
/* Equal for failures of one kind at one line that, if they abort, do so with the same words. */
uint64_t signature_of(const finding *f);
/* The same kind, and for a failed assertion or a crash the same one. */
bool same_failure(const finding *a, const finding *b);
void note_symptom(finding *f, const char *symptom);
/* Whether `kind` is its kind or its symptom. */
bool goes_by(const finding *f, const char *kind);
