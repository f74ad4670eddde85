//! The calls run in a new process, so that a crash or a hang fails the test with a message. Each
//! attempt has another, in which the kernel puts the mappings elsewhere.

use crate::calls::{self, Call};
use std::env;
use std::io::Read;
use std::process::Command;

const IN_CHILD: &str = "ALLOCFUZZ_IN_CHILD";
/// The allocator may end the process with 0, and that must not pass.
const FINISHED: &str = "the calls are done";
const PAGE: usize = 4096;

extern "C" {
    fn alarm(seconds: u32) -> u32;
    fn _exit(status: i32) -> !;
}

pub fn run_in(attempts: usize, calls: &[(usize, Call)]) {
    if env::var_os(IN_CHILD).is_some() {
        calls::run(calls);
        end(0);
    }
    let which = calls.is_empty().then_some("--ignored");
    for _ in 0..attempts {
        let mut child = Command::new(env::current_exe().unwrap());
        let run = child
            .env(IN_CHILD, "1")
            .arg("--nocapture")
            .args(which)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&run.stderr);
        assert!(
            run.status.success() && said.contains(FINISHED),
            "{said}\nIt ended with {}",
            run.status
        );
    }
}

pub fn end(status: i32) -> ! {
    if status == 0 {
        eprintln!("{FINISHED}");
    }
    unsafe { _exit(status) }
}

pub fn cannot_run(reason: &str) -> ! {
    eprintln!("CANNOT RUN: {reason}");
    end(2)
}

/// A call that takes too long ends the process with SIGALRM.
pub fn restart_clock() {
    unsafe { alarm(crate::HANG_SECONDS) };
}

#[derive(Clone, Copy)]
pub struct Memory {
    pub mapped: usize,
    pub resident: usize,
}

pub fn memory() -> Memory {
    let mut text = [0; 128];
    let length = std::fs::File::open("/proc/self/statm").and_then(|mut file| file.read(&mut text));
    let text = String::from_utf8_lossy(&text[..length.unwrap_or(0)]);
    let field = |index| match text.split_whitespace().nth(index).map(str::parse::<usize>) {
        Some(Ok(pages)) => pages * PAGE,
        _ => cannot_run("/proc/self/statm cannot be read"),
    };
    Memory {
        mapped: field(5),
        resident: field(1),
    }
}
