#include "cli/report/placement.h"

#include "fuzz/replay/place.h"

void print_placement(void *context, FILE *out, session *s, const op *call, op_names names,
                     const call_result *result)
{
    (void)context;
    if (op_allocates(call))
        fprintf(out, "%s %s\n", slot_name(call->slot, names.slot).text,
                place_format(place_of(s, result)).text);
}
