"""Mistakes that only the calls beyond malloc's family, odd pools or the judges of refusals and queries show."""
from specimens.defects import Defect

SPECIMENS = ("firmware", "classes")
DAMAGE = "overlap block-changed crash abort hang outside-heap realloc-lost-data"


def defect(name: str, old: str, new: str, found_as: str, *flags: str, race: bool = False) -> Defect:
    return Defect(name, old, new, race, found_as, flags)


DEFECTS = [
    # Pools and regions
    defect("firmware-unaligned-region-overshoots", "(size - lead) / GRAIN", "size / GRAIN",
           "outside-heap wrote-outside-region does-not-recover largest-free-refused free-bytes-wrong"),
    defect("firmware-takes-tiny-pool", "size < lead + MIN_CHUNK", "size < lead", "wrote-outside-region crash"),
    defect("firmware-fence-past-region", "empty_region(r); return true;",
           "empty_region(r); if (lead) *(char *)r->end = 0; return true;", "wrote-outside-region crash"),
    defect("firmware-regions-must-ascend", "c >= r->first && c < r->end", "c < r->end",
           "does-not-recover freed-size-refused " + DAMAGE),
    defect("firmware-confuses-touching-regions", "c >= r->first && c < r->end", "c >= r->first && c <= r->end",
           "does-not-recover " + DAMAGE),
    defect("firmware-reset-skips-added-regions", "if (c->owner == self) release(c);",
           "if (c->owner == self && (r == the_pool->regions || self != the_pool->heaps)) release(c);",
           "does-not-recover"),

    # Refusals
    defect("firmware-merges-only-once", "while (!c->owner && after(c)", "if (!c->owner && after(c)",
           "does-not-recover"),
    defect("firmware-search-rounds-up", "c->size - lead < need)",
           "c->size - lead < need + (need > 2048 && after(c) < r->end ? need / 32 : 0))",
           "freed-size-refused largest-free-refused"),
    defect("firmware-skips-a-close-fit", "c->size - lead < need)",
           "c->size - lead < need || c->size - lead == need + GRAIN)", "smaller-request-refused freed-size-refused"),
    defect("firmware-loses-small-lead", "chunk *mine = lead ? split(c, lead) : c;",
           "chunk *mine = lead ? split(c, lead) : c; if (lead == MIN_CHUNK) c->owner = (heap *)c;", "does-not-recover"),

    # Queries
    defect("firmware-largest-free-counts-header", "best->size - sizeof(chunk) : 0", "best->size : 0",
           "largest-free-refused"),
    defect("firmware-largest-free-crashes-when-full", "best ? best->size - sizeof(chunk) : 0",
           "*(volatile const size_t *)&best->size - sizeof(chunk)", "crash"),
    defect("firmware-growth-keeps-free-bytes", "the_pool->free_bytes -= spare;", "",
           "free-bytes-wrong does-not-recover"),
    defect("firmware-free-bytes-only-rise", "return the_pool->free_bytes;",
           "return the_pool->free_bytes ? the_pool->free_bytes : 64;", "free-bytes-wrong"),
    defect("firmware-walk-knows-one-heap", "c->owner ? ALLOCFUZZ_USED", "c->owner == self ? ALLOCFUZZ_USED",
           "visit-wrong"),
    defect("classes-statistics-before-first-request", "statistics ? statistics->used : 0", "statistics->used", "crash"),
    defect("classes-statistics-skip-arenas", "statistics ? statistics->used : 0",
           "statistics ? statistics->used % 65536 : 0", "statistics-too-low", "--deny", "statistics-too-low"),
    defect("classes-nallocx-at-class-edge", "size < TOO_MUCH ? class_for(size) : 0",
           "size < TOO_MUCH ? class_for(size + 1) : 0", "good-size-wrong"),
    defect("classes-visit-skips-last-block", "h; h = h->next)", "h && (h->next || !h->previous); h = h->next)",
           "visit-wrong"),
    defect("classes-visit-shows-free-list", "visit(heap, nullptr, h + 1, h->usable, context);",
           "visit(heap, nullptr, h + 1, h->usable, context); if (free_lists[7]) visit(heap, nullptr, "
           "free_lists[7], 16, context);", "visit-shows-freed-block", "--deny", "visit-shows-freed-block"),

    # Aligned, zeroing and in-place resizes
    defect("firmware-aligned-realloc-stays-put", "(uintptr_t)block % alignment == 0 &&", "", "misaligned"),
    defect("firmware-resize-forgets-header", "need > c->size + spare", "need - sizeof(chunk) > c->size + spare",
           "wrote-outside-region does-not-recover free-bytes-wrong " + DAMAGE),
    defect("classes-rallocx-keeps-old-alignment", "&& uintptr_t(block) % alignment == 0", "", "misaligned"),
    defect("classes-rallocx-zeroes-too-late", "zeroed_from(had,", "zeroed_from(had + 16,", "calloc-not-zero"),
    defect("classes-xallocx-claims-extra", "(void)extra; return header_of(block)->usable;",
           "0; return header_of(block)->usable + (extra > 64 && stays(block, size) ? 16 : 0);", "usable-too-small"),
    defect("classes-expand-moves", "stays(block, size) ? block : nullptr",
           "move(block, size, 1, header_of(block)->heap)", "resize-moved-block"),
    defect("classes-offset-is-rounded", "take(size, alignment, 0, offset)",
           "take(size, alignment, 0, offset & ~size_t(7))", "misaligned"),

    # Sized frees
    defect("classes-sized-free-below-largest-class", "block && class_for(size) !=",
           "block && class_for(size + (size > LARGEST_CLASS - 16 && size < LARGEST_CLASS ? 16 : 0)) !=", "abort"),
    defect("classes-sized-free-after-kept-realloc", "block && stays(block, size) &&",
           "block && (stays(block, size) || (size < TOO_MUCH && alignment == 16 && class_for(size) * 2 == "
           "header_of(block)->usable)) &&", "abort"),
    defect("firmware-resize-keeps-old-size", "c->asked = size;", "c->asked = size > c->asked ? size : c->asked;",
           "abort"),
    defect("firmware-kept-block-keeps-alignment", "((chunk *)block - 1)->alignment = alignment;", "", "abort"),

    # C++
    defect("classes-aligned-new-swaps-arguments", "take_or_throw(size, size_t(alignment))",
           "take_or_throw(size_t(alignment) > size ? size_t(alignment) : size, class_for(size < 4096 ? size : 4096))",
           "misaligned abort"),
    defect("classes-nothrow-array-new-throws",
           "size, const std::nothrow_t &tag) noexcept { return operator new(size, tag); }",
           "size, const std::nothrow_t &) noexcept { return operator new(size); }", "abort"),
    defect("classes-new-returns-null", "throw std::bad_alloc();", "return nullptr;", "new-failed-wrongly"),
    defect("classes-new-throws-another-type", "void *operator new[](size_t size) { return",
           "void *operator new[](size_t size) { if (size >= TOO_MUCH) throw std::exception(); return",
           "new-failed-wrongly"),
    defect("classes-new-skips-handler", "if (!handler)", "if (!handler || size >= TOO_MUCH)", "new-handler-not-called",
           "--deny", "new-handler-not-called"),
    defect("classes-delete-swaps-arguments", "size_t bytes, std::align_val_t) noexcept { give_sized(block, bytes); }",
           "size_t, std::align_val_t bytes) noexcept { give_sized(block, size_t(bytes)); }", "abort"),
    defect("classes-sized-free-of-null", "if (block && class_for(size) !=", "if (class_for(size) !=", "crash"),

    # Heaps
    defect("firmware-destroy-ends-all-heaps", "if (c->owner == self) release(c);",
           "if (c->owner == self || (c->owner > (heap *)self && self != the_pool->heaps)) release(c);",
           "visit-wrong free-bytes-wrong does-not-recover " + DAMAGE),
    defect("firmware-merge-skips-added-regions", "c->owner == self ? the_pool->heaps",
           "c->owner == self && r == the_pool->regions ? the_pool->heaps",
           "visit-wrong free-bytes-wrong does-not-recover " + DAMAGE),
    defect("classes-reset-gives-up-the-arena", "is_taken[heap] = !ends;", "is_taken[heap] = false;",
           "visit-wrong " + DAMAGE),
    defect("classes-delete-keeps-old-owner", "link(h, 0);", "link(h, 0); h->heap = heap;", "visit-wrong " + DAMAGE),

    # The rest of its world
    defect("firmware-wipe-goes-too-far", "(int)byte, c->size - sizeof(chunk))",
           "(int)byte, c->size - sizeof(chunk) + (spares_small && after(c) < r->end ? 40 : 0))", DAMAGE),
    defect("classes-timed-purge-keeps-chunk", "> 30) purge();", "> 30) munmap(spare.chunk, spare.size);", DAMAGE),
    defect("classes-fork-keeps-lock",
           "pthread_atfork([] { pthread_mutex_lock(&mutex); }, [] { pthread_mutex_unlock(&mutex); }, [] { "
           "pthread_mutex_unlock(&mutex); });", "pthread_atfork(nullptr, nullptr, [] {});", "fork-child-stuck",
           race=True),
]
