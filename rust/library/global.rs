//! The table for a `#[global_allocator]`. `alloc` reaches it wherever the static is.

extern crate alloc;

use crate::table::Table;
use alloc::alloc::{self as global, Layout};

#[export_name = "allocfuzz_rust_global"]
static TABLE: Table = Table {
    pool_size: 0,
    state_size: 0,
    promises: 0,
    create: None,
    check: None,
    alloc,
    alloc_zeroed,
    dealloc,
    realloc,
};

unsafe extern "C" fn alloc(_: *mut u8, size: usize, align: usize) -> *mut u8 {
    global::alloc(Layout::from_size_align_unchecked(size, align))
}

unsafe extern "C" fn alloc_zeroed(_: *mut u8, size: usize, align: usize) -> *mut u8 {
    global::alloc_zeroed(Layout::from_size_align_unchecked(size, align))
}

unsafe extern "C" fn dealloc(_: *mut u8, block: *mut u8, size: usize, align: usize) {
    global::dealloc(block, Layout::from_size_align_unchecked(size, align));
}

unsafe extern "C" fn realloc(
    _: *mut u8,
    block: *mut u8,
    size: usize,
    align: usize,
    new_size: usize,
) -> *mut u8 {
    let layout = Layout::from_size_align_unchecked(size, align);
    global::realloc(block, layout, new_size)
}
