/* Keeps the recorder in the programs that a process runs, whatever environment it gives them.
 * Only the stack is used, because the caller may be the child of a vfork. */
#include "trace/recorder/settings.h"
#include "trace/recorder/thread_logs.h"

#include <dlfcn.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PRELOAD "LD_PRELOAD="

typedef enum {
    BY_PATH,
    BY_SEARCH,
    BY_DESCRIPTOR,
} lookup;

typedef struct {
    lookup how;
    const char *program;
    int descriptor;
    char *const *arguments;
    bool spawns;
    pid_t *child;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
} launch;

static struct {
    __typeof__(execve) *exec[BY_DESCRIPTOR];
    __typeof__(posix_spawn) *spawn[BY_DESCRIPTOR];
    __typeof__(fexecve) *fexecve;
    const char *own_library;
} next;

__attribute__((constructor)) static void find_next(void)
{
    Dl_info own;
    next.exec[BY_PATH] = dlsym(RTLD_NEXT, "execve");
    next.exec[BY_SEARCH] = dlsym(RTLD_NEXT, "execvpe");
    next.spawn[BY_PATH] = dlsym(RTLD_NEXT, "posix_spawn");
    next.spawn[BY_SEARCH] = dlsym(RTLD_NEXT, "posix_spawnp");
    next.fexecve = dlsym(RTLD_NEXT, "fexecve");
    next.own_library = dladdr(&next, &own) ? own.dli_fname : NULL;
}

static int start(const launch *l, char *const *environment)
{
    if (l->spawns)
        return next.spawn[l->how](l->child, l->program, l->actions, l->attributes, l->arguments,
                                  environment);
    announce_exec(true);
    int result = l->how == BY_DESCRIPTOR ? next.fexecve(l->descriptor, l->arguments, environment)
                                         : next.exec[l->how](l->program, l->arguments, environment);
    announce_exec(false);
    return result;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static int start_recorded(const launch *l, char *const *given)
{
    if (!next.fexecve)
        find_next();
    const recorder_settings *settings = get_settings();
    if (!settings || !next.own_library)
        return start(l, given);
    size_t count = 0;
    const char *libraries = "";
    bool has_settings = false;
    for (; given && given[count]; count++) {
        has_settings |= starts_with(given[count], RECORDER_VARIABLE "=");
        if (starts_with(given[count], PRELOAD))
            libraries = given[count] + strlen(PRELOAD);
    }
    bool is_first = starts_with(libraries, next.own_library);
    if (has_settings && is_first)
        return start(l, given);

    char preload[sizeof PRELOAD + strlen(next.own_library) + 1 + strlen(libraries)];
    snprintf(preload, sizeof preload, PRELOAD "%s%s%s", is_first ? "" : next.own_library,
             !is_first && *libraries ? ":" : "", libraries);
    char *environment[count + 3];
    char **end = environment;
    for (size_t i = 0; i < count; i++)
        if (!starts_with(given[i], PRELOAD))
            *end++ = given[i];
    *end++ = preload;
    if (!has_settings)
        *end++ = (char *)settings->variable;
    *end = NULL;
    return start(l, environment);
}

static int start_listed(lookup how, const char *program, const char *first, va_list rest,
                        bool lists_environment)
{
    va_list counted;
    va_copy(counted, rest);
    size_t count = 0;
    for (const char *word = first; word; word = va_arg(counted, const char *))
        count++;
    va_end(counted);
    char *arguments[count + 1];
    arguments[0] = (char *)first;
    for (size_t i = 1; i <= count; i++)
        arguments[i] = va_arg(rest, char *);
    return start_recorded(&(launch){how, program, .arguments = arguments},
                          lists_environment ? va_arg(rest, char **) : environ);
}

EXPORT int execve(const char *path, char *const argv[], char *const envp[])
{
    return start_recorded(&(launch){BY_PATH, path, .arguments = argv}, envp);
}

EXPORT int execv(const char *path, char *const argv[])
{
    return execve(path, argv, environ);
}

EXPORT int execvpe(const char *file, char *const argv[], char *const envp[])
{
    return start_recorded(&(launch){BY_SEARCH, file, .arguments = argv}, envp);
}

EXPORT int execvp(const char *file, char *const argv[])
{
    return execvpe(file, argv, environ);
}

EXPORT int fexecve(int fd, char *const argv[], char *const envp[])
{
    return start_recorded(&(launch){BY_DESCRIPTOR, .descriptor = fd, .arguments = argv}, envp);
}

#define LISTED_EXEC(function, program, how, lists_environment)                 \
    EXPORT int function(const char *(program), const char *arg, ...)           \
    {                                                                          \
        va_list rest;                                                          \
        va_start(rest, arg);                                                   \
        int result = start_listed(how, program, arg, rest, lists_environment); \
        va_end(rest);                                                          \
        return result;                                                         \
    }

LISTED_EXEC(execl, path, BY_PATH, false)
LISTED_EXEC(execle, path, BY_PATH, true)
LISTED_EXEC(execlp, file, BY_SEARCH, false)

EXPORT int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *file_actions,
                       const posix_spawnattr_t *attrp, char *const argv[], char *const envp[])
{
    return start_recorded(&(launch){BY_PATH, path, 0, argv, true, pid, file_actions, attrp}, envp);
}

EXPORT int posix_spawnp(pid_t *pid, const char *file,
                        const posix_spawn_file_actions_t *file_actions,
                        const posix_spawnattr_t *attrp, char *const argv[], char *const envp[])
{
    return start_recorded(&(launch){BY_SEARCH, file, 0, argv, true, pid, file_actions, attrp},
                          envp);
}
