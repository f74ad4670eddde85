//! How a library hands its allocator to allocfuzz and to a reproducer.

/// `alloc/foreign/rust.c` has the same fields. Each call gets the handle from `create`, and a
/// `Layout` as its size and alignment.
#[repr(C)]
pub struct Table {
    pub pool_size: usize,
    pub state_size: usize,
    pub promises: u32,
    /// Makes a heap in `state`, over the pool. Null declines the pool. A static has none of this.
    pub create: Option<unsafe extern "C" fn(*mut u8, *mut u8, usize) -> *mut u8>,
    pub check: Option<unsafe extern "C" fn(*mut u8)>,
    pub alloc: unsafe extern "C" fn(*mut u8, usize, usize) -> *mut u8,
    pub alloc_zeroed: unsafe extern "C" fn(*mut u8, usize, usize) -> *mut u8,
    pub dealloc: unsafe extern "C" fn(*mut u8, *mut u8, usize, usize),
    pub realloc: unsafe extern "C" fn(*mut u8, *mut u8, usize, usize, usize) -> *mut u8,
}
