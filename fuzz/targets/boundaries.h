/* The chunk sizes at which a built-in allocator's policy changes. The generator aims at the largest
 * request for each, which is a word less. Each list ends with 0. */
#pragma once

#include "base/sizes.h"

#if POINTER_BITS == 64
static const size_t DLMALLOC_BOUNDARIES[] = {
    32,   48,   240,  256,  384,   512,   768,    1024,    1536,    2048,     3072,
    4016, 4096, 6144, 8192, 65536, 98304, 262144, 2097152, 8388608, 12582912, 0};
static const size_t MTPOOL_BOUNDARIES[] = {16, 24, 40, 72, 136, 136, 4104, 0};
static const size_t PTMALLOC_BOUNDARIES[] = {
    32,     48,     64,     128,    144,    160,    176,    656,     1008,     1024,     1040,
    1056,   1088,   3072,   3136,   3584,   4096,   10752,  12288,   40960,    45056,    65536,
    131072, 134512, 135168, 163840, 262144, 524288, 786432, 1048576, 33554432, 67108864, 0};
#else
static const size_t DLMALLOC_BOUNDARIES[] = {
    16,   24,   32,   240,  248,  256,   384,   512,    768,     1024,    1536,     2048,
    3072, 4056, 4096, 6144, 8192, 65536, 98304, 262144, 2097152, 8388608, 12582912, 0};
static const size_t MTPOOL_BOUNDARIES[] = {12, 20, 36, 68, 132, 132, 4100, 0};
static const size_t PTMALLOC_BOUNDARIES[] = {
    16,     32,     48,     64,     80,     96,     400,    992,     1008,    1024,     1040,
    1088,   2880,   2944,   3072,   3584,   4096,   10752,  12288,   40960,   45056,    65536,
    131072, 138832, 139264, 163840, 262144, 524288, 786432, 1047424, 1048576, 33554432, 0};
#endif
