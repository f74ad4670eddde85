//! A `#[global_allocator]` with a free list for each power of two, over a static arena.
//!
//!     allocfuzz fuzz --target examples/size_classes.rs
#![no_std]

use core::alloc::{GlobalAlloc, Layout};
use core::cell::UnsafeCell;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, Ordering};

const SMALLEST: usize = 8;
const CLASSES: usize = 14;
const LARGEST: usize = SMALLEST << (CLASSES - 1);
/// Each class has a part of the arena to itself, so that none can starve another.
const PART: usize = 4 * LARGEST;

struct Arena {
    bytes: [u8; CLASSES * PART + LARGEST],
    used: [usize; CLASSES],
    /// A free block starts with the address of the next.
    free: [*mut u8; CLASSES],
}

impl Arena {
    unsafe fn take(&mut self, class: usize) -> *mut u8 {
        let block = self.free[class];
        if !block.is_null() {
            self.free[class] = block.cast::<*mut u8>().read();
            return block;
        }
        if self.used[class] == PART {
            return null_mut();
        }
        let start = core::ptr::addr_of_mut!(self.bytes).cast::<u8>();
        let block = start.add(start.align_offset(LARGEST) + class * PART + self.used[class]);
        self.used[class] += SMALLEST << class;
        block
    }

    unsafe fn give(&mut self, class: usize, block: *mut u8) {
        block.cast::<*mut u8>().write(self.free[class]);
        self.free[class] = block;
    }
}

/// A block of a class is aligned to its size.
fn class_of(size: usize, align: usize) -> Option<usize> {
    let needed = size.max(align).max(SMALLEST);
    (needed <= LARGEST).then(|| (needed.next_power_of_two() / SMALLEST).trailing_zeros() as usize)
}

struct SizeClasses {
    is_locked: AtomicBool,
    arena: UnsafeCell<Arena>,
}

unsafe impl Sync for SizeClasses {}

impl SizeClasses {
    fn with_arena<T>(&self, work: impl FnOnce(&mut Arena) -> T) -> T {
        while self.is_locked.swap(true, Ordering::Acquire) {
            core::hint::spin_loop();
        }
        let result = work(unsafe { &mut *self.arena.get() });
        self.is_locked.store(false, Ordering::Release);
        result
    }
}

unsafe impl GlobalAlloc for SizeClasses {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match class_of(layout.size(), layout.align()) {
            Some(class) => self.with_arena(|arena| arena.take(class)),
            None => null_mut(),
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let class = class_of(layout.size(), layout.align()).unwrap();
        self.with_arena(|arena| arena.give(class, block));
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        if class_of(new_size, layout.align()) == class_of(layout.size(), layout.align()) {
            return old;
        }
        let new = self.alloc(Layout::from_size_align_unchecked(new_size, layout.align()));
        if !new.is_null() {
            new.copy_from_nonoverlapping(old, layout.size().min(new_size));
            self.dealloc(old, layout);
        }
        new
    }
}

#[global_allocator]
static ALLOCATOR: SizeClasses = SizeClasses {
    is_locked: AtomicBool::new(false),
    arena: UnsafeCell::new(Arena {
        bytes: [0; CLASSES * PART + LARGEST],
        used: [0; CLASSES],
        free: [null_mut(); CLASSES],
    }),
};
