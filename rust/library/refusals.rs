//! Lets a reproducer refuse the allocator system memory, by the rules of `alloc/foreign/hooks.c`.
//! The linker sends the library's calls of libc here.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const MAP_FIXED: i32 = 0x10;
const MAP_ANONYMOUS: i32 = 0x20;
const PROT_NONE: i32 = 0;
const ENOMEM: i32 = 12;
const FAILED: isize = -1;

#[export_name = "allocfuzz_requests_to_grant"]
static REQUESTS_TO_GRANT: AtomicUsize = AtomicUsize::new(0);
#[export_name = "allocfuzz_requests_to_fail"]
static REQUESTS_TO_FAIL: AtomicUsize = AtomicUsize::new(0);

extern "C" {
    fn __errno_location() -> *mut i32;
    fn __real_mmap(start: usize, size: usize, access: i32, flags: i32, file: i32, at: i64)
        -> isize;
    fn __real_mremap(start: usize, old_size: usize, size: usize, flags: i32, ...) -> isize;
    fn __real_sbrk(increment: isize) -> isize;
}

fn count_down(counter: &AtomicUsize) -> bool {
    let mut left = counter.load(Relaxed);
    while left > 0 {
        match counter.compare_exchange(left, left - 1, Relaxed, Relaxed) {
            Ok(_) => break,
            Err(now) => left = now,
        }
    }
    left > 0
}

unsafe fn refuses() -> bool {
    let is_refused = !count_down(&REQUESTS_TO_GRANT) && count_down(&REQUESTS_TO_FAIL);
    if is_refused {
        *__errno_location() = ENOMEM;
    }
    is_refused
}

#[no_mangle]
unsafe extern "C" fn __wrap_mmap(
    start: usize,
    size: usize,
    access: i32,
    flags: i32,
    file: i32,
    at: i64,
) -> isize {
    if flags & (MAP_ANONYMOUS | MAP_FIXED) == MAP_ANONYMOUS && access != PROT_NONE && refuses() {
        return FAILED;
    }
    __real_mmap(start, size, access, flags, file, at)
}

#[no_mangle]
unsafe extern "C" fn __wrap_mmap64(
    start: usize,
    size: usize,
    access: i32,
    flags: i32,
    file: i32,
    at: i64,
) -> isize {
    __wrap_mmap(start, size, access, flags, file, at)
}

#[no_mangle]
unsafe extern "C" fn __wrap_mremap(
    start: usize,
    old_size: usize,
    size: usize,
    flags: i32,
    to: usize,
) -> isize {
    if size > old_size && refuses() {
        return FAILED;
    }
    __real_mremap(start, old_size, size, flags, to)
}

#[no_mangle]
unsafe extern "C" fn __wrap_sbrk(increment: isize) -> isize {
    if increment > 0 && refuses() {
        return FAILED;
    }
    __real_sbrk(increment)
}
