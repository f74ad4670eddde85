//! The calls of a trace, and the order in which they are made.

use crate::library::{self, heap};
use crate::{contract, recovery, rounds, threads};

/// Blocks go by name. A call whose block was refused is left out.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Alloc {
        block: &'static str,
        size: usize,
        align: usize,
    },
    AllocZeroed {
        block: &'static str,
        size: usize,
        align: usize,
    },
    Realloc {
        block: &'static str,
        from: &'static str,
        new_size: usize,
    },
    Dealloc {
        block: &'static str,
    },
    /// Makes the heap anew, over this part of its pool.
    Pool {
        offset: usize,
        size: usize,
    },
    FailSystem {
        after: usize,
        requests: usize,
    },
    FreeAll,
    ThreadExit,
    /// The calls after it are made over and over, and their blocks are freed after each round.
    Repeat {
        rounds: usize,
    },
    /// The threads after it run at once.
    Concurrent,
    /// Stands for a line of the trace that has no effect here.
    Nothing,
}

/// A call with its place in the trace, which counts from 1.
#[derive(Clone, Copy)]
pub struct Step {
    pub number: usize,
    pub thread: usize,
    pub call: Call,
}

impl Call {
    /// The block that it makes, and the one that it is given.
    pub fn names(self) -> [Option<&'static str>; 2] {
        match self {
            Call::Alloc { block, .. } | Call::AllocZeroed { block, .. } => [Some(block), None],
            Call::Realloc { block, from, .. } => [Some(block), Some(from)],
            Call::Dealloc { block } => [None, Some(block)],
            _ => [None, None],
        }
    }
}

pub fn make(step: Step) {
    contract::begin(step);
    match step.call {
        Call::Alloc { block, size, align } => contract::alloc(block, size, align, false),
        Call::AllocZeroed { block, size, align } => contract::alloc(block, size, align, true),
        Call::Realloc {
            block,
            from,
            new_size,
        } => contract::realloc(block, from, new_size),
        Call::Dealloc { block } => contract::dealloc(block),
        Call::Pool { offset, size } => library::make_heap(offset, size),
        Call::FailSystem { after, requests } => library::fail_system(after, requests),
        Call::FreeAll => {
            contract::live_names()
                .into_iter()
                .for_each(contract::dealloc);
            recovery::check();
        }
        _ => {}
    }
    contract::check_surroundings();
}

pub fn run(calls: &[(usize, Call)]) {
    let numbered = calls.iter().zip(1..);
    let steps: Vec<_> = numbered
        .map(|(&(thread, call), number)| Step {
            number,
            thread,
            call,
        })
        .collect();
    let is_mode = |step: &Step| matches!(step.call, Call::Repeat { .. } | Call::Concurrent);
    let (before, rest) = steps.split_at(steps.iter().position(is_mode).unwrap_or(steps.len()));
    library::load();
    if !steps.is_empty() {
        heap().check();
        recovery::check_empty_heap();
    }
    let mut turns = threads::Turns::default();
    turns.run(before);
    match rest.first().map(|mode| mode.call) {
        Some(Call::Repeat { rounds }) => rounds::repeat(&mut turns, &rest[1..], rounds),
        Some(_) => threads::run_at_once(&rest[1..]),
        None => {}
    }
    contract::check_live_blocks();
    if crate::JUDGES_RECOVERY && !steps.is_empty() && contract::live_names().is_empty() {
        recovery::check();
    }
}
