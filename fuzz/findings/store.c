#include "fuzz/findings/store.h"

#include "base/workspace.h"

#include "fuzz/reproducer/rust_test.h"
#include "fuzz/targets/variable_text.h"
#include "oracle/describe.h"
#include "trace/loops.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DRAFT_PREFIX ".draft-"

static void add_flag(FILE *line, const char *flag, const char *value)
{
    if (!*value)
        return;
    char *word = shell_word(value);
    fprintf(line, " %s %s", flag, word);
    free(word);
}

static void add_foreign_flags(FILE *line, const foreign_spec *spec)
{
    char text[sizeof spec->sources];
    for (const char *end = strchr(spec->sources, '\n'); end && end[1];
         end = strchr(end + 1, '\n')) {
        snprintf(text, sizeof text, "%.*s", (int)strcspn(end + 1, "\n"), end + 1);
        add_flag(line, "--source", text);
    }
    snprintf(text, sizeof text, "%.*s", (int)strlen(spec->cflags) - 1, spec->cflags);
    add_flag(line, "--cflags", text);
    if (!spec->names_its_libc)
        add_flag(line, "--cc", spec->compiler);
    add_flag(line, "--prefix", spec->prefix);
    char *init = foreign_init_text(spec->init, spec);
    add_flag(line, "--init", spec->init_argument_count ? init : spec->init);
    free(init);
    add_flag(line, "--thread-init", spec->thread_init);
    if (spec->pool_size)
        fprintf(line, " --pool-size %zu", spec->pool_size);
    for (size_t i = 0; i < COUNT_OF(PROMISE_NAMES); i++)
        add_flag(line, "--promise", spec->promises >> i & 1 ? PROMISE_NAMES[i] : "");
    FOR_EACH_KIND (kind)
        if (spec->names[kind][0])
            fprintf(line, " --function %s=%s", op_kind_name(kind), spec->names[kind]);
    if (spec->alignment)
        fprintf(line, " --alignment %zu", spec->alignment);
    if (spec->threads != THREADS_IF_IT_LOCKS)
        fprintf(line, spec->threads == THREADS_YES ? " --threads" : " --no-threads");
    write_variable_flags(line, &spec->variables);
}

static void add_limits(FILE *line, const run_settings *settings)
{
    static const run_settings usual = DEFAULT_SETTINGS;
    if (settings->call_limit != usual.call_limit)
        fprintf(line, " --call-limit %g", settings->call_limit);
    if (settings->memory_limit != usual.memory_limit)
        fprintf(line, " --memory-limit %zu", settings->memory_limit / MIB);
    add_flag(line, "--check", settings->walks == WALK_EVERY ? "every" : "");
}

char *flags_for(const run_settings *settings)
{
    char *flags = NULL;
    size_t size;
    FILE *line = open_memstream(&flags, &size);
    add_flag(line, "--target", strcmp(settings->target, "ptmalloc") == 0 ? "" : settings->target);
    add_flag(line, "--glibc", settings->glibc);
    if (settings->release_was_asked)
        fprintf(line, " --glibc-release 2.%u", settings->glibc_release);
    for (tunable which = 0; which < TUNABLES; which++)
        if (has_tunable(&settings->tunables, which))
            fprintf(line, " --tunables %s=%zu", TUNABLE_NAMES[which],
                    settings->tunables.values[which]);
    for (size_t i = 0; settings->absent_judges && i < COUNT_OF(JUDGE_NAMES); i++)
        if (has_judge(settings, 1U << i))
            fprintf(line, "%s%s", i ? "," : " --judges ", JUDGE_NAMES[i]);
    add_foreign_flags(line, &settings->foreign);
    fprintf(line, "%s%s%s", settings->concurrent ? " --concurrent" : "",
            settings->strict ? " --strict" : "", settings->misuse ? " --misuse" : "");
    for (rule_id id = FIRST_DEVIATION; id < RULES; id++)
        add_flag(line, "--deny", settings->denied & RULE_BIT(id) ? CONTRACT_RULES[id].name : "");
    add_limits(line, settings);
    fclose(line);
    return flags;
}

char *reproducer_in_words(const bug *b)
{
    char *remark = printable(b->reproducer.remark), *words;
    if (b->reproducer.fate == REPRODUCER_FAILS)
        words = new_text("built and run, and it fails too (%s)", remark);
    else if (b->reproducer.fate == REPRODUCER_NOT_RUN)
        words = new_text("NOT CONFIRMED: %s", remark);
    else
        words = new_text("built and run, and it DOES NOT FAIL%s%s", b->why_it_stands ? ": " : "",
                         b->why_it_stands ? b->why_it_stands : "");
    free(remark);
    return words;
}

static void print_standing(FILE *stream, const bug *b)
{
    char *words = reproducer_in_words(b);
    fprintf(stream, "  %s: %s\n", reproducer_file(b), words);
    if (b->finding.is_harness_fault)
        fprintf(stream, "  this is taken for a fault of the harness, and is no finding\n");
    free(words);
}

static void print_replay(FILE *stream, const char *out, const bug *b, const run_settings *settings)
{
    char *path = new_text("%s/%s/min.trace", out, b->folder);
    run_settings own = settings_for(b, settings);
    char *word = shell_word(path), *flags = flags_for(&own);
    fprintf(stream, "  replay:  ");
    write_unsetting(stream, &own);
    fprintf(stream, "allocfuzz replay%s", flags);
    if (bug_is_rare(b))
        fprintf(stream, " --attempts %zu", failure_of(b).attempts);
    for (size_t i = 0; i < b->in_the_way.count; i++)
        add_flag(stream, "--allow", b->in_the_way.items[i]);
    fprintf(stream, " %s\n", word);
    free(path);
    free(word);
    free(flags);
}

void print_bug(FILE *stream, const char *out, const bug *b, const run_settings *settings)
{
    enum {
        STILL_LONG = 24
    };
    describe_finding_in(stream, "", &b->finding, &b->calls);
    if (bug_is_rare(b))
        fprintf(stream, "  shows:   in %zu of %zu attempts\n", b->sightings, b->attempts);
    if (trace_lines(&b->calls) > STILL_LONG)
        fprintf(stream,
                "  length:  still %zu calls; `allocfuzz shrink` searches for longer than a "
                "campaign can\n",
                b->calls.count);
    print_replay(stream, out, b, settings);
    print_standing(stream, b);
    print_other_ways(stream, out, b);
    if (b->is_known)
        fprintf(stream, "  known:   an earlier campaign saved it, and it still fails\n");
    if (b->is_accepted)
        fprintf(stream, "  accepted, so it changes no exit status\n");
}

typedef struct {
    const bug *bug;
    const bytes *input;
    const run_settings *settings;
    const char *out;
} evidence;

void write_bug_trace(FILE *stream, const bug *b)
{
    describe_finding_in(stream, "// ", &b->finding, &b->calls);
    describe_variables(stream, "// ", &b->variables);
    trace_write_folded(&b->calls, stream);
}

static void write_trace(FILE *stream, const evidence *e)
{
    write_bug_trace(stream, e->bug);
}

static void write_program(FILE *stream, const evidence *e)
{
    failure_to_show shown = failure_of(e->bug);
    run_settings own = settings_for(e->bug, e->settings);
    (is_in_rust(&own) ? write_rust_test : write_reproducer)(stream, &e->bug->calls, &shown, &own);
}

static void write_input(FILE *stream, const evidence *e)
{
    if (e->input->count)
        fwrite(e->input->items, 1, e->input->count, stream);
}

static void write_report(FILE *stream, const evidence *e)
{
    describe_finding_in(stream, "", &e->bug->finding, &e->bug->calls);
    describe_variables(stream, "", &e->bug->variables);
    print_replay(stream, e->out, e->bug, e->settings);
    print_standing(stream, e->bug);
    fprintf(stream, "%s%s", *e->bug->log ? "\n" : "", e->bug->log);
}

static bool write_files(const char *folder, const evidence *e, failure *why)
{
    const struct {
        const char *name;
        void (*write)(FILE *stream, const evidence *e);
    } files[] = {{"min.trace", write_trace},
                 {reproducer_file(e->bug), write_program},
                 {"input", write_input},
                 {"report.txt", write_report}};
    bool ok = make_folders(folder, why);
    for (size_t i = 0; ok && i < COUNT_OF(files); i++) {
        char *path = new_text("%s/%s", folder, files[i].name);
        output file;
        if ((ok = output_open(&file, path, why))) {
            files[i].write(file.stream, e);
            ok = output_commit(&file, REPLACE_EXISTING, why);
        }
        free(path);
    }
    return ok;
}

static bool same_trace_in(const char *one, const char *other)
{
    const char *folders[] = {one, other};
    bytes contents[2] = {0};
    bool same = true;
    for (size_t i = 0; i < 2; i++) {
        failure ignored;
        char *path = new_text("%s/min.trace", folders[i]);
        same = same && file_read(path, GIB, &contents[i], &ignored);
        free(path);
    }
    same = same && strcmp((char *)contents[0].items, (char *)contents[1].items) == 0;
    free(contents[0].items);
    free(contents[1].items);
    return same;
}

static uint64_t hash_calls(const trace *t)
{
    uint64_t hash = 0;
    for (const op *call = t->items; call < t->items + t->count; call++)
        hash =
            scramble(scramble(scramble(hash + call->kind + call->source) + call->size) + call->arg);
    return hash;
}

static const char *shelf_of(const bug *b)
{
    return b->finding.is_harness_fault ? "harness-faults" : "findings";
}

/* The name comes from the calls. If other calls have it already, the next number is tried. */
static bool publish(const char *draft, bug *b, const evidence *e, failure *why)
{
    for (uint64_t hash = hash_calls(&b->calls);; hash++) {
        free(b->folder);
        b->folder = new_text("%s/%s-%04x", shelf_of(b), b->finding.kind, (unsigned)(hash & 0xffff));
        if (!write_files(draft, e, why))
            return false;
        char *path = new_text("%s/%s", e->out, b->folder);
        int error = rename(draft, path) == 0 && sync_name(path) ? 0 : errno;
        bool taken = error == ENOTEMPTY || error == EEXIST || error == ENOTDIR;
        bool done = !error || (taken && same_trace_in(draft, path));
        if (!done && !taken)
            fail(why, "%s: cannot write: %s", path, strerror(error));
        free(path);
        if (done || !taken)
            return done;
    }
}

bool store_bug(const char *out, bug *b, const bytes *input, const run_settings *settings,
               failure *why)
{
    char *findings = new_text("%s/%s", out, shelf_of(b)), *work = NULL;
    int lock;
    b->is_in_rust = is_in_rust(settings);
    bool ok = make_folders(findings, why) &&
              (work = make_private_folder(findings, DRAFT_PREFIX, &lock, why));
    if (ok) {
        char *draft = new_text("%s/finding", work);
        ok = publish(draft, b, &(evidence){b, input, settings, out}, why);
        remove_tree(work);
        close(lock);
        free(draft);
    }
    free(findings);
    free(work);
    return ok;
}

static bool shows_alike(const finding *a, const finding *b)
{
    return signature_of(a) == signature_of(b) && a->function == b->function && a->site == b->site;
}

/* The bug stands without it, so one that cannot be written is let go. */
void store_other_way(const char *out, bug *known, const bug *other)
{
    enum {
        MOST_WAYS_KEPT = 16
    };
    const finding *f = &other->finding;
    bool is_new = !shows_alike(&known->finding, f) && !shows_alike(&known->first_sign, f);
    for (size_t i = 0; i < known->other_ways.count; i++)
        is_new = is_new && !shows_alike(&known->other_ways.items[i].finding, f);
    if (!is_new || !out || !known->folder || known->other_ways.count == MOST_WAYS_KEPT)
        return;
    other_way way = {*f, "", ""};
    if (f->call - 1 < other->calls.count)
        snprintf(way.call, sizeof way.call, "%.95s", op_format_in(&other->calls, f->call - 1).text);
    snprintf(way.file, sizeof way.file, "also-%s-%04x.trace", f->kind,
             (unsigned)(hash_calls(&other->calls) & 0xffff));
    char *path = new_text("%s/%s/%s", out, known->folder, way.file);
    output file;
    failure ignored;
    if (output_open(&file, path, &ignored)) {
        write_bug_trace(file.stream, other);
        output_commit(&file, KEEP_EXISTING, &ignored);
    }
    if (access(path, F_OK) == 0)
        VECTOR_PUSH(&known->other_ways, way);
    free(path);
}

void print_other_ways(FILE *stream, const char *out, const bug *b)
{
    for (size_t i = 0; i < b->other_ways.count; i++) {
        const other_way *way = &b->other_ways.items[i];
        char *place = printable(way->finding.location);
        fprintf(stream, "  also:    %s%s%s%s%s, in %s/%s/%s\n", way->finding.kind,
                *way->call ? " at " : "", way->call, *place ? ", " : "", base_name(place), out,
                b->folder, way->file);
        free(place);
    }
}

void sweep_drafts(const char *out)
{
    char *findings = new_text("%s/findings", out);
    sweep_private_folders(findings, DRAFT_PREFIX);
    free(findings);
}

void read_bug_heading(const char *path, finding *f)
{
    char line[512] = "";
    FILE *file = fopen(path, "re");
    if (!file)
        return;
    for (size_t i = 0; i < 2 && (i || fgets(line, sizeof line, file)); i++) {
        const char *verb = i ? " failed with " : " broke ", *place = strstr(line, verb);
        if (place && strncmp(line, "// ", 3) == 0 && place >= line + 3) {
            const char *kind = place + strlen(verb);
            snprintf(f->culprit, sizeof f->culprit, "%.*s", (int)(place - line - 3), line + 3);
            snprintf(f->kind, sizeof f->kind, "%.*s", (int)strcspn(kind, " \r\n"), kind);
        }
    }
    fclose(file);
}

void bug_free(bug *b)
{
    trace_free(&b->calls);
    path_list_free(&b->in_the_way);
    free(b->other_ways.items);
    free(b->log);
    free(b->folder);
}
