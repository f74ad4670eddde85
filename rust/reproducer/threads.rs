//! Making each call on its thread: in turns, so that a failure repeats exactly, or all at once.

use crate::calls::{make, Call, Step};
use crate::rounds::free_what_is_left;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{channel, Receiver, Sender};
use std::sync::Barrier;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const TIME_TO_RACE: Duration = Duration::from_millis(100);

struct Worker {
    steps: Sender<Step>,
    done: Receiver<()>,
    thread: JoinHandle<()>,
}

impl Worker {
    fn start() -> Self {
        let ((steps, inbox), (reply, done)) = (channel(), channel());
        let thread = thread::spawn(move || {
            for step in inbox {
                make(step);
                reply.send(()).unwrap();
            }
        });
        Self {
            steps,
            done,
            thread,
        }
    }
}

#[derive(Default)]
pub struct Turns(BTreeMap<usize, Worker>);

impl Turns {
    pub fn run(&mut self, steps: &[Step]) {
        for &step in steps {
            if step.thread == 1 {
                make(step);
                continue;
            }
            let worker = self.0.entry(step.thread).or_insert_with(Worker::start);
            worker.steps.send(step).unwrap();
            worker.done.recv().unwrap();
            if let Call::ThreadExit = step.call {
                let worker = self.0.remove(&step.thread).unwrap();
                drop(worker.steps);
                worker.thread.join().unwrap();
            }
        }
    }
}

/// A call waits only for the last one that had a block of the same name.
fn race(steps: &[Step]) {
    let mut last_use = BTreeMap::new();
    let waits: Vec<_> = (steps.iter().enumerate())
        .map(|(index, step)| {
            let earlier = step.call.names().map(|name| last_use.insert(name?, index));
            earlier.map(|earlier| earlier.filter(|&earlier| earlier != index))
        })
        .collect();
    let is_made: Vec<_> = steps.iter().map(|_| AtomicBool::new(false)).collect();
    let threads: BTreeSet<_> = steps.iter().map(|step| step.thread).collect();
    let start = Barrier::new(threads.len());
    let run_thread = |thread| {
        start.wait();
        for (index, &step) in steps
            .iter()
            .enumerate()
            .filter(|(_, step)| step.thread == thread)
        {
            while waits[index]
                .iter()
                .flatten()
                .any(|&other| !is_made[other].load(Ordering::Acquire))
            {
                thread::yield_now();
            }
            if !matches!(step.call, Call::FreeAll) {
                make(step);
            }
            is_made[index].store(true, Ordering::Release);
        }
    };
    thread::scope(|scope| {
        for &thread in &threads {
            scope.spawn(move || run_thread(thread));
        }
    });
}

pub fn run_at_once(steps: &[Step]) {
    let start = Instant::now();
    race(steps);
    while start.elapsed() < TIME_TO_RACE {
        free_what_is_left(steps);
        race(steps);
    }
}
