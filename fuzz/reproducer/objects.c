#include "fuzz/reproducer/objects.h"

#include "base/bits.h"
#include "base/process.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static bool succeeds(const char *command, const char *folder, double seconds)
{
    bytes printed = {0};
    int status = run_in_shell(command, folder, seconds, &printed);
    free(printed.items);
    return status == 0;
}

/* Whoever needs an object that another process is compiling waits for it. */
static bool provide_object(const char *command, const char *store, const char *folder,
                           double seconds)
{
    char *stored = new_text("%s/%016" PRIx64, store, hash_bytes(command, strlen(command)));
    char *lock_name = new_text("%s.lock", stored);
    char *wanted = new_text("%s/%s", folder, strrchr(command, ' ') + 1);
    int lock = open(lock_name, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    failure ignored;
    bool ok = lock >= 0 && flock(lock, LOCK_EX) == 0 &&
              (access(stored, F_OK) == 0
                   ? file_copy(stored, wanted, &ignored)
                   : succeeds(command, folder, seconds) && file_copy(wanted, stored, &ignored));
    if (lock >= 0)
        close(lock);
    free(wanted);
    free(lock_name);
    free(stored);
    return ok;
}

bool build_from_stored_objects(const commands *c, const char *store, const char *folder,
                               double seconds)
{
    bool ok = c->compilations.count;
    for (size_t i = 0; ok && i < c->compilations.count; i++)
        ok = provide_object(c->compilations.items[i], store, folder, seconds);
    return ok && succeeds(c->rest_of_build, folder, seconds);
}
