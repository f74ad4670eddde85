/* Compiling a large allocator takes many seconds, so the reproducers of one campaign share its
 * objects. */
#pragma once

#include "fuzz/reproducer/commands.h"

/* Builds in `folder`, with the objects that `store` has or gets. False if it does not build in that
 * way. Several processes may use one store at once. */
bool build_from_stored_objects(const commands *c, const char *store, const char *folder,
                               double seconds);
