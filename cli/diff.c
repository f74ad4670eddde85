#include "fuzz/diff/diff.h"

#include "alloc/glibc_releases.h"
#include "base/elf.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/progress.h"
#include "cli/relaunch.h"
#include "fuzz/targets/probe.h"
#include "oracle/describe.h"
#include "oracle/glibc/glibc.h"
#include "trace/write.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USUAL_TRACES = 20000,
};

typedef struct {
    char *names[2];
    char paths[2][PATH_MAX];
    glibc_build builds[2];
    uint64_t traces, seed;
    const char *out;
} request;

static void take_side(struct argp_state *state, void *context, const char *text)
{
    request *r = context;
    size_t i = state->arg_num;
    if (i >= 2) {
        argp_error(state, "give two glibcs");
        return;
    }
    r->names[i] = printable(text);
    if (release_named(text) && access(text, F_OK) != 0) {
        if (!is_known_release(r->builds[i].release = release_named(text)))
            argp_error(state, "%s: no such file, and the model knows only " KNOWN_RELEASES, text);
    } else {
        find_glibc(state, parse_path(state, "a glibc", text), r->paths[i]);
        r->builds[i].path = r->paths[i];
    }
}

static void check_request(struct argp_state *state, void *context)
{
    const request *r = context;
    if (!r->names[1])
        argp_error(state, "give two glibcs");
}

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "OLD NEW",
        .help = "List how two glibcs differ, with the shortest calls that show each difference. "
                "Each is a libc.so.6, a folder that holds one, or a release from " KNOWN_RELEASES
                " for its model.\v"
                "Examples:\n"
                "  allocfuzz diff build-before build-after\n"
                "  allocfuzz diff /lib/x86_64-linux-gnu 2.43\n\n"
                "Exit status: 0 no difference found, 1 a difference, 2 bad usage or input.",
        .options = {{"traces", 0, "N", "Try so many traces in each search (default 20000)",
                     .count = &r->traces, .least = 1, .most = UINT32_MAX},
                    {"seed", 0, "N", "The same seed gives the same traces (default 0)",
                     .count = &r->seed, .most = UINT64_MAX},
                    {"out", 'o', "DIR", "Also save each trace in this folder, which must be new",
                     .path = &r->out}},
        .take_word = take_side,
        .finish = check_request,
        .request = r,
    };
    parse_command(&syntax, argc, argv);
}

/* A process can load only a glibc of its own width. */
static void settle_width(const request *r)
{
    run_settings settings = {.target = "glibc"};
    unsigned bits[2] = {0};
    for (size_t i = 0; i < 2; i++)
        if (r->builds[i].path && (bits[i] = elf_bits_of(r->paths[i])))
            memcpy(settings.glibc, r->paths[i], sizeof settings.glibc);
    if (bits[0] && bits[1] && bits[0] != bits[1])
        die("%s has %u-bit pointers and %s has %u-bit ones; give two glibcs of one width",
            r->names[0], bits[0], r->names[1], bits[1]);
    relaunch_for_width(&settings);
}

static void examine_side(request *r, size_t i)
{
    glibc_build *build = &r->builds[i];
    if (!build->path) {
        printf("%s: the model of that release\n", r->names[i]);
        return;
    }
    if (!glibc_can_run(build->path))
        die("%s: no glibc whose allocator the harness can run", r->names[i]);
    build->release = release_fitting(build->path);
    printf("%s: glibc %s, which fits the rules of ", r->names[i],
           glibc_version_at(build->path).text);
    if (build->release)
        printf("2.%u\n", build->release);
    else
        printf("no release\n");
}

static void write_outcome(FILE *out, const op *call, const outcome *o, const outcome *other)
{
    if (o->code == DIED)
        fprintf(out, "crashes, aborts or hangs");
    else if (o->offset != NO_BLOCK)
        fprintf(out, "the block at %#zx, with %zu usable bytes", o->offset, o->usable);
    else if (op_allocates(call))
        fprintf(out, "NULL, with error %d", o->code);
    else if (row_of(call)->api == C_API && !op_does(call, GIVE))
        fprintf(out, "returns %zu", op_does(call, MEASURE) ? o->usable : (size_t)o->code);
    else
        fprintf(out, "returns");
    if (o->heap_size != other->heap_size && o->code != DIED && other->code != DIED)
        fprintf(out, "; it holds %zu bytes", o->heap_size);
}

/* What is written is a trace, with the rest in comments. */
static void write_difference(FILE *out, const request *r, const glibc_difference *d)
{
    fprintf(out, d->is_rule ? "# the rule %s\n" : "# %s, by no rule of the model\n", d->name);
    trace_write_text(&d->calls, out);
    for (size_t i = 0; i < 2; i++) {
        fprintf(out, "# %s: ", r->names[i]);
        write_outcome(out, &d->calls.items[d->calls.count - 1], &d->last[i], &d->last[!i]);
        fputc('\n', out);
    }
}

static void save(const request *r, const glibc_difference *d, size_t number)
{
    output file;
    char *path = new_text("%s/%02zu-%s.trace", r->out, number, d->name);
    OR_DIE(make_folders, r->out);
    OR_DIE(output_open, &file, path);
    write_difference(file.stream, r, d);
    OR_DIE(output_commit, &file, KEEP_EXISTING);
    free(path);
}

static size_t list_differences(const request *r, const glibc_diff *diff)
{
    const glibc_difference *all = diff->found.items, *end = all + diff->found.count;
    size_t shown = 0;
    for (const glibc_difference *d = all; d < end; d++) {
        if (!d->calls.count)
            continue;
        putchar('\n');
        write_difference(stdout, r, d);
        shown++;
        if (r->out)
            save(r, d, shown);
    }
    printf("\n%zu difference%s in %s calls%s\n", shown, shown == 1 ? "" : "s",
           abbreviate((double)diff->calls).text,
           diff->is_cut_short ? "; there may be more, but the search ends at so many" : "");
    for (const glibc_difference *d = all; d < end; d++)
        if (!d->calls.count)
            printf("not shown: no trace turned on the rule %s alone\n", d->name);
    return shown;
}

int command_diff(int argc, char **argv)
{
    request r = {.traces = USUAL_TRACES};
    glibc_diff diff = {0};
    read_request(&r, argc, argv);
    settle_width(&r);
    if (r.out && access(r.out, F_OK) == 0)
        die("%s: it exists; --out takes a new folder", r.out);
    for (size_t i = 0; i < 2; i++) {
        examine_side(&r, i);
        fflush(stdout);
    }
    OR_DIE(diff_glibcs, r.builds, fit_width(r.traces), r.seed, &diff);
    size_t shown = list_differences(&r, &diff);
    glibc_diff_free(&diff);
    free(r.names[0]);
    free(r.names[1]);
    return shown ? EXIT_FINDING : EXIT_CLEAN;
}
