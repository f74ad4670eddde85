/* The real threads behind a trace's thread marks. Zero-initialise it. */
#pragma once

#include "base/memory.h"

#include <stdbool.h>

typedef struct hand hand;

typedef struct {
    VECTOR(hand *) hands; /* by thread number */
} crew;

typedef void crew_task(void *context);

/* Starts `task` on that thread, which is made if need be. */
void crew_start(crew *c, unsigned thread, crew_task *task, void *context);
void crew_wait(crew *c, unsigned thread);
/* Lets the thread end, which runs its destructors, and waits for that. */
void crew_dismiss(crew *c, unsigned thread);
void crew_free(crew *c);
