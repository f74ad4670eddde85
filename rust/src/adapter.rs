//! What a user says of a heap type.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;

/// The start of a block.
pub type Block = NonNull<u8>;

type Alloc<H> = fn(&mut H, Layout) -> Option<Block>;
type Realloc<H> = fn(&mut H, Block, Layout, usize) -> Option<Block>;

/// The fields of [`heap!`](crate::heap), which puts each function in its `Some`. `new`, `alloc` and
/// `dealloc` are required.
///
/// The calls keep to what `GlobalAlloc` asks of a caller. A heap is never dropped, since a trace
/// may end with blocks live.
pub struct Adapter<H> {
    /// The size of the pool, in which every block must lie. It is 1 MiB unless you say otherwise.
    /// Give 0 for a heap that has memory of its own.
    pub pool_size: usize,
    /// [`ANY_POOL`](crate::ANY_POOL), [`RECOVERS`](crate::RECOVERS), or both joined by `|`.
    pub promises: u32,
    /// Makes an empty heap before each trace, from the start and the size of the pool.
    pub new: Option<fn(*mut u8, usize) -> H>,
    /// Runs after `new`, once the heap will move no more. `false` declines the pool.
    pub init: Option<fn(&mut H, *mut u8, usize) -> bool>,
    /// A result of `None` refuses the request, which is always legal.
    pub alloc: Option<Alloc<H>>,
    /// Without it, a block from `alloc` is cleared.
    pub alloc_zeroed: Option<Alloc<H>>,
    /// Gets a live block, and its layout.
    pub dealloc: Option<fn(&mut H, Block, Layout)>,
    /// Gets a live block, its layout and the new size. Without it, the bytes go to a new block.
    pub realloc: Option<Realloc<H>>,
    /// Runs after each call, and panics if one of your invariants is broken.
    pub check: Option<fn(&mut H)>,
}

impl<H> Adapter<H> {
    #[doc(hidden)]
    pub const EMPTY: Self = Self {
        pool_size: 1 << 20,
        promises: 0,
        new: None,
        init: None,
        alloc: None,
        alloc_zeroed: None,
        dealloc: None,
        realloc: None,
        check: None,
    };
}

impl<H: GlobalAlloc> Adapter<H> {
    // SAFETY: allocfuzz makes only the calls that `GlobalAlloc` allows.
    #[doc(hidden)]
    pub const OF_GLOBAL_ALLOC: Self = Self {
        alloc: Some(|heap, layout| Block::new(unsafe { heap.alloc(layout) })),
        alloc_zeroed: Some(|heap, layout| Block::new(unsafe { heap.alloc_zeroed(layout) })),
        dealloc: Some(|heap, block, layout| unsafe { heap.dealloc(block.as_ptr(), layout) }),
        realloc: Some(|heap, block, layout, size| {
            Block::new(unsafe { heap.realloc(block.as_ptr(), layout, size) })
        }),
        ..Self::EMPTY
    };
}
