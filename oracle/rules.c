#include "oracle/rules.h"

#include "allocfuzz.h"

#include <string.h>

const rule CONTRACT_RULES[RULES] = {
    [RULE_OVERLAP] = {"overlap", "C23 7.24.3: each allocation is disjoint from every other object"},
    [RULE_MISALIGNED] = {"misaligned", "C23 7.24.3: a block suits any object that fits in it"},
    [RULE_USABLE_TOO_SMALL] = {"usable-too-small",
                               "malloc_usable_size(3): at least the size that was asked for"},
    [RULE_USABLE_TOO_LARGE] = {"usable-too-large",
                               "malloc_usable_size(3): the bytes that it tells of can be written"},
    [RULE_USABLE_SHRANK] = {"usable-shrank",
                            "malloc_usable_size(3): the bytes that it tells of can be written"},
    [RULE_OUTSIDE_HEAP] = {"outside-heap",
                           "C23 6.2.4: storage is reserved for an object's lifetime"},
    [RULE_BLOCK_CHANGED] = {"block-changed",
                            "C23 6.2.4: an object keeps its last-stored value while it lives"},
    [RULE_CALLOC_NOT_ZERO] = {"calloc-not-zero", "C23 7.24.3.2: the space is all bits zero"},
    [RULE_REALLOC_LOST_DATA] = {"realloc-lost-data",
                                "C23 7.24.3.7: the contents stay, up to the lesser of the sizes"},
    [RULE_FAILED_REALLOC_DAMAGED] = {"failed-realloc-damaged",
                                     "C23 7.24.3.7: on failure the old object is unchanged"},
    [RULE_IMPOSSIBLE_SIZE] = {"impossible-size",
                              "C23 7.24.3: NULL if the space cannot be allocated"},
    [RULE_RESULT_CODE] = {"result-code",
                          "POSIX.1-2024 posix_memalign: 0 and a stored pointer, EINVAL for a bad "
                          "alignment, ENOMEM for lack of memory"},
    [RULE_UNBOUNDED_GROWTH] = {"unbounded-growth",
                               "C23 7.24.3.3: freed space is available for further allocation"},
    [RULE_OUTSIDE_REGION] =
        {"wrote-outside-region",
         "allocfuzz.h: only the pool and the added regions are the allocator's"},
    [RULE_BLOCK_MOVED] = {"resize-moved-block", "its manual: a resize in place keeps the address"},
    [RULE_WRONG_FAILURE] = {"new-failed-wrongly",
                            "C++17 [new.delete]: new gives a block or throws bad_alloc, and the "
                            "nothrow forms and delete never throw"},
    [RULE_GOOD_SIZE] = {"good-size-wrong",
                        "its manual: it tells the size of the block that such a request gets"},
    [RULE_FREE_BYTES] = {"free-bytes-wrong",
                         "allocfuzz.h: free bytes are in its regions, and in no live block"},
    [RULE_LARGEST_FREE] =
        {"largest-free-refused",
         "allocfuzz.h: a request of the size that largest_free tells must succeed"},
    [RULE_VISIT] = {"visit-wrong",
                    "its manual: each live block of the heap is shown as such, once"},
    [RULE_STATISTICS] = {"statistics-impossible",
                         "mallinfo(3): the fields count bytes and blocks that the allocator has"},
    [DEVIATION_ERRNO] = {"errno-not-set",
                         "POSIX.1-2024 asks for ENOMEM in errno on failure; C does not"},
    [DEVIATION_SMALL_ALIGNMENT] =
        {"small-block-alignment", "C17 7.22.3 asks for 16; C23 7.24.3 only for what fits the size"},
    [DEVIATION_ZERO_SIZE_NULL] = {"zero-size-null",
                                  "C23 7.24.3: a size of zero gives NULL or a unique block"},
    [DEVIATION_REALLOC_ZERO_BLOCK] = {"realloc-zero-returns-block",
                                      "POSIX.1-2024 realloc: a size of zero gives NULL or a block; "
                                      "glibc gives NULL, and C23 7.24.3.7 leaves it undefined"},
    [DEVIATION_ODD_ALIGNMENT_REFUSED] = {"odd-alignment-refused",
                                         "memalign(3) asks for a power of two; glibc rounds up"},
    [DEVIATION_ODD_ALIGNMENT_NOT_ROUNDED] =
        {"odd-alignment-not-rounded", "memalign(3) asks for a power of two; glibc rounds up"},
    [DEVIATION_ALIGNED_SIZE_REFUSED] = {"aligned-alloc-size-refused",
                                        "C11 7.22.3.1 asks for a multiple of the alignment; C23 "
                                        "7.24.3.1 does not"},
    [DEVIATION_HUGE_ALIGNMENT_INVALID] =
        {"valid-alignment-invalid", "POSIX.1-2024 posix_memalign: EINVAL is for an alignment that "
                                    "is no power of two times the size of a pointer"},
    [DEVIATION_RESULT_WRITTEN] = {"result-written-on-failure",
                                  "POSIX.1-2024 posix_memalign: the result stays or is NULL"},
    [DEVIATION_SLACK_LOST] = {"realloc-drops-slack",
                              "malloc_usable_size(3) does not say that realloc keeps the excess"},
    [DEVIATION_ODD_ALIGNMENT_GRANTED] = {"odd-alignment-granted",
                                         "C23 7.24.3.1 asks for NULL if the alignment is not "
                                         "valid; C11 left that undefined"},
    [DEVIATION_FREE_ERRNO] = {"free-changes-errno",
                              "POSIX.1-2024 free: it leaves errno alone; C does not ask for that"},
    [DEVIATION_REALLOC_NULL_ZERO] = {"realloc-null-zero-fails",
                                     "C23 7.24.3.7: realloc of NULL behaves like malloc; 7.24.3 "
                                     "lets either give NULL for a size of zero"},
    [DEVIATION_REALLOC_ZERO_KEEPS] = {"realloc-zero-keeps-block",
                                      "C17 7.22.3.5: when realloc(p, 0) gives NULL, it may keep p; "
                                      "glibc frees it"},
    [DEVIATION_ADDRESS_GROWTH] = {"address-space-grows",
                                  "C23 7.24.3.3 asks that space is used again, not addresses"},
    [DEVIATION_HANDLER_SKIPPED] = {"new-handler-not-called",
                                   "C++17 [new.delete.single]: the library's new calls the "
                                   "new-handler before it fails; a replacement need not"},
    [DEVIATION_VISIT_EXTRA] =
        {"visit-shows-freed-block",
         "its manual: live blocks are shown; one that another thread freed may be too"},
    [DEVIATION_STATISTICS_LOW] =
        {"statistics-too-low",
         "mallinfo(3): uordblks and hblkhd count the bytes in use; no standard says so"},
    [DEVIATION_NO_RECOVERY] =
        {"does-not-recover",
         "ALLOCFUZZ_RECOVERS, if promised: with no block live, the heap is as good as a new one"},
    [DEVIATION_FREED_SIZE_REFUSED] =
        {"freed-size-refused",
         "ALLOCFUZZ_REUSES, if promised: the size just freed can be had again"},
    [DEVIATION_SMALLER_REFUSED] =
        {"smaller-request-refused",
         "ALLOCFUZZ_MONOTONIC, if promised: no request fails when a larger one would succeed"},
    [DEVIATION_FORK] = {"fork-child-stuck", "ALLOCFUZZ_FORKS or pthread_atfork, if used: the child "
                                            "of a fork can allocate; POSIX does not ask that"},
};

/* Where a function is held to a rule by a clause of its own. */
static const struct {
    rule_id rule;
    op_kind function;
    const char *clause;
} OWN_CLAUSES[] = {
    {RULE_MISALIGNED, OP_ALIGNED_ALLOC,
     "C23 7.24.3.1: the block has the alignment asked for; 7.24.3: and suits any object that fits"},
    {RULE_MISALIGNED, OP_POSIX_MEMALIGN,
     "POSIX.1-2024 posix_memalign: the address is a multiple of the alignment"},
    {RULE_MISALIGNED, OP_MEMALIGN, "memalign(3): the address is a multiple of the alignment"},
    {RULE_MISALIGNED, OP_VALLOC, "valloc(3): the address is a multiple of the page size"},
    {RULE_MISALIGNED, OP_PVALLOC, "pvalloc(3): the address is a multiple of the page size"},
    {RULE_USABLE_TOO_SMALL, OP_PVALLOC, "pvalloc(3): the size is rounded up to whole pages"},
    {RULE_IMPOSSIBLE_SIZE, OP_CALLOC,
     "C23 7.24.3.2: NULL if the space cannot be allocated, or if the product would wrap"},
    {RULE_IMPOSSIBLE_SIZE, OP_REALLOCARRAY,
     "POSIX.1-2024 reallocarray: it fails for lack of memory, or if the product would overflow"},
    {RULE_IMPOSSIBLE_SIZE, OP_POSIX_MEMALIGN,
     "POSIX.1-2024 posix_memalign: ENOMEM if there is not enough memory"},
    {RULE_IMPOSSIBLE_SIZE, OP_MEMALIGN, "memalign(3): NULL if the request fails"},
    {RULE_IMPOSSIBLE_SIZE, OP_VALLOC, "valloc(3): NULL if the request fails"},
    {RULE_IMPOSSIBLE_SIZE, OP_PVALLOC, "pvalloc(3): NULL if the request fails"},
    {RULE_REALLOC_LOST_DATA, OP_REALLOCARRAY,
     "POSIX.1-2024 reallocarray: as in realloc, the contents stay, up to the lesser of the sizes"},
    {RULE_FAILED_REALLOC_DAMAGED, OP_REALLOCARRAY,
     "POSIX.1-2024 reallocarray: as in realloc, on failure the old object is unchanged"},
    {DEVIATION_ERRNO, OP_ALIGNED_ALLOC,
     "POSIX.1-2024 aligned_alloc asks for EINVAL or ENOMEM in errno on failure; C does not"},
    {DEVIATION_ERRNO, OP_MEMALIGN, "memalign(3): errno tells of a failure"},
    {DEVIATION_ERRNO, OP_VALLOC, "valloc(3): errno tells of a failure"},
    {DEVIATION_ERRNO, OP_PVALLOC, "pvalloc(3): errno tells of a failure"},
};

rule_id rule_named(const char *kind)
{
    rule_id id = 0;
    while (id < RULES && strcmp(CONTRACT_RULES[id].name, kind) != 0)
        id++;
    return id;
}

bool is_deviation(const char *kind)
{
    return EVERY_DEVIATION & RULE_BIT(rule_named(kind));
}

rule_set promised_rules(unsigned promises)
{
    return (promises & ALLOCFUZZ_RECOVERS ? RULE_BIT(DEVIATION_NO_RECOVERY) : 0) |
           (promises & ALLOCFUZZ_REUSES ? RULE_BIT(DEVIATION_FREED_SIZE_REFUSED) : 0) |
           (promises & ALLOCFUZZ_MONOTONIC ? RULE_BIT(DEVIATION_SMALLER_REFUSED) : 0) |
           (promises & ALLOCFUZZ_FORKS ? RULE_BIT(DEVIATION_FORK) : 0);
}

bool is_growth(const char *kind)
{
    rule_id id = rule_named(kind);
    return id == RULE_UNBOUNDED_GROWTH || id == DEVIATION_REALLOC_ZERO_KEEPS ||
           id == DEVIATION_ADDRESS_GROWTH;
}

/* Another interface's manual says the same as C's clause, of its own function. */
static const char *in_its_manual(rule_id id, op_kind function)
{
    static const char *const manuals[] = {
        [CXX_API] = "C++17 [basic.stc.dynamic]", [TCMALLOC_API] = "gperftools/tcmalloc.h",
        [JEMALLOC_API] = "jemalloc(3)",          [MIMALLOC_API] = "mimalloc's manual",
        [RPMALLOC_API] = "rpmalloc.h",           [TABLE_API] = "allocfuzz.h",
        [RUST_API] = "Rust's GlobalAlloc"};
    static _Thread_local char clause[256];
    const call_row *row = &CALL_ROWS[function];
    const char *general = CONTRACT_RULES[id].clause, *promise = strstr(general, ": ");
    if (!manuals[row->api] || !promise || id == RULE_WRONG_FAILURE || id == RULE_OUTSIDE_REGION ||
        id == DEVIATION_HANDLER_SKIPPED || id >= DEVIATION_NO_RECOVERY)
        return general;
    if (id == RULE_MISALIGNED && row->letters & (LETTER('a') | LETTER('x')))
        promise = ": the block has the alignment asked for";
    if (id == RULE_CALLOC_NOT_ZERO && row->verb == RESIZE)
        promise = ": the bytes that the block gains are zero";
    /* Rust's clauses are the trait's, and a finding at the end of a trace has no one call. */
    if (row->api == RUST_API)
        snprintf(clause, sizeof clause, "%s%s", manuals[row->api], promise);
    else
        snprintf(clause, sizeof clause, "%s, %s%s", manuals[row->api], row->name, promise);
    return clause;
}

const char *clause_for(rule_id id, op_kind function)
{
    for (size_t i = 0; i < COUNT_OF(OWN_CLAUSES); i++)
        if (OWN_CLAUSES[i].rule == id && OWN_CLAUSES[i].function == function)
            return OWN_CLAUSES[i].clause;
    return function < OP_KINDS ? in_its_manual(id, function) : CONTRACT_RULES[id].clause;
}
