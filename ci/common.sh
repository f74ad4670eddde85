# Shared by the scripts beside it, which source it.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export build=${ALLOCFUZZ_BUILD:-$root/build}

# is_installed PACKAGE[|PACKAGE...]
is_installed() {
    local names
    IFS='|' read -ra names <<<"$1"
    [[ $(dpkg-query -W -f '${Status}' "${names[@]}" 2>/dev/null) == *'ok installed'* ]]
}

# Installs those of the named Debian packages that are missing. A package whose name differs by
# release is given as "new|old".
install_packages() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu; make sure that you have: $*" >&2
        return
    fi
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2 &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get satisfy -y -qq --no-install-recommends "${missing[@]}" >&2
}

# install_runtime_of COMPILER: older Ubuntu has the sanitizer runtimes inside its clang packages.
install_runtime_of() {
    command -v "$1" >/dev/null || return 0
    local -x AFL_QUIET=1
    compgen -G "$("$1" -print-resource-dir)/lib/*/libclang_rt.fuzzer*" >/dev/null ||
        install_packages "libclang-rt-$("$1" -dumpversion | cut -d. -f1)-dev"
}

install_build_packages() {
    install_packages cmake make gcc g++ libc6-dev clang llvm libjansson-dev afl++
    install_runtime_of clang
    # AFL++ may be built on another clang than the default one.
    install_runtime_of afl-clang-fast
}

# What 32-bit targets need. Jansson's 32-bit build is a package of another architecture.
install_32_bit_packages() {
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    if command -v dpkg >/dev/null && ! dpkg --print-foreign-architectures | grep -qx i386; then
        "${as_root[@]}" dpkg --add-architecture i386
    fi
    install_packages g++-multilib libjansson-dev:i386
}

# is_32_bit WORD: the flag, a 32-bit library, or a C file beside a Makefile with the flag.
is_32_bit() {
    [[ $1 == *-m32* ]] || [[ -f $1 && $(od -An -N5 -tx1 -- "$1") == *'45 4c 46 01' ]] ||
        { [[ $1 == *.c ]] && grep -qs '^[^#]*-m32' "$(dirname -- "$1")/Makefile"; }
}

# install_packages_for FLAG...: the tool chains that a campaign's target needs.
install_packages_for() {
    local word
    for word; do
        word=${word#--target=}
        ! is_32_bit "$word" || install_32_bit_packages
        [[ $word != *musl* ]] || install_packages musl-tools
        if [[ $word == *.rs || $word == *Cargo.toml || -f $word/Cargo.toml ]] && ! command -v cargo >/dev/null; then
            install_packages rustc cargo
        fi
    done
}

# build_in DIR [CMAKE FLAG...]: quiet unless it fails or leaves out an engine.
build_in() {
    local folder=$1
    shift
    mkdir -p "$folder"
    if ! { cmake -S "$root" -B "$folder" "$@" && cmake --build "$folder" -j "$(nproc)"; } \
        >"$folder/build.log" 2>&1; then
        grep -v '^\[ *[0-9]*%\]' "$folder/build.log" | tail -n 60 >&2
        return 2
    fi
    sed -n 's/^.*\(Building without \)/\1/p' "$folder/build.log" >&2
}
