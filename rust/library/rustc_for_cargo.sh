#!/usr/bin/env bash
# Stands between Cargo and rustc. Every crate of the allocator gets the checks and the coverage, and
# the tested one becomes an rlib, whatever its manifest says. package.sh sets this up.
set -euo pipefail

work=$ALLOCFUZZ_WORK
rustc=$1
shift

# Build scripts and procedural macros have no --target. Cargo's own questions have no package.
if [[ " $* " != *" --target "* || " $* " == *" --print"* ]]; then
    exec "$rustc" "$@"
fi

mapfile -d '' flags <"$work/flags-for-all"
# Reports name the user's files, and not the links to them.
flags+=(--remap-path-prefix "=${PWD#"$work/mirror"}" --remap-path-prefix "$work/mirror=/")
is_tested=false
has_own_crate=false
rest=()
for word; do
    [[ $word != --cfg=allocfuzz ]] || is_tested=true
    [[ $word != allocfuzz=* ]] || has_own_crate=true
done
while (($#)); do
    case $1 in
    # A dependency's other forms would be linked, and fail for want of the coverage runtime.
    --crate-type) shift ;;
    --cap-lints) shift ;;
    *) rest+=("$1") ;;
    esac
    shift
done
if $is_tested; then
    printf '%s\0' "${rest[@]}" >"$work/flags-of-tested"
    $has_own_crate || rest+=(--extern "allocfuzz=$work/liballocfuzz.rlib")
    rest+=("--emit=link=$work/libtested.rlib")
fi
exec "$rustc" --crate-type rlib "${flags[@]}" "${rest[@]}"
