#pragma once
#include "fuzz/reproducer/runtime/checks.h"
#include "fuzz/reproducer/runtime/threads.h"

#include <sys/wait.h>
#include <time.h>

enum {
    PATIENCE_SECONDS = 10
};

/* A race shows only sometimes. */
HELPER void repeat_in_this_process(void (*all_calls)(void))
{
    for (time_t start = time(NULL); time(NULL) - start < PATIENCE_SECONDS;) {
        all_calls();
        free_from(0);
#if THREADS > 2
        /* The race may need threads that are new, or old ones. */
        static unsigned attempts;
        for (int number = attempts++ % 2 ? THREADS : 0; number < THREADS; number++)
            if (threads[number].started)
                end_thread(number);
#endif
    }
}

/* An allocator that randomises does so as it starts, so this program starts itself again. */
HELPER void repeat_in_new_processes(int argc, char **argv, long attempts)
{
    static char again[] = "again";
    for (int status = 0; argc == 1 && attempts > 1; attempts--) {
        pid_t child = fork();
        if (child == 0) {
            execv("/proc/self/exe", (char *[]){argv[0], again, NULL});
            _exit(0);
        }
        waitpid(child, &status, 0);
        require(status == 0, "an attempt failed");
    }
}
