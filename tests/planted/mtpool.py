from planted.plant import Defect
from planted.ptmalloc import POLICY

FILE = "mtpool/mtpool.c"

# A stack gives blocks back only once it holds over a hundred, so those traces stay long.
HEADROOM_CALLS = 600

DEFECTS = [
    Defect("mt-size-map-rounds-up", FILE, "bin += size > (size_t)MT_SMALLEST << bin;",
           "bin += size > ((size_t)MT_SMALLEST << bin) - (bin == 2);", POLICY),
    Defect("mt-size-map-a-byte-short", FILE, "bin += size > (size_t)MT_SMALLEST << bin;",
           "bin += size > ((size_t)MT_SMALLEST << bin) + 1;",
           "wild-link lost-block free-count used-count block-changed touched-live-block " + POLICY),
    Defect("mt-id-never-reused", FILE, "pool->vacant = *id;", ";", POLICY + " unbounded-growth"),
    Defect("mt-id-given-twice", FILE, "pool->vacant = pool->members[*id]->next_vacant;", ";",
           "vacant-ids " + POLICY),
    Defect("mt-freer-is-credited", FILE, "BUMP(pool->members[block->owner]->stacks[bin].used,",
           "BUMP(stack->used,", "used-count"),
    Defect("mt-block-goes-home", FILE, "push(stack, block);",
           "push(&pool->members[block->owner]->stacks[bin], block);", POLICY),
    Defect("mt-no-headroom", FILE, "keep_headroom(pool, stack, bin);", ";", POLICY + " unbounded-growth",
           HEADROOM_CALLS),
    Defect("mt-batch-miscounted", FILE, "from->count -= count;", ";", "free-count crash undefined-behaviour",
           HEADROOM_CALLS),
    Defect("mt-global-pool-ignored", FILE, "if (batch) {", "if (false) {", POLICY + " unbounded-growth",
           HEADROOM_CALLS),
    Defect("mt-first-block-lost", FILE, "i > 0; i--", "i > 1; i--", "lost-block"),
    Defect("mt-chunk-unlisted", FILE, "(mt_chunk){pool->chunks, bin}", "(mt_chunk){NULL, bin}", "chunk-list"),
    Defect("mt-large-block-leaks", FILE, "pool->system->unmap(pool->system, start, length);", ";", POLICY),
]
