from planted.plant import Defect
from planted.ptmalloc import POLICY

DEFECTS = [
    Defect("tcache-kept-at-exit", "ptmalloc/calls.c", "while (cache.counts[index])", "while (false)",
           POLICY + " unbounded-growth"),
    Defect("idle-arena-forgotten", "ptmalloc/arenas.c", "make_idle(t->pt, t->arena);", ";", POLICY),
    Defect("arena-max-ignored", "ptmalloc/arenas.c", "pt->arena_limit = PEEK(pt->tuning.arena_max);", ";",
           POLICY),
    Defect("freed-into-own-arena", "ptmalloc/calls.c",
           "arena *a = arena_of(t->pt, c); lock(t->pt, a); pt_release_uncached",
           "arena *a = t->arena ? t->arena : &t->pt->main; lock(t->pt, a); pt_release_uncached",
           "abort crash free-not-binned not-a-chunk chunk-size top binned-in-use " + POLICY, 16),
    Defect("arena-flag-lost", "ptmalloc/resize.c", "BELOW_IN_USE | arena_flag(a));", "BELOW_IN_USE);",
           "chunk-flags"),
    Defect("no-second-arena-on-failure", "ptmalloc/calls.c", "if (c || !a) return c;",
           "if (c || a != &t->pt->main) return c;", POLICY),
]

MISSING_LOCK = Defect("free-takes-no-lock", "ptmalloc/calls.c",
                      "lock(t->pt, a); pt_release_uncached(t, a, c); unlock(t->pt, a);",
                      "pt_release_uncached(t, a, c);", "data-race")
