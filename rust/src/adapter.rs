//! What a user says of a heap type.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;

/// The start of a block.
pub type Block = NonNull<u8>;

type Alloc<H> = fn(&mut H, Layout) -> Option<Block>;
type Dealloc<H> = fn(&mut H, Block, Layout);
type Realloc<H> = fn(&mut H, Block, Layout, usize) -> Option<Block>;
type Init<H> = fn(&mut H, *mut u8, usize) -> bool;

/// The fields of [`heap!`](crate::heap). `new`, `alloc` and `dealloc` are required.
///
/// The calls keep to what `GlobalAlloc` asks of a caller. A heap is never dropped, since a trace
/// may end with blocks live.
pub struct Adapter<H> {
    pub(crate) pool_size: usize,
    pub(crate) promises: u32,
    pub(crate) new: Option<fn(*mut u8, usize) -> H>,
    pub(crate) init: Option<Init<H>>,
    pub(crate) alloc: Option<Alloc<H>>,
    pub(crate) alloc_zeroed: Option<Alloc<H>>,
    pub(crate) dealloc: Option<Dealloc<H>>,
    pub(crate) realloc: Option<Realloc<H>>,
    pub(crate) check: Option<fn(&mut H)>,
}

impl<H> Adapter<H> {
    #[doc(hidden)]
    pub const fn empty() -> Self {
        Self {
            pool_size: 1 << 20,
            promises: 0,
            new: None,
            init: None,
            alloc: None,
            alloc_zeroed: None,
            dealloc: None,
            realloc: None,
            check: None,
        }
    }

    /// The size of the pool, in which every block must lie. It is 1 MiB unless you say otherwise.
    /// Give 0 for a heap that has memory of its own.
    pub const fn pool_size(mut self, bytes: usize) -> Self {
        self.pool_size = bytes;
        self
    }

    /// [`ANY_POOL`](crate::ANY_POOL), [`RECOVERS`](crate::RECOVERS), or both joined by `|`.
    pub const fn promises(mut self, promises: u32) -> Self {
        self.promises = promises;
        self
    }

    /// Makes an empty heap before each trace, from the start and the size of the pool.
    pub const fn new(mut self, call: fn(*mut u8, usize) -> H) -> Self {
        self.new = Some(call);
        self
    }

    /// Runs after `new`, once the heap will move no more. `false` declines the pool.
    pub const fn init(mut self, call: Init<H>) -> Self {
        self.init = Some(call);
        self
    }

    /// `None` refuses the request, which is always legal.
    pub const fn alloc(mut self, call: Alloc<H>) -> Self {
        self.alloc = Some(call);
        self
    }

    /// Without it, a block from `alloc` is cleared.
    pub const fn alloc_zeroed(mut self, call: Alloc<H>) -> Self {
        self.alloc_zeroed = Some(call);
        self
    }

    /// Gets a live block, and its layout.
    pub const fn dealloc(mut self, call: Dealloc<H>) -> Self {
        self.dealloc = Some(call);
        self
    }

    /// Gets a live block, its layout and the new size. Without it, the bytes go to a new block.
    pub const fn realloc(mut self, call: Realloc<H>) -> Self {
        self.realloc = Some(call);
        self
    }

    /// Runs after each call, and panics if one of your invariants is broken.
    pub const fn check(mut self, call: fn(&mut H)) -> Self {
        self.check = Some(call);
        self
    }
}

impl<H: GlobalAlloc> Adapter<H> {
    #[doc(hidden)]
    pub const fn of_global_alloc() -> Self {
        // SAFETY: allocfuzz makes only the calls that `GlobalAlloc` allows.
        Self::empty()
            .alloc(|heap, layout| Block::new(unsafe { heap.alloc(layout) }))
            .alloc_zeroed(|heap, layout| Block::new(unsafe { heap.alloc_zeroed(layout) }))
            .dealloc(|heap, block, layout| unsafe { heap.dealloc(block.as_ptr(), layout) })
            .realloc(|heap, block, layout, size| {
                Block::new(unsafe { heap.realloc(block.as_ptr(), layout, size) })
            })
    }
}
