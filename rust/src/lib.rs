//! Presents a heap type to allocfuzz. A `#[global_allocator]` does not need this crate.
//!
//! ```ignore
//! allocfuzz::heap! {
//!     MyHeap,
//!     new: |pool, size| unsafe { MyHeap::new(pool, size) },
//!     alloc: |heap, layout| heap.allocate(layout).ok(),
//!     dealloc: |heap, block, layout| unsafe { heap.deallocate(block, layout) },
//! }
//! ```
//!
//! [`Adapter`] describes the fields. A type that implements `GlobalAlloc` needs only `new`:
//!
//! ```ignore
//! allocfuzz::heap! {
//!     GlobalAlloc for MyLockedHeap,
//!     new: |pool, size| unsafe { MyLockedHeap::new(pool, size) },
//! }
//! ```
#![no_std]

mod adapter;
mod calls;
mod table;

pub use adapter::{Adapter, Block};
#[doc(hidden)]
pub use calls::Adapted;
#[doc(hidden)]
pub use table::Table;

/// The pool may have any start, and any size up to `pool_size`. `init` may decline it.
pub const ANY_POOL: u32 = 1;
/// With no block live, the heap grants what a new one grants.
pub const RECOVERS: u32 = 2;

/// Makes a heap type the target. Use it once, in the crate that `--target` names.
#[macro_export]
macro_rules! heap {
    (GlobalAlloc for $heap:ty, $($field:ident: $value:expr),* $(,)?) => {
        $crate::heap!(@table $heap, OF_GLOBAL_ALLOC, $($field: $value),*);
    };
    (@value pool_size $value:expr) => { $value };
    (@value promises $value:expr) => { $value };
    (@value $function:ident $value:expr) => { ::core::option::Option::Some($value) };
    (@table $heap:ty, $start:ident, $($field:ident: $value:expr),*) => {
        const _: () = {
            struct AllocfuzzTarget;

            impl $crate::Adapted for AllocfuzzTarget {
                type Heap = $heap;
                const ADAPTER: $crate::Adapter<$heap> = $crate::Adapter::<$heap> {
                    $($field: $crate::heap!(@value $field $value),)*
                    ..$crate::Adapter::<$heap>::$start
                };
            }

            #[export_name = "allocfuzz_rust_heap"]
            static TABLE: $crate::Table = <AllocfuzzTarget as $crate::Adapted>::TABLE;
        };
    };
    ($heap:ty, $($field:ident: $value:expr),* $(,)?) => {
        $crate::heap!(@table $heap, EMPTY, $($field: $value),*);
    };
}
