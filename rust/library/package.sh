# shellcheck shell=bash disable=SC2154
# The part of compile.sh that is for a Cargo package.

# Cargo writes Cargo.lock beside a manifest. So it gets a copy of the folders from / down to the
# package, in which all else is a link. Relative paths, a workspace and .cargo/ work as before.
mirror() {
    local folder=$1 below=
    while true; do
        mkdir -p "$work/mirror$folder"
        # Of a folder that may be crossed and not read, nothing else is needed.
        find "$folder/" -mindepth 1 -maxdepth 1 ! -name Cargo.lock ! -samefile "${below:-$work}" \
            -exec ln -s -t "$work/mirror$folder/" {} + 2>/dev/null || true
        [[ ! -f $folder/Cargo.lock ]] || cat "$folder/Cargo.lock" >"$work/mirror$folder/Cargo.lock"
        [[ $folder ]] || break
        below=$folder
        folder=${folder%/*}
    done
}

# Cargo calls rustc_for_cargo.sh in place of rustc. The last flag tells that which crate is tested.
run_cargo() {
    [[ " $* " == *" -- "* ]] || set -- "$@" --
    rm -f "$tested"
    ALLOCFUZZ_WORK=$work RUSTC_WRAPPER=$here/rustc_for_cargo.sh CARGO_INCREMENTAL=0 \
        CARGO_BUILD_BUILD_DIR=$work/target CARGO_PROFILE_DEV_OPT_LEVEL=2 CARGO_PROFILE_DEV_DEBUG=false \
        CARGO_PROFILE_DEV_DEBUG_ASSERTIONS=true CARGO_PROFILE_DEV_OVERFLOW_CHECKS=true \
        CARGO_PROFILE_DEV_LTO=false CARGO_PROFILE_RELEASE_LTO=false \
        cargo rustc --quiet --target x86_64-unknown-linux-gnu --target-dir "$work/target" "$@" \
        --cfg=allocfuzz 2>"$work/cargo-errors"
}

tell_cargo_errors() {
    local errors
    errors=$(<"$work/cargo-errors")
    printf '%s\n' "${errors//"$work/mirror"/}" >&2
    exit 1
}

link_what_cargo_made() {
    local flags
    [[ -f $tested ]] || return "$NO_ALLOCATOR"
    mapfile -d '' flags <"$work/flags-of-tested"
    note_search_paths "${flags[@]}"
    link_library
}

# The library comes first, and then the program, unless a flag chooses.
compile_and_link_package() {
    local package=$target
    [[ -d $package ]] || package=$(dirname -- "$package")
    package=$(realpath -- "$package")
    mirror "$package"
    cd "$work/mirror$package" || exit 1
    compile_own_crate
    printf '%s\0' "${checked[@]}" >"$work/flags-for-all"
    if [[ " $* " =~ \ --(lib|bins?|example)[\ =] ]]; then
        run_cargo "$@" || tell_cargo_errors
    else
        if run_cargo --lib "$@"; then
            link_what_cargo_made && return
        else
            grep -q 'no library targets' "$work/cargo-errors" || tell_cargo_errors
        fi
        if ! run_cargo --bins "$@"; then
            # Cargo has one complaint for no program and for several. Without a name, it lists them.
            [[ $(cargo rustc --bin 2>&1) != *"No binaries"* ]] || return "$NO_ALLOCATOR"
            tell_cargo_errors
        fi
    fi
    link_what_cargo_made
}
