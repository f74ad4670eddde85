//! A panic prints its message and its place, and ends the process.
//!
//! The handler in `std` would format the message into a block from the allocator that has just
//! failed, and that may hold its lock. A crate's own handler often loops for ever. So the linker
//! sends `core`'s calls of either one here. `fuzz/children/crash_log.c` reads what is printed.

use core::fmt::{self, Display, Write};
use core::panic::{Location, PanicInfo};

const STANDARD_ERROR: i32 = 2;
const PANIC_STATUS: i32 = 101;
const LONGEST_MESSAGE: usize = 600;

extern "C" {
    fn write(file: i32, bytes: *const u8, count: usize) -> isize;
    fn _exit(status: i32) -> !;
}

/// Keeps the characters that fit.
struct Text {
    bytes: [u8; 4096],
    length: usize,
}

impl Text {
    fn of(value: impl Display) -> Self {
        let mut text = Self {
            bytes: [0; 4096],
            length: 0,
        };
        let _ = write!(text, "{value}");
        text
    }

    fn as_str(&self) -> &str {
        core::str::from_utf8(&self.bytes[..self.length]).unwrap_or_default()
    }
}

impl Write for Text {
    fn write_str(&mut self, more: &str) -> fmt::Result {
        for character in more.chars() {
            let end = self.length + character.len_utf8();
            character.encode_utf8(self.bytes.get_mut(self.length..end).ok_or(fmt::Error)?);
            self.length = end;
        }
        Ok(())
    }
}

/// Before Rust 1.81 the message can be had only as part of the whole, which has two forms.
fn message_in<'a>(whole: &'a str, place: &str) -> &'a str {
    let rest = whole.strip_prefix("panicked at ").unwrap_or(whole);
    let old_form = || {
        rest.strip_prefix('\'')?
            .strip_suffix(place)?
            .strip_suffix("', ")
    };
    let new_form = || rest.strip_prefix(place)?.strip_prefix(':');
    new_form().or_else(old_form).unwrap_or(rest)
}

fn report(info: &dyn Display, place: Option<&Location>) -> ! {
    let whole = Text::of(info);
    let full_place = place.map_or_else(|| Text::of(""), Text::of);
    let mut text = Text::of("\nRust panic:");
    for word in message_in(whole.as_str(), full_place.as_str()).split_whitespace() {
        let room = LONGEST_MESSAGE.saturating_sub(text.length);
        if room > 0 {
            let _ = write!(text, " {word:.room$}");
        }
    }
    let (file, line) = place.map_or(("", 0), |place| (place.file(), place.line()));
    let _ = writeln!(text, "\n  at {file}:{line}");
    // One write, so that two threads' reports do not mix.
    unsafe {
        write(STANDARD_ERROR, text.bytes.as_ptr(), text.length);
        _exit(PANIC_STATUS)
    }
}

#[export_name = concat!("__wrap_", env!("PANIC_HANDLER"))]
fn handle(info: &PanicInfo) -> ! {
    report(info, info.location())
}

/// `panic_any`, and a plain `panic!` before edition 2021, go straight to `std`. They format
/// nothing. The box holds no bytes, and so is not allocated.
#[cfg(with_std)]
#[used]
#[link_section = ".init_array"]
static SET_HOOK: extern "C" fn() = {
    extern "C" fn set_hook() {
        std::panic::set_hook(std::boxed::Box::new(|info| report(info, info.location())));
    }
    set_hook
};
