#include "base/process.h"

#include "base/bits.h"
#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static const int INTERRUPTS[] = {SIGINT, SIGTERM, SIGHUP};
static volatile sig_atomic_t was_interrupted;

void add_word(words *list, const char *format, ...)
{
    char *word;
    va_list args;
    va_start(args, format);
    if (vasprintf(&word, format, args) < 0)
        die("out of memory");
    va_end(args);
    VECTOR_PUSH(list, word);
}

pid_t start_child(int signal_on_orphan)
{
    pid_t parent = getpid();
    fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        die("cannot start a process: %s", strerror(errno));
    setpgid(child, child);
    if (child)
        return child;
    for (size_t i = 0; i < COUNT_OF(INTERRUPTS); i++)
        signal(INTERRUPTS[i], SIG_DFL);
    was_interrupted = 0;
    prctl(PR_SET_PDEATHSIG, signal_on_orphan);
    if (getppid() != parent)
        _exit(EXIT_BAD_INPUT);
    return 0;
}

static _Noreturn void become(words *arguments)
{
    /* Outside the terminal's foreground group, a write to it may otherwise stop the program. */
    signal(SIGTTOU, SIG_IGN);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    VECTOR_PUSH(arguments, NULL);
    execvp(arguments->items[0], arguments->items);
    notice("cannot run %s: %s", arguments->items[0], strerror(errno));
    _exit(EXIT_BAD_INPUT);
}

pid_t start_program(words *arguments, const words *environment, int output, int signal_on_orphan)
{
    pid_t child = start_child(signal_on_orphan);
    if (child)
        return child;
    for (size_t i = 0; environment && i < environment->count; i++)
        putenv(environment->items[i]);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    become(arguments);
}

static bool ends_well(pid_t child)
{
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return status == 0;
}

bool run_program(words *arguments)
{
    return ends_well(start_program(arguments, NULL, STDERR_FILENO, SIGKILL));
}

bool run_program_for_output(words *arguments)
{
    pid_t child = start_child(SIGKILL);
    if (child == 0)
        become(arguments);
    return ends_well(child);
}

static pid_t parent_of(pid_t process)
{
    char path[64], line[256];
    pid_t parent = 0;
    snprintf(path, sizeof path, "/proc/%d/status", process);
    FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    while (fgets(line, sizeof line, file) && sscanf(line, "PPid: %d", &parent) != 1)
        continue;
    fclose(file);
    return parent;
}

bool descends_from(pid_t process, pid_t ancestor)
{
    while (process > 0 && process != ancestor)
        process = parent_of(process);
    return process > 0;
}

int run_in_shell(const char *command, const char *folder, double seconds, bytes *printed)
{
    int log = memfd_create("output", MFD_CLOEXEC), status = 0;
    pid_t child = start_child(SIGKILL);
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(log, STDOUT_FILENO);
        dup2(log, STDERR_FILENO);
        words shell = {0};
        add_word(&shell, "/bin/sh");
        add_word(&shell, "-c");
        add_word(&shell, "%s", command);
        if (chdir(folder) != 0)
            _exit(EXIT_BAD_INPUT);
        become(&shell);
    }
    bool is_cut = false;
    for (double deadline = now() + seconds; waitpid(child, &status, WNOHANG) == 0; pause_for(0.001))
        if ((is_cut |= now() > deadline || interrupted()))
            kill(-child, SIGKILL);
    VECTOR_RESERVE(printed, MIB + 1);
    ssize_t got = pread(log, printed->items, MIB, 0);
    printed->items[printed->count = got > 0 ? (size_t)got : 0] = 0;
    close(log);
    return is_cut ? CUT_SHORT : WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

char *find_on_path(const char *program)
{
    const char *folders = getenv("PATH");
    while (folders && *folders) {
        int length = (int)strcspn(folders, ":");
        char *path = new_text("%.*s/%s", length, folders, program);
        if (access(path, X_OK) == 0 && !is_folder(path))
            return path;
        free(path);
        folders += length + (folders[length] == ':');
    }
    return NULL;
}

const char *own_program(void)
{
    static char path[PATH_MAX];
    if (!path[0] && readlink("/proc/self/exe", path, sizeof path - 1) < 0)
        die("cannot find this program's own file: %s", strerror(errno));
    return path;
}

char *find_own_file(const char *name)
{
    static const char *const places[] = {"lib/allocfuzz/", "../lib/allocfuzz/", "", "../"};
    const char *program = own_program();
    for (size_t i = 0; i < COUNT_OF(places) - (POINTER_BITS == 64); i++) {
        char *path =
            new_text("%.*s%s%s", (int)(base_name(program) - program), program, places[i], name);
        char *real = realpath(path, NULL);
        free(path);
        /* The 32-bit programs lie one folder down, and share only the data. */
        if (real && (i + 1 < COUNT_OF(places) || is_folder(real)))
            return real;
        free(real);
    }
    return NULL;
}

static void note_interrupt(int number)
{
    (void)number;
    was_interrupted = 1;
}

void catch_interrupts(void)
{
    struct sigaction action = {.sa_handler = note_interrupt, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < COUNT_OF(INTERRUPTS); i++)
        sigaction(INTERRUPTS[i], &action, NULL);
}

bool interrupted(void)
{
    return was_interrupted;
}

char *shell_word(const char *word)
{
    static const char safe[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@";
    if (*word && !word[strspn(word, safe)])
        return new_text("%s", word);
    char *quoted = new_zeroed(4 * strlen(word) + 3, 1), *end = stpcpy(quoted, "'");
    for (; *word; word++)
        end = *word == '\'' ? stpcpy(end, "'\\''") : mempcpy(end, word, 1);
    *end = '\'';
    return quoted;
}
