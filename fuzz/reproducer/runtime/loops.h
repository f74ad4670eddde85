/* The script's loops are unrolled before the first call. */
#pragma once
#include "fuzz/reproducer/runtime/steps.h"

static const step *unrolled(const step *script, step *all)
{
    step *next = all;
    for (size_t period; script->text || script->rounds; script += period) {
        uint32_t rounds = script->rounds ? script->rounds : 1;
        period = script->rounds ? script++->period : 1;
        for (uint32_t round = 0; round < rounds; round++)
            for (size_t i = 0; i < period; i++, next++) {
                *next = script[i];
                next->call.slot += round * (uint32_t)next->slot_stride;
                next->call.source += round * (uint32_t)next->source_stride;
            }
    }
    return all;
}
