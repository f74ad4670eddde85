//! The root of the shared library that `compile.sh` makes of the crate under test.
//!
//! Nothing here allocates, so a `#[global_allocator]` gets only the calls of a trace.
#![no_std]

#[cfg(with_std)]
extern crate std;
extern crate tested;

#[cfg(global)]
mod global;
mod panics;
#[cfg(reproducer)]
mod refusals;
#[cfg(global)]
#[path = "../src/table.rs"]
mod table;

/// Precompiled `core` names it, and only `std` defines it. Nothing unwinds.
#[cfg(not(with_std))]
#[no_mangle]
extern "C" fn rust_eh_personality() {}

#[cfg(not(with_std))]
#[link(name = "gcc_s")]
#[link(name = "c")]
extern "C" {}
