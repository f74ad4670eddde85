add_executable(fork-baseline fork_baseline.c)

# Stand-ins for fuzz/engine/libfuzzer.c, which first_finding.py links in its place.
add_library(uniform-calls OBJECT baselines.c)
add_library(plain-bytes OBJECT baselines.c)
target_compile_definitions(plain-bytes PRIVATE PLAIN_BYTES)
