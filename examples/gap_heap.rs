//! A heap type over a buffer: first fit in a list of gaps, which is kept in order of address.
//! Its adapter is at the end.
//!
//!     allocfuzz fuzz --target examples/gap_heap.rs
#![no_std]

use core::alloc::Layout;
use core::ptr::{addr_of_mut, null_mut, NonNull};

/// Every block and gap is a multiple of this, so each leftover has room for a `Gap`.
const GRANULE: usize = 16;

struct Gap {
    size: usize,
    next: *mut Gap,
}

pub struct GapHeap {
    first: *mut Gap,
}

fn round_up(value: usize, power_of_two: usize) -> usize {
    (value + power_of_two - 1) & !(power_of_two - 1)
}

impl GapHeap {
    /// # Safety
    /// The buffer is the heap's from now on.
    pub unsafe fn new(buffer: *mut u8, size: usize) -> Self {
        let mut heap = Self { first: null_mut() };
        let skipped = buffer.align_offset(GRANULE);
        if size >= skipped + GRANULE {
            heap.add_gap(buffer.add(skipped), (size - skipped) / GRANULE * GRANULE);
        }
        heap
    }

    pub fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        let size = round_up(layout.size(), GRANULE);
        let mut link = addr_of_mut!(self.first);
        unsafe {
            while let Some(&Gap { size: room, next }) = (*link).as_ref() {
                let start = (*link).cast::<u8>();
                let before = start.align_offset(layout.align());
                if before <= room && size <= room - before {
                    *link = next;
                    self.add_gap(start, before);
                    self.add_gap(start.add(before + size), room - before - size);
                    return NonNull::new(start.add(before));
                }
                link = addr_of_mut!((**link).next);
            }
        }
        None
    }

    /// # Safety
    /// The block is live, and has this layout.
    pub unsafe fn deallocate(&mut self, block: NonNull<u8>, layout: Layout) {
        self.add_gap(block.as_ptr(), round_up(layout.size(), GRANULE));
    }

    unsafe fn add_gap(&mut self, start: *mut u8, size: usize) {
        if size == 0 {
            return;
        }
        let gap = start.cast::<Gap>();
        let (mut previous, mut next) = (null_mut::<Gap>(), self.first);
        while !next.is_null() && next < gap {
            (previous, next) = (next, (*next).next);
        }
        gap.write(Gap { size, next });
        Self::join_next(gap);
        if previous.is_null() {
            self.first = gap;
        } else {
            (*previous).next = gap;
            Self::join_next(previous);
        }
    }

    unsafe fn join_next(gap: *mut Gap) {
        let next = (*gap).next;
        if gap as usize + (*gap).size == next as usize {
            (*gap).size += (*next).size;
            (*gap).next = (*next).next;
        }
    }

    pub fn check(&self) {
        let (mut end, mut next) = (0, self.first);
        while let Some(gap) = unsafe { next.as_ref() } {
            assert!(
                next as usize > end,
                "the gap of {} bytes touches the one before",
                gap.size
            );
            (end, next) = (next as usize + gap.size, gap.next);
        }
    }
}

allocfuzz::heap! {
    GapHeap,
    pool_size: 64 << 10,
    promises: allocfuzz::ANY_POOL | allocfuzz::RECOVERS,
    new: |pool, size| unsafe { GapHeap::new(pool, size) },
    alloc: |heap, layout| heap.allocate(layout),
    dealloc: |heap, block, layout| unsafe { heap.deallocate(block, layout) },
    check: |heap| heap.check(),
}
