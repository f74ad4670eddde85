//! With no block live, a heap grants what a new one grants.

use crate::contract::{broke, check_surroundings};
use crate::library::{self, heap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const LARGEST_TRIED: usize = 64 << 20;
const WORD: usize = 8;

/// A heap that cannot be made anew is compared with what it was.
static GRANTED_AT_FIRST: AtomicUsize = AtomicUsize::new(0);

fn grants(size: usize) -> bool {
    let block = heap().alloc(size, WORD, false);
    if !block.is_null() {
        heap().dealloc(block, size, WORD);
    }
    !block.is_null()
}

/// From above, since a refusal changes nothing.
fn largest_grant() -> usize {
    let (mut granted, mut refused) = (LARGEST_TRIED, 0);
    while granted > 0 && !grants(granted) {
        (granted, refused) = (granted / 2, granted);
    }
    while refused > granted + 1 {
        let middle = granted + (refused - granted) / 2;
        *(if grants(middle) {
            &mut granted
        } else {
            &mut refused
        }) = middle;
    }
    granted
}

pub fn check_empty_heap() {
    if crate::JUDGES_RECOVERY && !library::is_resettable() {
        GRANTED_AT_FIRST.store(largest_grant(), Relaxed);
    }
}

/// allocfuzz asks even where nothing is promised, and the requests may be what fails.
pub fn check() {
    let now = largest_grant();
    check_surroundings();
    let is_worse = if library::is_resettable() {
        library::make_heap_again();
        now < LARGEST_TRIED && grants(now + 1)
    } else {
        let earlier = GRANTED_AT_FIRST.load(Relaxed);
        now < earlier && !grants(earlier)
    };
    if is_worse && crate::JUDGES_RECOVERY {
        broke(
            "does-not-recover",
            format!("with no block live it refuses {} bytes", now + 1),
        );
    }
}
