# For the warnings alone: speed.py builds it with each allocator.
add_library(peer OBJECT peer.c)

# Stand-ins for fuzz/engine/libfuzzer.c, which first_finding.py links in its place.
add_library(uniform-calls OBJECT baselines.c)
add_library(plain-bytes OBJECT baselines.c)
target_compile_definitions(plain-bytes PRIVATE PLAIN_BYTES)
