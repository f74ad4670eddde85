#include "oracle/finding.h"

#include "base/bits.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool report(finding *f, judge by, const char *kind, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(f->detail, sizeof f->detail, format, args);
    va_end(args);
    f->judge = by;
    f->culprit[0] = f->location[0] = f->symptom[0] = f->switches[0] = 0;
    f->is_harness_fault = false;
    f->function = f->site = 0;
    /* A user's checker names its own rules, with any text. */
    snprintf(f->kind, sizeof f->kind, "%s", kind && *kind ? kind : "invariant");
    for (char *c = f->kind; *c; c++)
        if (!isascii(*c) || (!isalnum((unsigned char)*c) && *c != '_'))
            *c = '-';
    return false;
}

void blame(finding *f, const char *culprit)
{
    snprintf(f->culprit, sizeof f->culprit, "%s", culprit);
}

bool same_kind(const finding *a, const finding *b)
{
    return strcmp(a->kind, b->kind) == 0 && strcmp(a->culprit, b->culprit) == 0;
}

/* Words with a digit are addresses, sizes and the like. */
uint64_t signature_of(const finding *f)
{
    uint64_t hash =
        hash_bytes(f->kind, strlen(f->kind)) + hash_bytes(f->location, strlen(f->location));
    for (const char *word = f->detail; *word && strcmp(f->kind, "abort") == 0;) {
        size_t length = strcspn(word, " ");
        if (strcspn(word, "0123456789") >= length)
            hash = scramble(hash) + hash_bytes(word, length);
        word += length + (word[length] == ' ');
    }
    return hash;
}

static bool has_last_words(const finding *f)
{
    return strcmp(f->kind, "abort") == 0 || strcmp(f->kind, "panic") == 0;
}

bool same_failure(const finding *a, const finding *b)
{
    return same_kind(a, b) && a->site == b->site &&
           (!has_last_words(a) || signature_of(a) == signature_of(b));
}

void note_symptom(finding *f, const char *symptom)
{
    snprintf(f->symptom, sizeof f->symptom, "%s", symptom);
}

bool goes_by(const finding *f, const char *kind)
{
    return strcmp(f->kind, kind) == 0 || (*kind && strcmp(f->symptom, kind) == 0);
}
