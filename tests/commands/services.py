"""The variables that OSS-Fuzz and ClusterFuzzLite set, and what their build check asks of a fuzzer."""
import os
import re

from tool import run

CHECKS = ("array-bounds,bool,builtin,enum,function,integer-divide-by-zero,null,object-size,return,"
          "returns-nonnull-attribute,shift,signed-integer-overflow,unreachable,vla-bound,vptr")
SANITIZERS = {
    "address": "-fsanitize=address -fsanitize-address-use-after-scope -fsanitize=fuzzer-no-link",
    "undefined": f"-fsanitize={CHECKS},unsigned-integer-overflow -fno-sanitize-recover={CHECKS} "
                 "-fsanitize=fuzzer-no-link",
    "none": "-fsanitize=fuzzer-no-link",
    "coverage": "-fprofile-instr-generate -fcoverage-mapping",
}
# All that a fuzzer's environment holds. There is no PATH, so it can start no compiler.
RUNNER = {"ASAN_OPTIONS": "detect_leaks=1:detect_stack_use_after_return=1:handle_abort=1:handle_sigill=1:"
                          "quarantine_size_mb=10",
          "UBSAN_OPTIONS": "print_stacktrace=1:silence_unsigned_overflow=1"}
LIMITS = ["-rss_limit_mb=2560", "-timeout=25"]
SYSTEM_LIBRARIES = {"libc", "libm", "libdl", "librt", "libpthread", "libresolv", "libgcc_s", "libstdc++",
                    "ld-linux-x86-64"}

# For each kind of build, the direct calls into each sanitizer's runtime that the program may have.
ANY_MORE = 1 << 62
RUNTIME_CALLS = {"address": {"asan": range(1000, ANY_MORE), "ubsan": range(201), "msan": range(4), "dfsan": [0]},
                 "undefined": {"asan": [0], "ubsan": range(168, ANY_MORE), "msan": range(4), "dfsan": [0]}}


def builder(sanitizer, **variables):
    flags = f"-O1 -fno-omit-frame-pointer -gline-tables-only {SANITIZERS[sanitizer]}"
    return os.environ | dict(CC="clang", CXX="clang++", CFLAGS=flags, CXXFLAGS=flags,
                             LIB_FUZZING_ENGINE="-fsanitize=fuzzer") | variables


def runtime_calls(fuzzer):
    return run("sh", "-c", r'objdump -dC --no-show-raw-insn "$0" | grep -oP "callq?\s+[0-9a-f]+\s+<__\K[a-z]+san"',
               fuzzer, status=None).stdout.split()


def build_faults(fuzzer, sanitizer):
    """Why the services would reject it, or could not start it."""
    log = run(fuzzer, "-seed=1337", "-runs=4", status=None, env=RUNNER).stderr
    counters = re.search(r"Loaded \d+ module.*counters\):\s+(\d+)", log)
    needed = set(re.findall(r"NEEDED.*\[(.*?)\.so", run("readelf", "-d", fuzzer).stdout))
    calls = runtime_calls(fuzzer) if sanitizer in RUNTIME_CALLS else []
    demands = {
        "it is not recognised as a fuzzer": b"LLVMFuzzerTestOneInput" in fuzzer.read_bytes(),
        f"it does not finish 4 runs: {log}": "Done 4 runs" in log,
        "no input gives coverage": "no interesting inputs" not in log,
        "its first module has fewer than 100 counters": counters and int(counters[1]) >= 100,
        f"it needs {needed - SYSTEM_LIBRARIES}": needed <= SYSTEM_LIBRARIES,
        **{f"it has {calls.count(runtime)} calls into {runtime}": calls.count(runtime) in allowed
           for runtime, allowed in RUNTIME_CALLS.get(sanitizer, {}).items()}}
    return [fault for fault, is_met in demands.items() if not is_met]
