//! The allocator, in `allocator.so` beside this program. There it gets no call but the trace's.

use crate::pool;
use crate::processes::{self, cannot_run};
use crate::table::Table;
use std::ffi::{CStr, CString};
use std::os::raw::c_char;
use std::os::unix::ffi::OsStrExt;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};

const RTLD_NOW: i32 = 2;

extern "C" {
    fn dlopen(path: *const c_char, flags: i32) -> *mut u8;
    fn dlsym(library: *mut u8, name: *const c_char) -> *mut u8;
    fn dlerror() -> *const c_char;
}

static LIBRARY: AtomicPtr<u8> = AtomicPtr::new(null_mut());
static TABLE: AtomicPtr<Table> = AtomicPtr::new(null_mut());
static HANDLE: AtomicPtr<u8> = AtomicPtr::new(null_mut());
static POOL_OFFSET: AtomicUsize = AtomicUsize::new(0);

pub struct Heap(&'static Table, *mut u8);

pub fn heap() -> Heap {
    Heap(unsafe { &*TABLE.load(Relaxed) }, HANDLE.load(Relaxed))
}

impl Heap {
    pub fn alloc(&self, size: usize, align: usize, is_zeroed: bool) -> *mut u8 {
        let call = if is_zeroed {
            self.0.alloc_zeroed
        } else {
            self.0.alloc
        };
        unsafe { call(self.1, size, align) }
    }

    pub(crate) fn realloc(
        &self,
        block: *mut u8,
        size: usize,
        align: usize,
        new_size: usize,
    ) -> *mut u8 {
        unsafe { (self.0.realloc)(self.1, block, size, align, new_size) }
    }

    pub(crate) fn dealloc(&self, block: *mut u8, size: usize, align: usize) {
        unsafe { (self.0.dealloc)(self.1, block, size, align) }
    }

    pub fn check(&self) {
        if let Some(check) = self.0.check {
            unsafe { check(self.1) }
        }
    }
}

fn symbol(name: &str) -> Option<*mut u8> {
    let name = CString::new(name).unwrap();
    Some(unsafe { dlsym(LIBRARY.load(Relaxed), name.as_ptr()) }).filter(|place| !place.is_null())
}

fn needed_symbol(name: &str) -> *mut u8 {
    symbol(name).unwrap_or_else(|| cannot_run(&format!("allocator.so does not define {name}")))
}

pub fn load() {
    let path = std::env::current_exe()
        .unwrap()
        .with_file_name("allocator.so");
    let path = CString::new(path.as_os_str().as_bytes()).unwrap();
    LIBRARY.store(unsafe { dlopen(path.as_ptr(), RTLD_NOW) }, Relaxed);
    if LIBRARY.load(Relaxed).is_null() {
        cannot_run(&unsafe { CStr::from_ptr(dlerror()) }.to_string_lossy());
    }
    let table =
        symbol("allocfuzz_rust_heap").unwrap_or_else(|| needed_symbol("allocfuzz_rust_global"));
    TABLE.store(table.cast(), Relaxed);
    processes::restart_clock();
    make_heap(0, crate::POOL_SIZE);
}

pub fn is_resettable() -> bool {
    heap().0.create.is_some() && crate::POOL_SIZE > 0
}

pub fn make_heap(offset: usize, size: usize) {
    type Init = extern "C" fn(usize, usize, usize, usize, usize, usize);
    let pool = pool::make(offset, size);
    POOL_OFFSET.store(offset, Relaxed);
    if crate::INIT.bytes().next().is_some() {
        let init = unsafe { std::mem::transmute::<*mut u8, Init>(needed_symbol(crate::INIT)) };
        let [a, b, c, d, e, f] = crate::INIT_ARGUMENTS(pool.start);
        init(a, b, c, d, e, f);
    }
    if let Some(create) = heap().0.create {
        let state = vec![0; heap().0.state_size].leak().as_mut_ptr();
        HANDLE.store(
            unsafe { create(state, pool.start as *mut u8, pool.len()) },
            Relaxed,
        );
        // A heap may decline a pool, and then there is nothing more to judge.
        if HANDLE.load(Relaxed).is_null() {
            processes::end(i32::from(pool::changed_guard().is_some()));
        }
    }
}

pub fn make_heap_again() {
    make_heap(POOL_OFFSET.load(Relaxed), pool::bounds().len());
}

pub fn fail_system(after: usize, requests: usize) {
    let counter = |name| unsafe { &*needed_symbol(name).cast::<AtomicUsize>() };
    counter("allocfuzz_requests_to_grant").store(after, Relaxed);
    counter("allocfuzz_requests_to_fail").store(requests, Relaxed);
}
