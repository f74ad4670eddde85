/* One call under all the judges. For the files of the replay loop only. */
#pragma once

#include "fuzz/replay/session.h"

/* step.c */
bool judge_call(session *s, const op *call);
/* Makes the finding in the status the verdict. Returns false. */
bool conclude(session *s);

/* walks.c */
void start_walks(session *s);
/* The judges that look at the whole heap, as often as the policy says. */
bool walk_after_call(session *s);
bool walk_at_end(session *s);
/* Puts a broken invariant, if there is one, in place of the finding. Returns false. */
bool walk_after_disagreement(session *s);
