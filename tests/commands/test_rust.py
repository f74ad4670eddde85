"""Allocators in Rust: files and packages, statics and heap types, panics, and the test that shows a finding."""
import os
import re
import shutil
from pathlib import Path

import pytest

from examples import edit, fuzz, replay, replay_as_printed, restore, shell
from tool import OWN_FILES, allocfuzz, calls_in, run, slow, summary, write

STATIC = "size_classes.rs"
HEAP = "gap_heap.rs"

# Asserts all that GlobalAlloc lets it assume. It holds a lock as it does, as a real one would.
STRICT = """
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Mutex;

struct Strict(Mutex<()>);

#[global_allocator]
static ALLOCATOR: Strict = Strict(Mutex::new(()));

fn whole(size: usize, align: usize) -> Option<(Layout, usize)> {
    assert!(size > 0 && Layout::from_size_align(size, align).is_ok(), "{} {}", size, align);
    let header = align.max(16);
    (size < 1 << 20 && align < 1 << 16).then(|| (Layout::from_size_align(header + size, header).unwrap(), header))
}

unsafe impl GlobalAlloc for Strict {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let _held = self.0.lock();
        /* more */
        whole(layout.size(), layout.align()).map_or(std::ptr::null_mut(), |(whole, header)| {
            let block = System.alloc(whole).add(header);
            block.cast::<Layout>().sub(1).write(layout);
            block
        })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        assert_eq!(block.cast::<Layout>().sub(1).read(), layout);
        let (whole, header) = whole(layout.size(), layout.align()).unwrap();
        System.dealloc(block.sub(header), whole);
    }
}
"""

OWN_HANDLER = "#[panic_handler]\nfn stop(_: &core::panic::PanicInfo) -> ! {\n    loop {}\n}\n"
CALLS = "a = rust_alloc(24, 2)\na = rust_realloc(a, 24, 2, 100)\nb = rust_alloc_zeroed(7, 1)\nrust_dealloc(a, 100, 2)\n"

DEFECTS = {
    "alignment-is-capped": (STATIC, "misaligned", "size.max(align)", "size.max(align.min(512))"),
    "realloc-copies-whole-words": (STATIC, "realloc-lost-data", "layout.size().min(new_size))",
                                   "layout.size().min(new_size) & !7)"),
    "link-is-not-zeroed": (STATIC, "calloc-not-zero", "    unsafe fn dealloc(", """
        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            let block = self.alloc(layout);
            if !block.is_null() && layout.size() > SMALLEST { block.write_bytes(0, layout.size()) }
            block
        }
        unsafe fn dealloc("""),
    "largest-layout-overflows": (HEAP, "panic", "round_up(layout.size(), GRANULE);\n        let mut link",
                                 "round_up(layout.size(), GRANULE).max((layout.size() as isize + 15) as usize & !15);"
                                 "\n        let mut link"),
    "pool-is-overrun": (HEAP, "wrote-outside-region outside-heap", "(size - skipped) / GRANULE", "size / GRANULE"),
    "search-never-ends": (HEAP, "hang", "link = addr_of_mut!((**link).next);",
                          "if room != 3 * GRANULE { link = addr_of_mut!((**link).next) } core::hint::spin_loop();"),
    "padding-is-lost": (HEAP, "does-not-recover", "self.add_gap(start, before);", ""),
    "gaps-are-not-joined": (HEAP, "panic", "Self::join_next(previous);", ""),
}


def strict(more="", name="strict.rs"):
    return write(name, STRICT.replace("/* more */", more))


def manifest(folder, name, more="", edition=2021):
    write(f"{folder}/Cargo.toml", f'[package]\nname = "{name}"\nversion = "0.1.0"\nedition = "{edition}"\n{more}')


def replay_calls(*words, calls=CALLS, status=0):
    return replay(write("calls.trace", calls), "--target", *words, status=status)


def run_as_commented(source):
    build, start = re.search(r"^//   (.*compile\.sh.*)\n//   (.*)$", Path(source).read_text(), re.M).groups()
    shell(build, cwd=Path(source).parent)
    return shell(start, cwd=Path(source).parent, status=None)


def find(*words):
    return fuzz("--time", 20, *words)[0][0]


def plant(name):
    target, kinds, old, new = DEFECTS[name]
    restore()
    edit((target, old, new))
    found = find("--target", target)
    assert found["kind"] in kinds.split() and found["reproduced"] is True
    return found


def test_a_defect_is_found_and_its_rust_test_fails_until_it_is_fixed():
    found = plant("alignment-is-capped")
    calls = calls_in(Path("out", found["trace"]))
    assert all(re.match(r"(\w+ = )?rust_", call) for call in calls) and len(calls) <= 4
    assert "Rust's GlobalAlloc" in Path("out", found["trace"]).read_text()
    assert found["reproducer"].endswith("/repro.rs")
    restore()
    assert "1 passed" in run_as_commented(Path("out", found["reproducer"])).stdout


@slow
@pytest.mark.parametrize("name", DEFECTS)
def test_each_planted_defect_is_found(name):
    source = Path("out", plant(name)["reproducer"])
    assert "1 failed" in run_as_commented(source).stdout
    restore()
    assert run_as_commented(source).returncode == 0


@slow
def test_only_the_layouts_that_rust_allows_are_asked_for_and_each_is_handed_back():
    allocfuzz("fuzz", "--target", strict(), "--seed", 1, "--time", 2, "--out", "out")
    assert summary()["findings"] == [] and summary()["ops"] > 1000


@slow
@pytest.mark.parametrize("example", [STATIC, HEAP])
def test_the_examples_are_clean(example):
    restore()
    said = allocfuzz("fuzz", "--target", example, "--seed", 1, "--time", 10, "--out", "out").stdout
    assert "rust_realloc" in said and "malloc" not in said and "ASan" not in said and "lacks" not in said


@slow
@pytest.mark.parametrize("align", [1, 2, 4])
def test_small_alignments_are_tried(align):
    found = find("--target", strict(f"assert!(layout.align() != {align});"))
    assert calls_in(Path("out", found["trace"])) == [f"a = rust_alloc(1, {align})"]


@slow
def test_coverage_keeps_a_trace_for_each_branch():
    """Only the first call of a trace branches, and nothing but coverage can tell which way."""
    branches = "".join(f"{n} => path::<{n}>(),\n" for n in range(128))
    source = write("paths.rs", f"""
        #[no_mangle] static mut LAST: [u8; 128] = [0; 128];
        #[inline(never)] fn path<const N: usize>() {{ unsafe {{ LAST[N] = 1 }} }}
        allocfuzz::heap! {{
            bool,
            pool_size: 4096,
            new: |_, _| cfg!(branches),
            alloc: |is_first, layout| {{
                if std::mem::take(is_first) {{ match layout.size() % 128 {{ {branches} _ => () }} }}
                None
            }},
            dealloc: |_, _, _| (),
        }}""")
    kept = []
    for name in "straight", "branches":
        fuzz("--target", source, "--cflags", f"--cfg {name}", "--time", 5, status=2)
        kept.append(sum(path.is_file() for path in Path("out/corpus").rglob("*")))
        shutil.rmtree("out")
    assert kept[1] > kept[0] + 40


def test_a_panic_under_the_lock_is_a_finding_with_its_message_and_place():
    source = strict('assert!(layout.size() != 7, "no room for\\n{} bytes", layout.size());', "my heap/strict one.rs")
    said = replay_calls(source, status=1)
    assert "failed with panic at call 3 of 4: b = rust_alloc_zeroed(7, 1)" in said
    assert "it panicked: no room for 7 bytes\n" in said and f"{source}:19\n" in said


@slow
def test_a_panic_that_goes_straight_to_std_is_a_finding_too():
    said = replay_calls(strict('if layout.size() == 7 { panic!("plain") }'), "--cflags", "--edition 2018", status=1)
    assert "it panicked: plain\n" in said


def test_a_panic_handler_of_the_crate_does_not_hide_the_message():
    restore()
    edit((STATIC, "let needed = ", "assert!(size != 7, \"size {size}\");\n    let needed = "),
         (STATIC, "struct Arena", OWN_HANDLER + "struct Arena"))
    assert "it panicked: size 7\n" in replay_calls(STATIC, status=1)


def test_a_program_in_a_package_is_built_without_a_mark_on_it():
    manifest("my work/app", "app", '[features]\nseven = []\n[dependencies]\nlimits = { path = "../limits" }\n', 2018)
    manifest("my work/limits", "limits")
    write("my work/limits/src/lib.rs", "pub fn margin(size: usize) -> usize {\n    size - 8\n}\n")
    write("my work/app/src/main.rs", "mod hidden;\nfn main() {\n    std::process::abort()\n}\n")
    strict('#[cfg(feature = "seven")] limits::margin(layout.size());', "my work/app/src/hidden.rs")
    before = set(Path("my work").rglob("*"))
    said = replay_calls("my work/app/", "--cflags", "--features seven", status=1)
    assert "app failed with panic" in said and "attempt to subtract with overflow" in said
    assert f"at:      {Path('my work/limits/src/lib.rs').resolve()}:2\n" in said
    assert set(Path("my work").rglob("*")) == before


@slow
@pytest.mark.parametrize("dependency", ["", f'[dependencies]\nallocfuzz = {{ path = "{OWN_FILES}/rust" }}\n'])
def test_a_heap_type_in_a_member_of_a_workspace(dependency):
    restore()
    write("all/Cargo.toml", '[workspace]\nmembers = ["heap"]\n')
    manifest("all/heap", "gap-heap", '[lib]\ncrate-type = ["staticlib"]\n' + dependency)
    write("all/heap/build.rs", "fn main() {}")
    source = write("all/heap/src/lib.rs", Path(HEAP).read_text().replace("Self::join_next(previous);", ""))
    (found,), said = fuzz("--target", "all/heap/Cargo.toml")
    assert found["reproduced"] is True and found["location"].startswith(f"{source}:")
    assert "touches the one before" in replay_as_printed(said)
    assert not list(Path("all").rglob("Cargo.lock")) and not list(Path("all").rglob("target"))


@slow
def test_a_type_with_global_alloc_needs_only_to_be_made():
    source = STRICT.replace("#[global_allocator]", "") + """
        allocfuzz::heap! { GlobalAlloc for Strict, pool_size: 0, new: |_, _| Strict(Mutex::new(())) }"""
    assert "rust_realloc 1" in replay_calls(write("type.rs", source))


@slow
def test_init_gives_a_static_its_pool():
    source = write("late.rs", """
        use std::alloc::{GlobalAlloc, Layout};
        static mut END: usize = 0;
        struct Late;
        #[global_allocator] static LATE: Late = Late;
        #[no_mangle] unsafe extern "C" fn start(pool: usize, size: usize) { END = pool + size }
        unsafe impl GlobalAlloc for Late {
            unsafe fn alloc(&self, l: Layout) -> *mut u8 {
                if END == 0 || l.size() > 64 || l.align() > 64 { 0 as _ } else { (END - 64) as _ }
            }
            unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
        }""")
    assert "grant" in fuzz("--target", source, "--time", 2, status=2)[1]
    found = find("--target", source, "--init", "start(pool, pool_size)")
    assert found["kind"] == "overlap" and found["reproduced"] is True


PAGES = """
    use std::alloc::{GlobalAlloc, Layout};
    extern "C" {
        fn mmap(start: usize, size: usize, access: i32, flags: i32, file: i32, at: i64) -> *mut u8;
        fn munmap(start: *mut u8, size: usize) -> i32;
    }
    struct Pages;
    #[global_allocator] static PAGES: Pages = Pages;
    unsafe impl GlobalAlloc for Pages {
        unsafe fn alloc(&self, l: Layout) -> *mut u8 {
            if l.size() > 9000 || l.align() > 4096 { 0 as _ } else { mmap(0, l.size(), 3, 0x22, -1, 0) }
        }
        unsafe fn dealloc(&self, block: *mut u8, l: Layout) { munmap(block, l.size()); }
    }"""


@slow
def test_a_refused_mapping_is_refused_in_the_rust_test_too():
    source = write("pages.rs", PAGES)
    found = find("--target", source)
    assert "fail_system" in Path("out", found["trace"]).read_text() and found["reproduced"] is True


@slow
def test_a_second_request_is_refused_in_the_rust_test_too():
    source = write("pairs.rs", PAGES.replace("{ mmap(0, l.size(), 3, 0x22, -1, 0) }", """{
        let spare = mmap(0, 1, 3, 0x22, -1, 0);
        if spare as isize == -1 { return 0 as _ }
        munmap(spare, 1);
        mmap(0, l.size(), 3, 0x22, -1, 0) }"""))
    found = find("--target", source)
    assert "fail_request(2)" in Path("out", found["trace"]).read_text() and found["reproduced"] is True


@slow
def test_a_leak_is_found_and_shows_in_the_rust_test():
    source = write("leak.rs", STRICT.replace("System.dealloc(", "if header == 16 { return }\nSystem.dealloc("))
    found = find("--target", source)
    assert found["kind"] == "unbounded-growth" and found["reproduced"] is True


@slow
def test_a_file_of_another_edition_needs_no_flag():
    assert "0 findings" in replay_calls(strict("match 5 { 0...9 => (), _ => panic!() }"))


@slow
def test_a_race_is_found():
    restore()
    edit((STATIC, "while self.is_locked.swap(true, Ordering::Acquire)", "while false"))
    assert "concurrent" in Path("out", find("--target", STATIC)["trace"]).read_text()


@slow
def test_a_trace_of_c_calls_is_made_in_rust_and_can_be_shrunk_and_explained():
    source = strict("assert!(layout.size() != 100);")
    calls = write("c.trace", "a = malloc(8)\nfree(NULL)\nb = calloc(3, 8)\nfree(a)\nb = realloc(b, 100)\n")
    assert "failed with panic at call 5" in replay(calls, "--target", source, status=1)
    allocfuzz("shrink", "--target", source, calls, "-o", "short.trace", status=None)
    assert len(calls_in("short.trace")) == 1
    assert "never returned" in allocfuzz("explain", "--target", source, "short.trace", status=None).stdout


@slow
def test_convert_writes_a_test_without_warnings():
    restore()
    allocfuzz("convert", "--to", "rust", "--target", HEAP, write("calls.trace", CALLS), "-o", "repro.rs")
    assert "1 passed" in run_as_commented("repro.rs").stdout
    if shutil.which("clippy-driver"):
        run("clippy-driver", "--edition", 2021, "--test", "--emit=metadata", "-Dwarnings", "repro.rs")


@pytest.mark.parametrize("call, complaint", [
    ("b = rust_alloc(0, 8)", "its size may not be 0"),
    ("b = rust_alloc(8, 3)", "a power of two"),
    ("b = rust_alloc(0x7ffffffffffffff9, 8)", "at most isize::MAX"),
    ("b = rust_alloc(1, 0x8000000000000000)", "at most isize::MAX"),
    ("a = rust_realloc(a, 24, 16, 48)", "the alignment that the block was allocated with"),
    ("rust_dealloc(a, 24, 16)", "the size and the alignment"),
    ("rust_dealloc(NULL, 24, 8)", "not NULL"),
    ("free(a)", "may not free"),
])
def test_a_trace_may_hold_only_what_rust_allows(call, complaint):
    calls = write("bad.trace", f"a = rust_alloc(24, 8)\nc = rust_alloc(0x7ffffffffffffff8, 8)\n{call}\n")
    said = allocfuzz("convert", "--to", "trace", calls, status=2).stderr
    assert "bad.trace:3" in said and complaint in said


@pytest.mark.parametrize("source, complaint", [
    ("fn main() {}", "neither a #[global_allocator] nor"),
    ("fn main() { let _: u8 = true; }", "mismatched types"),
    pytest.param("#![no_std]\n" + OWN_HANDLER, "neither a #[global_allocator] nor", marks=slow),
    pytest.param("allocfuzz::heap! { u8, new: |_, _| 0 }", "needs new, alloc and dealloc", marks=slow),
])
def test_a_file_that_cannot_be_judged_says_why(source, complaint):
    assert complaint in replay_calls(write("none.rs", source), status=2)


@slow
@pytest.mark.parametrize("source, complaint", [("", "neither a #[global_allocator] nor"), ("nonsense", "error")])
def test_a_package_that_cannot_be_judged_says_why(source, complaint):
    manifest("none", "none")
    write("none/src/lib.rs", source)
    assert complaint in replay_calls("none", status=2)


@pytest.mark.parametrize("words, complaint", [
    (["build", "-o", "fuzzer"], "cannot be built from Rust"),
    (["coverage", "calls.trace"], "cannot be reported"),
    (["explore", "--depth", 2], "not for Rust"),
    (["convert", "--to", "c", "calls.trace"], "--to rust"),
    (["fuzz", "--concurrent"], "ThreadSanitizer"),
    (["fuzz", "--misuse"], "not for Rust"),
    (["fuzz", "--source", "pool.c"], "takes no --source"),
])
def test_what_cannot_work_is_refused(words, complaint):
    restore()
    write("calls.trace", CALLS)
    assert complaint in allocfuzz(words[0], "--target", STATIC, *words[1:], status=2).stderr


def test_a_missing_compiler_is_named_with_its_package():
    said = allocfuzz("fuzz", "--target", strict(), status=2, env=dict(os.environ, PATH="/nowhere")).stderr
    assert "install the package rustc" in said
