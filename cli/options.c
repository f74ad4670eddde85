#include "cli/options.h"

#include "alloc/glibc_releases.h"
#include "base/bits.h"
#include "base/elf.h"
#include "cli/target.h"
#include "fuzz/children/folders.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <sys/stat.h>
#include <unistd.h>

enum {
    AGAINST = 0x200,
    JUDGES,
    GLIBC,
    GLIBC_RELEASE,
    TUNABLES_OPTION,
    STRICT,
    DENY,
    CHECK,
    ALLOW_MISUSE,
    CONCURRENT,
    ATTEMPTS,
    ALLOW,
    KNOWN,
    CALL_LIMIT,
    MEMORY_LIMIT,
    NO_SANITIZERS
};

uint64_t parse_count(struct argp_state *state, const char *flag, const char *text, uint64_t least,
                     uint64_t most)
{
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, strncmp(text, "0x", 2) == 0 ? 16 : 10);
    if (!isdigit((unsigned char)*text) || *end || errno || value < least || value > most)
        argp_error(state, "%s takes a whole number from %zu to %zu, not \"%s\"", flag,
                   (size_t)least, (size_t)most, text);
    return value;
}

static double parse_seconds(struct argp_state *state, const char *flag, const char *text)
{
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !(value > 0 && value < 1e9))
        argp_error(state, "%s takes a number of seconds above 0, not \"%s\"", flag, text);
    return value;
}

const char *parse_path(struct argp_state *state, const char *flag, const char *text)
{
    if (!*text || strlen(text) >= PATH_MAX)
        argp_error(state, "%s takes a name of 1 to %d bytes", flag, PATH_MAX - 1);
    return text;
}

void find_glibc(struct argp_state *state, const char *path, char *found)
{
    static const char *const places[] = {"",
                                         "/libc.so.6",
                                         "/libc.so",
                                         "/lib/x86_64-linux-gnu/libc.so.6",
                                         "/usr/lib/x86_64-linux-gnu/libc.so.6",
                                         "/lib64/libc.so.6",
                                         "/usr/lib64/libc.so.6",
                                         "/lib/libc.so.6",
                                         "/usr/lib/libc.so.6",
                                         "/lib/i386-linux-gnu/libc.so.6",
                                         "/usr/lib/i386-linux-gnu/libc.so.6",
                                         "/lib32/libc.so.6",
                                         "/usr/lib32/libc.so.6"};
    /* A folder may hold one of each width, so the first round takes only ours. */
    for (size_t i = 0; i < 2 * COUNT_OF(places); i++) {
        char *candidate = new_text("%s%s", path, places[i % COUNT_OF(places)]);
        bool is_file = realpath(candidate, found) && !is_folder(found);
        free(candidate);
        if (is_file && (i >= COUNT_OF(places) || elf_bits_of(found) == POINTER_BITS))
            return;
    }
    argp_error(state, "%s: no libc.so.6 in it, or in its lib folders", path);
}

static unsigned parse_judges(struct argp_state *state, const char *text)
{
    unsigned chosen = JUDGE_CONTRACT;
    if (strcmp(text, "none") == 0 && strcmp(state->name, "allocfuzz replay") == 0)
        return 0;
    char *list = new_text("%s", text);
    for (char *rest = list, *word; (word = strsep(&rest, ","));) {
        size_t i = 0;
        while (i < COUNT_OF(JUDGE_NAMES) && strcmp(JUDGE_NAMES[i], word) != 0)
            i++;
        if (i == COUNT_OF(JUDGE_NAMES))
            argp_error(state,
                       "--judges takes some of contract,invariants,model,reference, not \"%s\"",
                       word);
        chosen |= 1U << i;
    }
    free(list);
    return chosen;
}

static void read_accepted(judging *j)
{
    failure why;
    for (size_t i = 0; i < j->to_accept.count; i++)
        if (!accept_finding(&j->accepted, &j->settings, j->to_accept.items[i], &why))
            die("--allow: %s", why.text);
    for (size_t i = 0; i < j->accepted_files.count; i++)
        OR_DIE(accept_from_file, &j->accepted, &j->settings, j->accepted_files.items[i]);
    path_list_free(&j->to_accept);
    path_list_free(&j->accepted_files);
}

static error_t parse_judging(int key, char *text, struct argp_state *state)
{
    judging *j = state->input;
    run_settings *s = &j->settings;
    switch (key) {
    case ARGP_KEY_INIT:
        *s = (run_settings)DEFAULT_SETTINGS;
        state->child_inputs[0] = j;
        break;
    case ALLOW:
        VECTOR_PUSH(&j->to_accept, new_text("%s", text));
        break;
    case KNOWN:
        VECTOR_PUSH(&j->accepted_files, new_text("%s", parse_path(state, "--known", text)));
        break;
    case ARGP_KEY_END:
        read_accepted(j);
        break;
    case AGAINST:
        if (strcmp(text, "glibc") != 0)
            argp_error(state, "--against takes glibc, not \"%s\"", text);
        s->against_glibc = true;
        break;
    case GLIBC:
        find_glibc(state, parse_path(state, "--glibc", text), s->glibc);
        break;
    case GLIBC_RELEASE:
        s->glibc_release = release_named(text);
        s->release_was_asked = true;
        if (!is_known_release(s->glibc_release))
            argp_error(state, "--glibc-release takes a release from %s, not \"%s\"", KNOWN_RELEASES,
                       text);
        break;
    case TUNABLES_OPTION: {
        const char *bad_part = read_tunables(text, false, &s->tunables);
        if (bad_part || !*text)
            argp_error(state,
                       "--tunables takes NAME=VALUE, with a name of " TUNABLE_LIST
                       " and a value up to %d, not \"%.*s\"",
                       MAX_TUNABLE_VALUE, bad_part ? (int)strcspn(bad_part, ":") : 0,
                       bad_part ? bad_part : "");
        break;
    }
    case JUDGES:
        s->absent_judges = ALL_JUDGES & ~parse_judges(state, text);
        break;
    case STRICT:
        s->strict = true;
        break;
    case DENY:
        if (!is_deviation(text))
            argp_error(state, "--deny takes a deviation, such as errno-not-set, not \"%s\"", text);
        s->denied |= RULE_BIT(rule_named(text));
        break;
    case CHECK:
        if (strcmp(text, "every") != 0 && strcmp(text, "spaced") != 0)
            argp_error(state, "--check takes every or spaced, not \"%s\"", text);
        s->walks = strcmp(text, "every") == 0 ? WALK_EVERY : WALK_SPACED;
        break;
    case ALLOW_MISUSE:
        s->misuse = true;
        break;
    case CONCURRENT:
        s->concurrent = true;
        break;
    case ATTEMPTS:
        s->attempts = (size_t)parse_count(state, "--attempts", text, 1, INT32_MAX);
        break;
    case CALL_LIMIT:
        s->call_limit = parse_seconds(state, "--call-limit", text);
        break;
    case MEMORY_LIMIT:
        s->memory_limit = fit_width(parse_count(state, "--memory-limit", text, 64, 1 << 24) * MIB);
        break;
    case NO_SANITIZERS:
        j->no_sanitizers = true;
        break;
    default:
        return ARGP_ERR_UNKNOWN;
    }
    return 0;
}

static const struct argp JUDGING_PARSER = {
    .options =
        (const struct argp_option[]){
            {"against", AGAINST, "glibc", 0,
             "List where a caller could tell it from glibc (ptmalloc is always held to glibc)", 0},
            {"allow", ALLOW, "KIND[:CALL]", 0,
             "Accept such findings, or with KIND@FILE:LINE those at that line: they change no exit "
             "status",
             0},
            {"known", KNOWN, "FILE", 0, "Accept the findings listed in it, one a line", 0},
            {"glibc", GLIBC, "DIR", 0, "Take glibc from this folder, such as an unpacked package",
             0},
            {"glibc-release", GLIBC_RELEASE, "X.Y", 0,
             "Follow this release's rules, " KNOWN_RELEASES " (default: the reference's own)", 0},
            {"tunables", TUNABLES_OPTION, "LIST", 0,
             "Fix glibc's tunables, as in tcache_count=3:mxfast=0 (default: each trace's own)", 0},
            {"judges", JUDGES, "LIST", 0,
             "Of contract, invariants, model and reference (default: all). The contract is always "
             "one, unless replay is given `none`",
             0},
            {"strict", STRICT, NULL, 0, "Count every deviation as a finding", 0},
            {"deny", DENY, "KIND", 0, "Count this one deviation as a finding; may be repeated", 0},
            {"check", CHECK, "WHEN", 0,
             "Walk the whole heap after `every` call, or `spaced` out in large heaps and long "
             "repeats (the default)",
             0},
            {"misuse", ALLOW_MISUSE, NULL, 0,
             "Allow a double or invalid free, and tell whether the allocator stops it", 0},
            {"concurrent", CONCURRENT, NULL, 0,
             "Run all threads at once, under ThreadSanitizer where there is source", 0},
            {"attempts", ATTEMPTS, "N", 0,
             "Replay up to N times, for a failure that shows only sometimes", 0},
            {"call-limit", CALL_LIMIT, "SECONDS", 0, "A longer call is a hang (default 2)", 0},
            {"memory-limit", MEMORY_LIMIT, "MIB", 0,
             "Memory that a run may use beyond its blocks (default 1024)", 0},
            {"no-sanitizers", NO_SANITIZERS, NULL, 0, "Replay without ASan and UBSan", 0},
            {0}},
    .parser = parse_judging,
    .children = (const struct argp_child[]){{&TARGET_PARSER, 0, "Target:", 1}, {0}},
};

static const char *choice_name(const command_option *o, size_t row)
{
    return *(const char *const *)((const char *)o->first_name + row * o->row_size);
}

static size_t parse_choice(struct argp_state *state, const command_option *o, const char *text)
{
    char names[128] = "", *end = names;
    for (size_t row = 0; choice_name(o, row); row++) {
        if (strcmp(choice_name(o, row), text) == 0)
            return row;
        const char *separator = !row ? "" : choice_name(o, row + 1) ? ", " : " or ";
        end = stpcpy(stpcpy(end, separator), choice_name(o, row));
    }
    argp_error(state, "--%s takes %s, not \"%s\"", o->name, names, text);
    return 0;
}

static void parse_value(struct argp_state *state, const command_option *o, void *request,
                        const char *text)
{
    char *flag = strcmp(o->name, "output") == 0 ? new_text("-o") : new_text("--%s", o->name);
    if (o->flag)
        *o->flag = true;
    else if (o->read)
        o->read(state, request, text);
    else if (o->path)
        *o->path = parse_path(state, flag, text);
    else if (o->seconds)
        *o->seconds = parse_seconds(state, flag, text);
    else if (o->count)
        *o->count = parse_count(state, flag, text, o->least, o->most);
    else
        *o->choice = parse_choice(state, o, text);
    free(flag);
}

static error_t parse_word(struct argp_state *state, const command_syntax *syntax, const char *text)
{
    if (syntax->take_word)
        syntax->take_word(state, syntax->request, text);
    else if (syntax->file && *syntax->file)
        argp_error(state, "it takes one FILE, and \"%s\" is a second", text);
    else if (syntax->file)
        *syntax->file = text;
    else if (syntax->files && is_folder(text))
        OR_DIE(list_traces, text, syntax->files);
    else if (syntax->files)
        VECTOR_PUSH(syntax->files, new_text("%s", text));
    else
        return ARGP_ERR_UNKNOWN;
    return 0;
}

static int key_of(const command_syntax *syntax, const command_option *o)
{
    return o->letter ? o->letter : UCHAR_MAX + 1 + (int)(o - syntax->options);
}

static error_t parse_key(int key, char *text, struct argp_state *state)
{
    command_syntax *syntax = state->input;
    for (command_option *o = syntax->options; o->name; o++) {
        if (key == ARGP_KEY_END && o->if_missing)
            argp_error(state, "%s", o->if_missing);
        if (key == key_of(syntax, o)) {
            parse_value(state, o, syntax->request, text);
            o->if_missing = NULL;
            return 0;
        }
    }
    if (key == ARGP_KEY_INIT && syntax->judging)
        state->child_inputs[0] = syntax->judging;
    else if (key == ARGP_KEY_END && syntax->finish)
        syntax->finish(state, syntax->request);
    else if (key == ARGP_KEY_ARG)
        return parse_word(state, syntax, text);
    else if (key == ARGP_KEY_ARGS && syntax->program)
        *syntax->program = state->argv + state->next;
    else if (key == ARGP_KEY_NO_ARGS && syntax->program)
        argp_error(state, "which program? Give it after --");
    else if (key == ARGP_KEY_NO_ARGS && (syntax->file || syntax->files))
        argp_error(state, "which FILE%s?", syntax->files ? " or DIR" : "");
    else
        return ARGP_ERR_UNKNOWN;
    return 0;
}

void parse_command(command_syntax *syntax, int argc, char **argv)
{
    static const struct argp_child judges[] = {{&JUDGING_PARSER, 0, "Judges:", 1}, {0}};
    static char name[64];
    struct argp_option options[MOST_OPTIONS + 1] = {0}, *next = options;
    for (const command_option *o = syntax->options; o->name; o++)
        *next++ = (struct argp_option){o->name, key_of(syntax, o), o->argument, .doc = o->help};
    struct argp parser = {options, parse_key, syntax->usage, syntax->help,
                          .children = syntax->judging ? judges : NULL};
    snprintf(name, sizeof name, "allocfuzz %s", argv[0]);
    argv[0] = name;
    argp_err_exit_status = EXIT_BAD_INPUT;
    argp_parse(&parser, argc, argv, 0, NULL, syntax);
}

void refuse_to_overwrite(const char *input, const char *output)
{
    struct stat from, to;
    if (output && stat(input, &from) == 0 && stat(output, &to) == 0 && S_ISREG(from.st_mode) &&
        from.st_dev == to.st_dev && from.st_ino == to.st_ino)
        die("%s: the output would replace the input; give another name", output);
}
