#!/usr/bin/env bash
# Makes a shared library of a Rust allocator, for allocfuzz or for a reproducer.
#
#   compile.sh coverage|plain|reproducer LIBRARY FOLDER TARGET [FLAG...]
#
# TARGET is a .rs file or a Cargo package, and the flags are for rustc or cargo. Paths in both count
# from FOLDER. The crate is compiled as it stands, but always as an rlib, and root.rs is linked on
# top. Exits with 3 if it has no allocator.
set -euo pipefail

readonly NO_ALLOCATOR=3
here=$(dirname "$(realpath "$0")")
purpose=$1
library=$(realpath -m -- "$2")
cd -- "$3"
target=$4
shift 4

work=$(mktemp -d "$library.XXXXXX")
trap 'rm -rf "$work"' EXIT
tested=$work/libtested.rlib
search=(-L "$work")

# A panic ends the process, and a crate without std could not unwind anyway.
common=(-C opt-level=2 -C panic=abort -C relocation-model=pic --cap-lints allow)
checked=("${common[@]}" -C debug-assertions=on -C overflow-checks=on)
if [[ $purpose == coverage ]]; then
    checked+=(-C passes=sancov-module -C llvm-args=-sanitizer-coverage-level=3
        -C llvm-args=-sanitizer-coverage-inline-8bit-counters)
fi

compile_own_crate() {
    rustc --edition 2021 --crate-type rlib --crate-name allocfuzz "${common[@]}" \
        "$here/../src/lib.rs" -o "$work/liballocfuzz.rlib"
}

# Since Rust 1.88 the name holds a hash of the compiler's version.
name_of_panic_handler() {
    grep -aohm1 '_RNv[[:alnum:]_]*17rust_begin_unwind' "$(rustc --print target-libdir)"/libcore-*.rlib |
        sed -n 1p | grep . || echo rust_begin_unwind
}

link_library() {
    local handler root
    handler=$(name_of_panic_handler)
    root=(env "PANIC_HANDLER=$handler" rustc --edition 2021 --crate-type cdylib "${common[@]}"
        -C strip=debuginfo -C "link-arg=-Wl,--wrap=$handler,-Bsymbolic" "${search[@]}"
        --extern "tested=$tested" "$here/root.rs" -o "$work/library.so")
    if [[ $purpose == reproducer ]]; then
        root+=(--cfg reproducer -C 'link-arg=-Wl,--wrap=mmap,--wrap=mmap64,--wrap=mremap,--wrap=sbrk')
    fi
    grep -q allocfuzz_rust_heap "$tested" || root+=(--cfg global)
    # A crate with a panic handler of its own cannot be linked with std.
    if ! "${root[@]}" --cfg with_std 2>"$work/errors"; then
        if grep -q 'duplicate lang item' "$work/errors" && "${root[@]}" 2>"$work/errors"; then
            mv "$work/library.so" "$library"
            return
        fi
        grep -q 'no global memory allocator' "$work/errors" && return $NO_ALLOCATOR
        cat "$work/errors" >&2
        exit 1
    fi
    # Without a #[global_allocator], std falls back on its own, and the C library would be judged.
    if [[ ${root[-1]} == global && $(nm "$work/library.so") == *__rdl_alloc* ]]; then
        return $NO_ALLOCATOR
    fi
    mv "$work/library.so" "$library" || exit 1
}

# A file does not say which edition it is in.
compile_file() {
    local edition compile=(rustc --crate-type rlib --crate-name tested "${checked[@]}" --cfg allocfuzz
        -o "$tested" "$@")
    [[ " $* " == *[\ =]allocfuzz[\ =]* ]] || compile+=(--extern "allocfuzz=$work/liballocfuzz.rlib")
    if [[ " $* " == *" --edition"* ]]; then
        "${compile[@]}" -- "$target"
        return
    fi
    for edition in 2021 2024 2018 2015; do
        "${compile[@]}" --edition $edition -- "$target" 2>"$work/errors-$edition" && return
    done
    cat "$work/errors-2021" >&2
    exit 1
}

# Takes the folders that a list of rustc's flags searches for libraries.
note_search_paths() {
    while (($#)); do
        case $1 in
        -L) search+=(-L "${2-}") ;;
        -L*) search+=("$1") ;;
        --extern) [[ ${2-} != *=* ]] || search+=(-L "dependency=$(dirname -- "${2#*=}")") ;;
        esac
        shift
    done
}

if [[ -d $target || $target == Cargo.toml || $target == */Cargo.toml ]]; then
    # shellcheck source=rust/library/package.sh
    source "$here/package.sh"
    compile_and_link_package "$@"
else
    compile_own_crate
    compile_file "$@"
    note_search_paths "$@"
    link_library
fi
