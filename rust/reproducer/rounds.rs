//! Every round of a repeat frees all that it took, so a sound allocator settles.

use crate::calls::{self, Call, Step};
use crate::contract::broke;
use crate::processes::{memory, Memory};
use crate::threads::Turns;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::Mutex;

const FEWEST_ROUNDS_MEASURED: usize = 256;
const ROUNDS_FOR_A_VERDICT: usize = 2048;
const ADDRESS_MARKS: usize = (1 << 20) - 3;

static REFUSALS: AtomicUsize = AtomicUsize::new(0);
/// A pool of fixed size shows a leak only in the addresses that it hands out.
static MET_NEW_ADDRESS: AtomicBool = AtomicBool::new(false);
static SEEN: Mutex<Vec<bool>> = Mutex::new(Vec::new());

pub fn note_result(block: *mut u8) {
    if block.is_null() {
        REFUSALS.fetch_add(1, Relaxed);
    } else if crate::MOST_GROWTH > 0 {
        let mut seen = SEEN.lock().unwrap();
        seen.resize(ADDRESS_MARKS, false);
        let is_new = !std::mem::replace(&mut seen[block as usize % ADDRESS_MARKS], true);
        MET_NEW_ADDRESS.fetch_or(is_new, Relaxed);
    }
}

pub fn free_what_is_left(body: &[Step]) {
    for block in body.iter().filter_map(|step| step.call.names()[0]) {
        let call = Call::Dealloc { block };
        calls::make(Step {
            thread: 1,
            call,
            ..body[body.len() - 1]
        });
    }
}

fn growth(from: Memory, to: Memory) -> usize {
    to.mapped
        .saturating_sub(from.mapped)
        .max(to.resident.saturating_sub(from.resident))
}

pub fn repeat(turns: &mut Turns, body: &[Step], asked: usize) {
    let (mut start, mut last) = (memory(), memory());
    let (mut first_refusals, mut short_rounds) = (0, 0);
    let rounds = asked
        + if crate::MORE_ROUNDS > 0 {
            asked + crate::MORE_ROUNDS
        } else {
            0
        };
    for done in 1..=rounds {
        REFUSALS.store(0, Relaxed);
        turns.run(body);
        free_what_is_left(body);
        if crate::MOST_GROWTH == 0 {
            continue;
        }
        let refusals = REFUSALS.load(Relaxed);
        first_refusals = if done == 1 { refusals } else { first_refusals };
        short_rounds = if refusals > first_refusals {
            short_rounds + 1
        } else {
            0
        };
        if short_rounds >= done / 2 + 4 {
            broke(
                "unbounded-growth",
                "it has run out of memory for good, with nothing live".into(),
            );
        }
        if done == asked {
            start = memory();
        }
        if done <= asked || done < FEWEST_ROUNDS_MEASURED || !done.is_power_of_two() {
            continue;
        }
        let next = memory();
        if done >= ROUNDS_FOR_A_VERDICT && growth(start, next) > crate::MOST_GROWTH {
            broke("unbounded-growth", "memory grows without bound".into());
        }
        if !MET_NEW_ADDRESS.swap(false, Relaxed) && short_rounds == 0 && growth(last, next) == 0 {
            return;
        }
        last = next;
    }
}
