//! The functions of a heap type's table.

use crate::{Adapter, Block, Table};
use core::alloc::Layout;
use core::mem::{align_of, size_of};
use core::ptr::null_mut;

/// Carries an adapter as a type, so that each function of the table can be made for it.
pub trait Adapted: Sized {
    type Heap;
    const ADAPTER: Adapter<Self::Heap>;

    const TABLE: Table = {
        let adapter = Self::ADAPTER;
        assert!(
            adapter.new.is_some() && adapter.alloc.is_some() && adapter.dealloc.is_some(),
            "allocfuzz::heap! needs new, alloc and dealloc"
        );
        Table {
            pool_size: adapter.pool_size,
            state_size: size_of::<Self::Heap>() + align_of::<Self::Heap>(),
            promises: adapter.promises,
            create: Some(create::<Self>),
            check: match adapter.check {
                Some(_) => Some(check::<Self>),
                None => None,
            },
            alloc: alloc::<Self>,
            alloc_zeroed: alloc_zeroed::<Self>,
            dealloc: dealloc::<Self>,
            realloc: realloc::<Self>,
        }
    };
}

fn or_null(block: Option<Block>) -> *mut u8 {
    block.map_or(null_mut(), Block::as_ptr)
}

unsafe extern "C" fn create<T: Adapted>(state: *mut u8, pool: *mut u8, size: usize) -> *mut u8 {
    let handle = state.add(state.align_offset(align_of::<T::Heap>()));
    let heap = handle.cast::<T::Heap>();
    heap.write(T::ADAPTER.new.unwrap()(pool, size));
    match T::ADAPTER.init {
        Some(init) if !init(&mut *heap, pool, size) => null_mut(),
        _ => handle,
    }
}

unsafe extern "C" fn check<T: Adapted>(heap: *mut u8) {
    T::ADAPTER.check.unwrap()(&mut *heap.cast());
}

unsafe extern "C" fn alloc<T: Adapted>(heap: *mut u8, size: usize, align: usize) -> *mut u8 {
    let layout = Layout::from_size_align_unchecked(size, align);
    or_null(T::ADAPTER.alloc.unwrap()(&mut *heap.cast(), layout))
}

unsafe extern "C" fn alloc_zeroed<T: Adapted>(heap: *mut u8, size: usize, align: usize) -> *mut u8 {
    if let Some(own) = T::ADAPTER.alloc_zeroed {
        let layout = Layout::from_size_align_unchecked(size, align);
        return or_null(own(&mut *heap.cast(), layout));
    }
    let block = alloc::<T>(heap, size, align);
    if !block.is_null() {
        block.write_bytes(0, size);
    }
    block
}

unsafe extern "C" fn dealloc<T: Adapted>(heap: *mut u8, block: *mut u8, size: usize, align: usize) {
    let layout = Layout::from_size_align_unchecked(size, align);
    T::ADAPTER.dealloc.unwrap()(&mut *heap.cast(), Block::new_unchecked(block), layout);
}

unsafe extern "C" fn realloc<T: Adapted>(
    heap: *mut u8,
    old: *mut u8,
    size: usize,
    align: usize,
    new_size: usize,
) -> *mut u8 {
    if let Some(own) = T::ADAPTER.realloc {
        let layout = Layout::from_size_align_unchecked(size, align);
        let old = Block::new_unchecked(old);
        return or_null(own(&mut *heap.cast(), old, layout, new_size));
    }
    let new = alloc::<T>(heap, new_size, align);
    if !new.is_null() {
        // A faulty heap may have made the two overlap, which must not show as a fault of this file.
        new.copy_from(old, size.min(new_size));
        dealloc::<T>(heap, old, size, align);
    }
    new
}
