/* Chooses the reader for a file. */
#include "trace/read.h"

#include "base/bits.h"
#include "trace/formats.h"
#include "trace/import/import.h"
#include "trace/record.h"

#include <fnmatch.h>
#include <string.h>

typedef struct {
    bool (*recognises)(const input *in);
    format_reader *read;
} format;

static bool read_binary(const reading *job)
{
    unsigned version = job->in->next[MAGIC_SIZE];
    if (version > BINARY_VERSION)
        return fail(job->why,
                    "%s: is a binary trace of version %u, and this allocfuzz reads up to version "
                    "%d; use a newer allocfuzz",
                    job->in->name, version, BINARY_VERSION);
    return read_records(job);
}

/* The formats that a file's first bytes give away. */
static const format formats[] = {
    {has_binary_header, read_binary},
    {has_recording_header, read_recording},
    {has_rep_header, read_rep},
};

/* NULL for records without a header. */
static format_reader *reader_of(input *in, own_names own)
{
    input_fill(in, DETECTION_SAMPLE);
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (formats[i].recognises(in))
            return formats[i].read;
    format_reader *log = find_log_reader(in, own);
    if (log)
        return log;
    return looks_like_text(in) ? read_text : NULL;
}

/* Engines add no extension, so "crash-1.trace" is a person's file. */
static bool is_engine_file(const char *path)
{
    static const char *const patterns[] = {"crash-*", "timeout-*", "oom-*", "leak-*",
                                           "slow-unit-*"};
    const char *name = base_name(path);
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], name, 0) == 0)
            return !strchr(name, '.');
    return fnmatch("id:*", name, 0) == 0;
}

static bool ignore_call(void *context, const op *call, op_names names)
{
    (void)context, (void)call, (void)names;
    return true;
}

/* An engine ran its file as records, whatever the bytes happen to look like. A trial run tells
 * whether they are more than that, before the sink has seen a call. */
static bool passes_trial(format_reader *candidate, const reading *job)
{
    input_fill(job->in, SIZE_MAX);
    input copy = input_from_memory(job->in->name, job->in->next, input_at_hand(job->in));
    failure why;
    reading trial = {&copy, job->options, ignore_call, NULL, &why};
    trial.options.quiet = true;
    if (candidate(&trial))
        return true;
    if (!job->options.quiet)
        notice("%s; reading it as an engine's raw input instead", why.text);
    return false;
}

static bool read_input(const reading *job)
{
    format_reader *found = reader_of(job->in, job->options.own);
    if (found && is_engine_file(job->in->name) && !passes_trial(found, job))
        found = NULL;
    bool ok = found ? found(job) : read_records(job);
    if (job->in->error)
        return fail(job->why, "%s: cannot read: %s", job->in->name, strerror(job->in->error));
    return ok;
}

bool trace_read(const char *path, read_options options, trace_sink *sink, void *context,
                failure *why)
{
    input in;
    if (!input_open(&in, path, why))
        return false;
    bool ok = read_input(&(reading){&in, options, sink, context, why});
    input_close(&in);
    return ok;
}

static bool append_call(void *context, const op *call, op_names names)
{
    trace_append(context, call, names);
    return true;
}

static void make_empty(trace *t)
{
    trace_drop_names(t);
    t->count = 0;
}

bool trace_load(const char *path, read_options options, trace *t, failure *why)
{
    make_empty(t);
    return trace_read(path, options, append_call, t, why);
}

bool trace_load_bytes(const char *name, const void *data, size_t size, read_options options,
                      trace *t, failure *why)
{
    input in = input_from_memory(name, data, size);
    make_empty(t);
    return read_input(&(reading){&in, options, append_call, t, why});
}
