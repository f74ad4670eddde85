#include "base/bits.h"
#include "base/process.h"
#include "base/workspace.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "trace/recorder/collect.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define RECORDER_LIBRARY "liballocfuzz-recorder.so"

enum {
    MOST_FILES_LISTED = 8,
    ROOM_FOR_SUFFIX = 32, /* as in ".4194304-2.exec1" */
};

typedef struct {
    const char *output;
    char **command;
    char *path; /* absolute, since the program may change its folder */
    char *library, *work_folder;
    uint64_t run;
    bool replaces;
} request;

static void read_request(request *r, int argc, char **argv)
{
    command_syntax syntax = {
        .usage = "-o FILE -- PROGRAM [ARG...]",
        .help = "Run a program and record its allocator calls, up to a crash or a kill. Its input, "
                "output and exit status pass through.\v"
                "Example:\n"
                "  allocfuzz record -o git.rec -- git status\n"
                "  allocfuzz replay git.rec",
        .options = {{"output", 'o', "FILE", "Write here; each child process writes FILE.PID",
                     "to which file? Give -o FILE", .path = &r->output}},
        .program = &r->command,
    };
    parse_command(&syntax, argc, argv);
}

static void choose_path(request *r)
{
    struct stat status;
    r->replaces = stat(r->output, &status) == 0;
    if (strcmp(r->output, "-") == 0 || (r->replaces && !S_ISREG(status.st_mode)))
        die("%s: a recording needs a regular file", r->output);
    char *program = strchr(r->command[0], '/') ? NULL : find_on_path(r->command[0]);
    refuse_to_overwrite(program ? program : r->command[0], r->output);
    free(program);
    for (char **word = r->command + 1; *word; word++)
        refuse_to_overwrite(*word, r->output);

    output trial;
    OR_DIE(output_open, &trial, r->output);
    output_discard(&trial);
    r->path = realpath(r->output, NULL);
    if (!r->path) {
        char *here = r->output[0] == '/' ? NULL : getcwd(NULL, 0);
        r->path = here ? new_text("%s/%s", here, r->output) : new_text("%s", r->output);
        free(here);
    }
    if (strlen(r->path) + ROOM_FOR_SUFFIX > PATH_MAX ||
        strlen(base_name(r->path)) + ROOM_FOR_SUFFIX > NAME_MAX)
        die("%s: the name is too long", r->output);
}

/* LD_PRELOAD has no way to quote a space or a colon, so such a path needs a link. */
static void find_library(request *r)
{
    r->library = find_own_file(RECORDER_LIBRARY);
    if (!r->library)
        die("cannot find %s; build or install allocfuzz again", RECORDER_LIBRARY);
    if (!strpbrk(r->library, " :"))
        return;
    failure why;
    if (!(r->work_folder = make_work_folder(&why)))
        die("%s", why.text);
    char *link = new_text("%s/%s", r->work_folder, RECORDER_LIBRARY);
    if (strpbrk(link, " :") || symlink(r->library, link) != 0) {
        remove_tree(r->work_folder);
        die("%s: cannot be preloaded; set TMPDIR to a path without spaces or colons", r->library);
    }
    free(r->library);
    r->library = link;
}

static void become_program(const request *r)
{
    const char *preloaded = getenv("LD_PRELOAD");
    bool has_own = preloaded && *preloaded;
    putenv(new_text("LD_PRELOAD=%s%s%s", r->library, has_own ? ":" : "", has_own ? preloaded : ""));
    putenv(new_text(RECORDER_VARIABLE "=%" PRIu64 ":%d:%s", r->run, getpid(), r->path));
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    execvp(r->command[0], r->command);
}

/* Signals from the terminal reach the program by themselves. Those sent to us are passed on. */
static int wait_for(pid_t child, const sigset_t *awaited)
{
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        siginfo_t sent;
        int number = sigwaitinfo(awaited, &sent);
        if (number > 0 && number != SIGCHLD && sent.si_code != SI_KERNEL && sent.si_pid != child)
            kill(child, number);
    }
    return status;
}

/* Returns the wait status. `cause` is the errno of a failed start, or 0. */
static int run_recorded(const request *r, int *cause)
{
    static const int signals[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    sigset_t awaited, before;
    sigemptyset(&awaited);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(&awaited, signals[i]);
    sigprocmask(SIG_BLOCK, &awaited, &before);
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    int *shared_cause = new_shared(sizeof *shared_cause);
    pid_t child = fork();
    if (child < 0)
        die("cannot start a process: %s", strerror(errno));
    if (child == 0) {
        signal(SIGCHLD, on_child);
        sigprocmask(SIG_SETMASK, &before, NULL);
        become_program(r);
        *shared_cause = errno;
        _exit(EXIT_BAD_INPUT);
    }
    int status = wait_for(child, &awaited);
    *cause = *shared_cause;
    return status;
}

static void report_file(const request *r, const collected_file *file, bool is_listed)
{
    bool is_named = strcmp(file->name, base_name(r->path)) == 0;
    bool is_beside = strcmp(base_name(r->output), base_name(r->path)) == 0;
    const char *like = is_beside ? r->output : r->path;
    char *path = new_text("%.*s%s", (int)(base_name(like) - like), like, file->name);
    if (is_listed)
        notice("recorded %s%s%s", path, is_named && r->replaces ? ", in place of the old file" : "",
               file->is_in_use ? "; its process is still running" : "");
    if (file->header.error)
        notice("warning: %s lacks the later calls: %s", path, strerror(file->header.error));
    if (file->header.in_exec && !file->is_in_use)
        notice("warning: %s ends at an exec: the recorder could not attach to the next program, "
               "which may be static or set-user-ID",
               path);
    else if (is_named && file->header.length == sizeof file->header)
        notice("warning: %s has no calls: the program made none, or has a malloc of its own", path);
    free(path);
}

static void report_files(const request *r)
{
    collected_files files = collect_recordings(r->path, r->run);
    bool has_attached = false;
    for (size_t i = 0; i < files.count; i++) {
        has_attached |= strcmp(files.items[i].name, base_name(r->path)) == 0;
        report_file(r, &files.items[i], i < MOST_FILES_LISTED);
        free(files.items[i].name);
    }
    if (files.count > MOST_FILES_LISTED)
        notice("recorded %zu more beside these", files.count - MOST_FILES_LISTED);
    if (!has_attached)
        notice("warning: the recorder could not attach to %s, which may be static, set-user-ID or "
               "32-bit; %s was not written",
               r->command[0], r->output);
    free(files.items);
}

/* The caller sees the very death that it would have seen, but no second core file. */
static int end_like(int status)
{
    if (!WIFSIGNALED(status))
        return WEXITSTATUS(status);
    sigset_t fatal;
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    prctl(PR_SET_DUMPABLE, 0);
    signal(WTERMSIG(status), SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(WTERMSIG(status));
    return 128 + WTERMSIG(status);
}

int command_record(int argc, char **argv)
{
    request r = {0};
    read_request(&r, argc, argv);
    choose_path(&r);
    find_library(&r);
    if (getrandom(&r.run, sizeof r.run, 0) != sizeof r.run)
        die("cannot get a random number: %s", strerror(errno));
    int cause;
    int status = run_recorded(&r, &cause);
    if (r.work_folder)
        remove_tree(r.work_folder);
    if (cause)
        die("cannot run %s: %s", r.command[0], strerror(cause));
    report_files(&r);
    free(r.path);
    free(r.library);
    free(r.work_folder);
    return end_like(status);
}
