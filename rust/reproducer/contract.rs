//! What `GlobalAlloc` promises its callers, by the rules of allocfuzz's contract.

use crate::calls::Step;
use crate::library::heap;
use crate::pattern::Pattern;
use crate::{pool, processes, rounds};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

/// No process has this much address space.
const BEYOND_ANY_MEMORY: usize = 1 << 56;

#[derive(Clone, Copy)]
struct Block {
    start: usize,
    size: usize,
    align: usize,
    /// The number of the call that returned it.
    born: usize,
}

#[derive(Default)]
struct Live {
    by_name: BTreeMap<&'static str, Block>,
    by_start: BTreeMap<usize, Block>,
}

static LIVE: Mutex<Option<Live>> = Mutex::new(None);

thread_local!(static STEP: Cell<Option<Step>> = const { Cell::new(None) });

fn with_live<T>(work: impl FnOnce(&mut Live) -> T) -> T {
    let mut live: MutexGuard<_> = LIVE.lock().unwrap();
    work(live.get_or_insert_with(Live::default))
}

pub fn broke(rule: &str, detail: String) {
    if crate::GOES_PAST.contains(&rule) {
        return;
    }
    match STEP.with(Cell::get) {
        Some(step) => eprintln!(
            "BUG: {rule} at call {}, {:?}: {detail}",
            step.number, step.call
        ),
        None => eprintln!("BUG: {rule}: {detail}"),
    }
    processes::end(1);
}

pub fn begin(step: Step) {
    STEP.with(|current| current.set(Some(step)));
    processes::restart_clock();
}

impl Block {
    fn new(start: *mut u8, size: usize, align: usize) -> Self {
        let born = STEP.with(Cell::get).map_or(0, |step| step.number);
        Self {
            start: start as usize,
            size,
            align,
            born,
        }
    }

    fn pattern(self) -> Pattern {
        Pattern::new(self.start, self.size, self.born)
    }

    fn check(self, rule: &str) {
        if let Some(at) = self.pattern().first_difference(self.start, self.size) {
            broke(
                rule,
                format!("byte {at} of the block from call {} has changed", self.born),
            );
        }
    }

    /// From now on it counts as live.
    fn admit(self, name: &'static str) {
        let Self { start, size, .. } = self;
        let align = self.align.max(crate::MIN_ALIGNMENT);
        if size >= BEYOND_ANY_MEMORY {
            broke(
                "impossible-size",
                "it returned a block for a size that no memory has".into(),
            );
        }
        if start & (align - 1) != 0 {
            broke(
                "misaligned",
                format!("the block at {start:#x} needs an alignment of {align}"),
            );
        }
        if !pool::allows(start, size) {
            broke(
                "outside-heap",
                format!("the {size} bytes at {start:#x} are not in its pool"),
            );
        }
        let below = with_live(|live| {
            let below = live
                .by_start
                .range(..start.saturating_add(size))
                .next_back()
                .map(|(_, block)| *block);
            live.by_start.insert(start, self);
            if let Some(forgotten) = live.by_name.insert(name, self) {
                live.by_start.remove(&forgotten.start);
            }
            below
        });
        if let Some(other) = below.filter(|other| other.start + other.size > start) {
            broke(
                "overlap",
                format!(
                    "the new block overlaps the live one from call {}",
                    other.born
                ),
            );
        }
    }
}

/// Takes a block off the list before the allocator has it, since another thread may get it next.
fn hand_over(name: &str) -> Option<Block> {
    let block = with_live(|live| {
        let block = live.by_name.remove(name)?;
        live.by_start.remove(&block.start)
    })?;
    block.check("block-changed");
    Some(block)
}

pub fn alloc(name: &'static str, size: usize, align: usize, is_zeroed: bool) {
    let start = heap().alloc(size, align, is_zeroed);
    rounds::note_result(start);
    if start.is_null() {
        return;
    }
    let block = Block::new(start, size, align);
    block.admit(name);
    let zeros = Pattern::zeros(block.start, size);
    if let Some(at) = is_zeroed
        .then(|| zeros.first_difference(block.start, size))
        .flatten()
    {
        broke(
            "calloc-not-zero",
            format!("byte {at} of {size} is not zero"),
        );
    }
    block.pattern().fill();
}

pub fn realloc(name: &'static str, from: &'static str, new_size: usize) {
    let old = match hand_over(from) {
        Some(old) => old,
        None => return,
    };
    let new_size = new_size.clamp(1, isize::MAX as usize - (old.align - 1));
    let kept = old.size.min(new_size);
    old.pattern().fill_end_of(kept);
    let start = heap().realloc(old.start as *mut u8, old.size, old.align, new_size);
    rounds::note_result(start);
    if start.is_null() {
        old.admit(from);
        return old.check("failed-realloc-damaged");
    }
    let new = Block::new(start, new_size, old.align);
    new.admit(name);
    let pattern = old.pattern();
    let lost = pattern.first_difference(new.start, kept);
    if let Some(at) = lost.or_else(|| pattern.difference_at_end_of(new.start, kept)) {
        broke(
            "realloc-lost-data",
            format!("byte {at} of the {kept} that had to stay has changed"),
        );
    }
    new.pattern().fill();
}

pub fn dealloc(name: &str) {
    if let Some(block) = hand_over(name) {
        heap().dealloc(block.start as *mut u8, block.size, block.align);
    }
}

/// Oldest first.
pub fn live_names() -> Vec<&'static str> {
    let mut names: Vec<_> = with_live(|live| live.by_name.keys().copied().collect());
    with_live(|live| names.sort_by_key(|name| live.by_name[name].born));
    names
}

pub fn check_live_blocks() {
    for block in with_live(|live| live.by_start.values().copied().collect::<Vec<_>>()) {
        block.check("block-changed");
    }
}

pub fn check_surroundings() {
    if let Some(at) = pool::changed_guard() {
        broke(
            "wrote-outside-region",
            format!("the byte at {at:#x}, beside its pool, has changed"),
        );
    }
    heap().check();
    if crate::MOST_RESIDENT > 0 && processes::memory().resident > crate::MOST_RESIDENT {
        broke("memory-hog", "it holds too much memory".into());
    }
}
