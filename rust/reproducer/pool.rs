//! A pool between inaccessible pages. The bytes beside it, up to the end of their page, must stay.

use crate::processes::cannot_run;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const PAGE: usize = 4096;
const MARGIN: usize = 8 << 20;
const GUARD: u8 = 0x5a;
const READ_WRITE: i32 = 3;
const PRIVATE_ANONYMOUS_UNRESERVED: i32 = 0x4022;

extern "C" {
    fn mmap(start: usize, size: usize, access: i32, flags: i32, file: i32, at: i64) -> isize;
    fn mprotect(start: usize, size: usize, access: i32) -> i32;
}

static START: AtomicUsize = AtomicUsize::new(0);
static END: AtomicUsize = AtomicUsize::new(0);

pub fn bounds() -> Range<usize> {
    START.load(Relaxed)..END.load(Relaxed)
}

/// A pool that is not the usual one has a guard even where it ends with a page.
fn guards() -> [Range<usize>; 2] {
    let Range { start, end } = bounds();
    let least = usize::from(end - start != crate::POOL_SIZE);
    [
        (start - least) & !(PAGE - 1)..start,
        end..(end + least + PAGE - 1) & !(PAGE - 1),
    ]
}

/// Each pool has fresh pages, which are zero.
pub fn make(offset: usize, size: usize) -> Range<usize> {
    if crate::POOL_SIZE == 0 {
        return 0..0;
    }
    let space = unsafe {
        mmap(
            0,
            crate::POOL_SIZE + 2 * MARGIN,
            0,
            PRIVATE_ANONYMOUS_UNRESERVED,
            -1,
            0,
        )
    };
    if space == -1 {
        cannot_run("there is no room for the pool");
    }
    // Where a block of a large alignment fits must not be a matter of luck.
    let start = ((space as usize + MARGIN / 2) & !(MARGIN / 2 - 1)) + offset;
    START.store(start, Relaxed);
    END.store(start + size.min(crate::POOL_SIZE), Relaxed);
    let [below, above] = guards();
    unsafe {
        mprotect(below.start, above.end - below.start, READ_WRITE);
        for guard in [below, above] {
            (guard.start as *mut u8).write_bytes(GUARD, guard.len());
        }
    }
    bounds()
}

pub fn allows(start: usize, size: usize) -> bool {
    crate::POOL_SIZE == 0 || (bounds().contains(&start) && size <= bounds().end - start)
}

pub fn changed_guard() -> Option<usize> {
    let mut bytes = (crate::POOL_SIZE > 0).then(guards)?.into_iter().flatten();
    bytes.find(|&at| unsafe { *(at as *const u8) } != GUARD)
}
