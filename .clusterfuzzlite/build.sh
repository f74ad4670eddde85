#!/usr/bin/env bash
# Builds a stand-alone fuzzer for each allocator, for OSS-Fuzz and ClusterFuzzLite.
# Only the allocator gets $CFLAGS: on the judges, coverage is noise and sanitizers are slow.
# $ALLOCFUZZ_BUILD may name a finished build to take the judges from.
set -euo pipefail
: "${CC:?}" "${CXX:?}" "${LIB_FUZZING_ENGINE:?}" "${OUT:?}"

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath "$(mktemp -d "${WORK:-${TMPDIR:-/tmp}}/allocfuzz-XXXXXX")")
trap 'rm -rf "$work"' EXIT
parts=${ALLOCFUZZ_BUILD:-$work/parts}
read -ra compile <<<"$CC ${CFLAGS:-}"
read -ra link <<<"$CXX ${CXXFLAGS:-}"
read -ra engine <<<"$LIB_FUZZING_ENGINE"
# OSS-Fuzz takes fewer than 100 counters for a broken build, and mtpool has that few once pruned.
if [[ ${CFLAGS:-} == *fuzzer-no-link* ]]; then
    compile+=(-fsanitize-coverage=no-prune)
fi

build_parts() {
    CFLAGS='' CXXFLAGS='' cmake -S "$root" -B "$parts" -DALLOCFUZZ_ENGINES=OFF
    cmake --build "$parts" -j "$(nproc)" --target standalone-parts
}

# Each seed is named by its SHA-1, as in an engine's own corpus.
pack_seeds() {
    local trace
    mkdir "$work/seeds"
    for trace in "$root"/corpus/{seeds,regressions}/*.trace; do
        "$parts/allocfuzz" convert --to binary "$trace" >"$work/seed"
        mv "$work/seed" "$work/seeds/$(sha1sum <"$work/seed" | cut -d' ' -f1)"
    done
    zip -qj "$work/seeds.zip" "$work"/seeds/*
}

build_fuzzer() {
    local name=$1 harness
    mkdir "$work/$name"
    (cd "$work/$name" && xargs -d '\n' -a "$parts/standalone/$name.sources" -n 1 -P "$(nproc)" \
        "${compile[@]}" -std=gnu11 -fPIC -fno-strict-aliasing -D_GNU_SOURCE \
        -I"$root" -I"$root/alloc/include" -c)
    mapfile -t harness <"$parts/standalone/$name.harness"
    # mtpool's reference is libstdc++ itself, and -stdlib=libc++ would rewrite a plain -lstdc++.
    "${link[@]}" "$work/$name"/*.o "${harness[@]}" "${engine[@]}" -pthread -ldl -lm \
        -l:libstdc++.so.6 -o "$OUT/${name}_fuzzer"
    cp "$work/seeds.zip" "$OUT/${name}_fuzzer_seed_corpus.zip"
    cp "$root/.clusterfuzzlite/fuzzer.options" "$OUT/${name}_fuzzer.options"
}

[[ -n ${ALLOCFUZZ_BUILD:-} ]] || build_parts
parts=$(realpath "$parts")
mkdir -p "$OUT"
pack_seeds
for list in "$parts"/standalone/*.sources; do
    build_fuzzer "$(basename "$list" .sources)"
done
