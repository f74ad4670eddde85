/* What the files behind the bug list share. */
#pragma once

#include "fuzz/campaign/bug_list.h"

#define SECONDS_FOR_A_SUSPECT 90.0

/* bug_list.c */
/* The first that `b` looks like, of the bugs and so many unsettled failures; or NULL. */
bug *known_bug_like(const bug_list *l, const bug *b, size_t unsettled);
void enter_bug(bug_list *l, const bug *b);

/* examine.c */
/* Learns its trigger, its cause, and whether the user accepts it. */
void study_bug(bug_list *l, bug *b, bool may_experiment);

/* get_past.c */
bool is_muted(const bug_list *l, const finding *f);
void mute(bug_list *l, const finding *confirmed, const finding *claimed);
/* Going on past a bug hides least, then steering round it, then ignoring its kind. Returns true for
 * the first. `avoided` is the trigger among whose calls it was met, or NULL. */
bool get_past(bug_list *l, const bug *b, bug *known, const finding *claimed,
              const trigger *avoided);
