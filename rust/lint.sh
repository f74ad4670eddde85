#!/usr/bin/env bash
# rustfmt and clippy on the crate, the library's root and the examples. The modules of reproducer/
# compile only as part of a repro.rs, on which tests/commands/test_rust.py runs clippy.
set -euo pipefail
cd "$(dirname "$0")"
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

clippy() {
    clippy-driver --edition 2021 --crate-type lib --emit=metadata -D warnings --out-dir "$out" "$@"
}

rustfmt --edition 2021 --check src/lib.rs library/root.rs reproducer/*.rs ../examples/*.rs
clippy --crate-name allocfuzz src/lib.rs
for example in ../examples/*.rs; do
    clippy --extern "allocfuzz=$out/liballocfuzz.rmeta" "$example"
done
PANIC_HANDLER=handler clippy --cfg with_std --cfg global --cfg reproducer \
    --extern "tested=$out/libsize_classes.rmeta" library/root.rs
