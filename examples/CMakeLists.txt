# allocfuzz compiles these itself. Here they only meet the project's warnings and linters.
add_library(af_examples OBJECT block_resource.cc buckets.c mm.c my_malloc.c pool.c pool_target.c ranges.c)
target_include_directories(af_examples PRIVATE ${PROJECT_SOURCE_DIR}/alloc/foreign/lab)
target_compile_features(af_examples PRIVATE cxx_std_17)
target_compile_options(af_examples PRIVATE -fno-builtin)
