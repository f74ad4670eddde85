#include "oracle/contract/rules.h"

#include <string.h>

const rule CONTRACT_RULES[RULES] = {
    [RULE_OVERLAP] = {"overlap", "C17 7.22.3: each allocation is disjoint from every other object"},
    [RULE_MISALIGNED] = {"misaligned", "C23 7.24.3: a block suits any object that fits in it; "
                                       "posix_memalign(3): it is a multiple of the alignment"},
    [RULE_USABLE_TOO_SMALL] = {"usable-too-small",
                               "malloc_usable_size(3): at least the size that was asked for"},
    [RULE_USABLE_SHRANK] = {"usable-shrank",
                            "malloc_usable_size(3): the bytes that it tells of can be written"},
    [RULE_OUTSIDE_HEAP] = {"outside-heap",
                           "C17 6.2.4: storage is reserved for an object's lifetime"},
    [RULE_BLOCK_CHANGED] = {"block-changed",
                            "C17 6.2.4: an object keeps its last-stored value while it lives"},
    [RULE_CALLOC_NOT_ZERO] = {"calloc-not-zero", "C17 7.22.3.2: the space is all bits zero"},
    [RULE_REALLOC_LOST_DATA] = {"realloc-lost-data",
                                "C17 7.22.3.5: the contents stay, up to the lesser of the sizes"},
    [RULE_FAILED_REALLOC_DAMAGED] = {"failed-realloc-damaged",
                                     "C17 7.22.3.5: on failure the old object is unchanged"},
    [RULE_IMPOSSIBLE_SIZE] = {"impossible-size", "C17 7.22.3: NULL if the space cannot be "
                                                 "allocated; C23 7.24.3.2: or the product wraps"},
    [RULE_RESULT_CODE] = {"result-code", "POSIX posix_memalign: 0 with a block, EINVAL for a bad "
                                         "alignment, ENOMEM for lack of memory"},
    [RULE_UNBOUNDED_GROWTH] = {"unbounded-growth",
                               "C17 7.22.3.3: freed space is available for further allocation"},
    [DEVIATION_ERRNO] = {"errno-not-set", "POSIX asks for ENOMEM in errno on failure; C does not"},
    [DEVIATION_SMALL_ALIGNMENT] =
        {"small-block-alignment", "C17 7.22.3 asks for 16; C23 7.24.3 only for what fits the size"},
    [DEVIATION_ZERO_SIZE_NULL] = {"zero-size-null",
                                  "C17 7.22.3: a size of zero gives NULL or a unique block"},
    [DEVIATION_REALLOC_ZERO_BLOCK] = {"realloc-zero-returns-block",
                                      "C17 7.22.3.5 leaves realloc(p, 0) open; glibc returns NULL"},
    [DEVIATION_ODD_ALIGNMENT_REFUSED] = {"odd-alignment-refused",
                                         "memalign(3) asks for a power of two; glibc rounds up"},
    [DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED] =
        {"odd-alignment-not-rounded", "memalign(3) asks for a power of two; glibc rounds up"},
    [DEVIATION_ALIGNED_SIZE_REFUSED] = {"aligned-alloc-size-refused",
                                        "C11 7.22.3.1 asks for a multiple of the alignment; C17 "
                                        "does not"},
    [DEVIATION_HUGE_ALIGNMENT_INVALID] =
        {"valid-alignment-invalid", "POSIX posix_memalign: EINVAL is for an alignment that is "
                                    "no power of two times the size of a pointer"},
    [DEVIATION_RESULT_WRITTEN] = {"result-written-on-failure",
                                  "POSIX posix_memalign: since 2016, the result stays or is NULL"},
    [DEVIATION_SLACK_LOST] = {"realloc-drops-slack",
                              "malloc_usable_size(3) does not say that realloc keeps the excess"},
};

const char *clause_of(const char *kind)
{
    for (size_t i = 0; i < RULES; i++)
        if (strcmp(CONTRACT_RULES[i].name, kind) == 0)
            return CONTRACT_RULES[i].clause;
    return NULL;
}
