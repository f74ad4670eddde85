/* The calls from a pause_at on, for as long as one of them may be paused. */
#include "alloc/schedule.h"
#include "fuzz/replay/segment.h"

static bool play_in_turn(part *p)
{
    session *s = p->segment->session;
    for (size_t index; (index = schedule_next_call(p->thread)) != NO_CALL;) {
        s->status->beats++;
        if (!judge_alongside(p, index))
            return false;
    }
    if (schedule_ends_thread(p->thread))
        thread_pool_leave(&s->threads, p->thread);
    return true;
}

size_t plan_stretch(session *s, const op *calls, size_t available)
{
    size_t count = 0;
    if (calls->kind != OP_PAUSE_AT || !tested_offers(&s->tested, OP_PAUSE_AT))
        return 0;
    schedule_begin((schedule_terms){s->calls, s->blur, &s->status->switches, &s->status->call});
    while (count < available && schedule_add(calls[count]))
        count++;
    return count;
}

bool run_scheduled(session *s, const op *calls, size_t count)
{
    thread_pool_keep_to_one_core(&s->threads, true);
    s->status->stretch_end = s->calls + count;
    s->status->code_base = s->tested.foreign ? (size_t)s->tested.foreign->base : 0;
    return run_segment(
        &(segment){s, calls, count, play_in_turn, schedule_abandon, .takes_turns = true});
}
